"""Obstacles from the points of a laser scan: those that lie on the road, in boxes along it."""

import math

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle, Scan
from dtcbf_ros.road.footprint import road_edges
from dtcbf_ros.road.line.centerline import CenterLine

_FEWEST = 2  # points; one alone is noise, or the edge of something
_NEAR = 2.0  # car lengths within which one point is enough


def scan_points(scan: Scan) -> Array:
    """Rows of (x, y, 0, 1), in the laser's frame."""
    ranges = np.asarray(scan.ranges, dtype=float)
    hit = np.flatnonzero((ranges > max(scan.nearest, 0.0)) & (ranges < min(scan.furthest, 1e4)))
    angles, ranges = scan.first + scan.step * hit, ranges[hit]
    return np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), 0 * ranges, 0 * ranges + 1])


def on_the_road(
    points: Array, line: CenterLine, car: Obstacle, step: float, config: Config
) -> list[Obstacle]:
    """Points at or beyond the road's edges are its walls, and those within the car are its own body.

    `step` is the angle between two beams.
    """
    local = (points @ (1, 1j) - complex(car.x, car.y)) * complex(
        math.cos(car.heading), -math.sin(car.heading)
    )
    outside = (np.abs(local.real) > car.length / 2) | (np.abs(local.imag) > car.width / 2)
    points, distance = points[outside], np.abs(local[outside])
    along, offset, _ = line.project(points)
    right, left = road_edges(line, along, config)
    inside = car.width / 2 - config.adapter.clearance / 2 - config.bounds.offset
    kept = np.flatnonzero((offset > right - inside) & (offset < left + inside))
    apart = np.hypot(np.diff(along[kept]), np.diff(offset[kept])) > car.width / 2
    found = []
    for cluster in np.split(kept, np.flatnonzero(apart) + 1):
        if len(cluster) >= _FEWEST or (distance[cluster] < _NEAR * car.length).any():
            pieces = (along[cluster] - along[cluster].min()) // car.length
            unseen = min(abs(step) * float(distance[cluster].min()), car.width / 2)
            found += [
                _box(line, along[cluster][pieces == each], offset[cluster][pieces == each], unseen)
                for each in np.unique(pieces)
            ]
    return found


def _box(line: CenterLine, along: Array, offset: Array, unseen: float) -> Obstacle:
    """A laser sees only the near face, so a box is taken to be at least as deep as it is wide.

    Each side may reach up to the next beam, `unseen` further. Else it would grow into its bypass on the way.
    """
    width = float(np.ptp(offset))
    length = max(float(np.ptp(along)), width)
    centre, heading = line.positions(np.array([along.min() + length / 2]), offset.min() + width / 2)
    return Obstacle(centre.item(0), centre.item(1), heading.item(0), length, width + 2 * unseen)


def in_view(scan: Scan, from_laser: Array) -> bool:
    """Whether the laser looks towards this point of its own frame."""
    middle = scan.first + scan.step * (len(scan.ranges) - 1) / 2
    away = abs(math.remainder(math.atan2(from_laser[1], from_laser[0]) - middle, math.tau))
    return away < abs(middle - scan.first)
