"""Road files of any supported kind."""

from pathlib import Path

from dtcbf_ros.errors import InputError
from dtcbf_ros.road.centerline import CenterLine
from dtcbf_ros.road.fit import fit_centerline
from dtcbf_ros.road.opendrive import read_opendrive
from dtcbf_ros.road.table import read_table

_SHORTEST = 1.0  # m


def load_road(path: str | Path, noise: float = 0.0) -> CenterLine:
    """Read an OpenDRIVE file (.xodr) or a table of points."""
    path = Path(path).expanduser()
    points, room = (read_opendrive(path), None) if path.suffix.lower() == ".xodr" else read_table(path)
    try:
        line = fit_centerline(points, room, noise)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if line.length < _SHORTEST:
        raise InputError(
            f"{path}: the road is {line.length:.2g} m long; give its points in metres, not degrees"
        )
    return line
