"""Obstacles from the points of a laser scan: those that lie on the road, in boxes along it."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.footprint import road_edges, width_is_known
from dtcbf_ros.road.line.centerline import CenterLine

_FEWEST = 2  # points; one alone is noise, or the edge of something
_NEAR = 2.0  # car lengths within which one point is enough


def on_the_road(
    points: Array, line: CenterLine, car: Obstacle, step: float, config: Config
) -> list[Obstacle]:
    """Of complex points. Those at or beyond the road's edges are its walls, if the road's width is known.

    Else a wall is one more obstacle, which cuts the lane's edge. `step` is the angle between two beams.
    """
    distance = np.abs(points - complex(car.x, car.y))
    along, offset, _ = line.project(np.column_stack([points.real, points.imag]))
    right, left = road_edges(line, along, config)
    inside = car.width / 2 - config.adapter.clearance / 2 - config.bounds.offset
    inside = inside if width_is_known(line, config) else car.width / 2 + config.adapter.clearance
    kept = np.flatnonzero((offset > right - inside) & (offset < left + inside))
    apart = np.hypot(np.diff(along[kept]), np.diff(offset[kept])) > car.width / 2
    found = []
    for cluster in np.split(kept, np.flatnonzero(apart) + 1):
        if len(cluster) >= _FEWEST or (distance[cluster] < _NEAR * car.length).any():
            pieces = (along[cluster] - along[cluster].min()) // car.length
            unseen = min(abs(step) * float(distance[cluster].min()), car.width / 2)
            for piece in np.split(cluster, np.flatnonzero(np.diff(pieces)) + 1):
                alongs, offsets = along[piece].tolist(), offset[piece].tolist()
                found.append((min(alongs), max(alongs), min(offsets), max(offsets), unseen))
    return _boxes(line, np.array(found)) if found else []


def _boxes(line: CenterLine, extents: Array) -> list[Obstacle]:
    """A laser sees only the near face, so a box is taken to be at least as deep as it is wide.

    Each side may reach up to the next beam, `unseen` further. Else it would grow into its bypass on the way.
    """
    first, last, right, left, unseen = extents.T
    length = np.maximum(last - first, left - right)
    centres, headings = line.positions(first + length / 2, (right + left) / 2)
    rows = np.column_stack([centres, headings, length, left - right + 2 * unseen])
    return [Obstacle(*row) for row in rows.tolist()]
