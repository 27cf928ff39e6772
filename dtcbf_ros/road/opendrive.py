"""Centre lines from OpenDRIVE files, through pyxodr."""

import io
import re
from pathlib import Path

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError
from dtcbf_ros.files import read_text

_RESOLUTION = 0.1  # m; pyxodr gives points, so they are taken densely and then thinned
_THINNING = 20


def read_opendrive(path: Path) -> Array:
    """Return the centre of the first road's innermost driving lane, on through its successors."""
    try:
        from pyxodr_omega_prime.road_objects.network import RoadNetwork
    except ImportError as error:
        raise InputError(
            f"{path}: reading OpenDRIVE needs the extra 'opendrive': pip install '.[opendrive]'"
        ) from error

    document = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path), flags=re.DOTALL)
    pieces, seen = [], set()
    try:
        roads = RoadNetwork(io.BytesIO(document.encode()), resolution=_RESOLUTION).get_roads()
        lanes = [
            lane
            for road in sorted(roads, key=lambda road: road.road_xml.get("junction", "-1") != "-1")
            for lane in sorted(road.lane_sections[0].lanes, key=lambda lane: (lane.id > 0, abs(lane.id)))
            if lane.type == "driving"
        ]
        while lanes and lanes[0] not in seen:
            seen.add(lanes[0])
            pieces.append(lanes[0].traffic_flow_line[:, :2])
            following = (lane for lane in lanes[0].traffic_flow_successors if lane.type == "driving")
            lanes = sorted(following, key=repr)
    except Exception as error:  # pyxodr and lxml raise many kinds
        raise InputError(f"{path}: not readable as OpenDRIVE: {error!r}") from error
    if not pieces:
        raise InputError(f"{path}: no road has a driving lane")
    points = np.vstack(pieces)
    return points[np.linspace(0, len(points) - 1, len(points) // _THINNING + 2).round().astype(int)]
