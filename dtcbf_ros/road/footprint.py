"""Where obstacles and the road's edges leave room for the car's centre, in a line's coordinates."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.line.centerline import CenterLine

NARROWEST = 0.4  # share of limits.max_offset that a bypass lane must keep


class Box(NamedTuple):
    """Distances and offsets that the car's centre must stay out of."""

    start: float
    stop: float
    right: float
    left: float


def outline(body: Obstacle, per_side: int = 1) -> Array:
    """Points round a rectangle, counter-clockwise from its rear right corner."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * (body.length / 2, body.width / 2)
    at = np.arange(4 * per_side) / per_side
    local = np.column_stack([np.interp(at, np.arange(5), column) for column in corners.T])
    cosine, sine = math.cos(body.heading), math.sin(body.heading)
    return local @ np.array([[cosine, sine], [-sine, cosine]]) + (body.x, body.y)


def separation(first: Obstacle, second: Obstacle) -> float:
    """The distance between two rectangles; negative by the depth of any overlap."""
    gaps_along_axes, corner_distances = [], []
    for body, other in ((first, second), (second, first)):
        cosine, sine = math.cos(body.heading), math.sin(body.heading)
        local = (outline(other) - (body.x, body.y)) @ np.array([[cosine, -sine], [sine, cosine]])
        half = np.array([body.length, body.width]) / 2
        gaps_along_axes.append((np.maximum(local.min(0), -local.max(0)) - half).max())
        corner_distances.append(np.hypot(*np.maximum(np.abs(local) - half, 0).T).min())
    return float(min(corner_distances) if max(gaps_along_axes) > 0 else max(gaps_along_axes))


def boxes_ahead(
    line: CenterLine, obstacles: Sequence[Obstacle], along: float, reach: float, config: Config
) -> list[Box]:
    """Grow the obstacles within `reach` by the car's body and the clearance, and sort them."""
    vehicle = config.vehicle
    behind = 4 * vehicle.length
    stations = np.linspace(
        along - behind, along + (min(reach, line.length - behind) if line.closed else reach), 400
    )
    points = line.positions(stations)[0]
    right, left = road_edges(line, stations, config)
    boxes = []
    for obstacle in obstacles:
        distance = np.hypot(*(points - (obstacle.x, obstacle.y)).T)
        size = math.hypot(obstacle.length, obstacle.width) / 2 + vehicle.length + stations[1] - stations[0]
        padded = np.pad(distance, 1, constant_values=np.inf)
        # A line that crosses itself can pass one obstacle twice.
        nearest = (
            (distance <= padded[:-2]) & (distance < padded[2:]) & (distance < np.maximum(left, -right) + size)
        )
        per_side = 4 + math.ceil(min(250, 4 * max(obstacle.length, obstacle.width) / vehicle.length))
        for near in stations[nearest].tolist():
            places = [line.follow(x, y, near) for x, y in outline(obstacle, per_side).tolist()]
            alongs, offsets, _, curvatures = zip(*places)
            # In a curve the body is a chord, and stands at an angle to the lane.
            sweep = max(map(abs, curvatures)) * vehicle.length * (vehicle.length / 8 + vehicle.cg_to_rear / 2)
            ends = vehicle.length / 2 + config.adapter.clearance
            sides = vehicle.width / 2 + config.adapter.clearance + sweep
            boxes.append(
                Box(min(alongs) - ends, max(alongs) + ends, min(offsets) - sides, max(offsets) + sides)
            )
    limit = float(max(left.max(), -right.min()))
    return sorted(box for box in boxes if box.stop > along and box.right < limit and box.left > -limit)


def road_edges(line: CenterLine, stations: Array, config: Config) -> tuple[Array, Array]:
    """The least and the greatest offset of the car's centre; never less than its own lane."""
    room = np.full((len(stations), 2), config.adapter.road_width / 2)
    if line.room is not None and not config.adapter.road_width:
        room = line.room[line.indices(stations)]
    for side, given in enumerate((config.adapter.road_right, config.adapter.road_left)):
        if given:
            room[:, side] = given
    right, left = np.maximum(room - config.vehicle.width / 2, config.limits.max_offset).T
    return -right, left


def width_is_known(line: CenterLine | None, config: Config) -> bool:
    """If not, a bypass may use only the car's own lane."""
    adapter = config.adapter
    return bool(adapter.road_width or adapter.road_left or adapter.road_right) or (
        line is not None and line.room is not None
    )


def gaps(line: CenterLine, group: list[Box], config: Config) -> Iterator[tuple[float, float]]:
    """For each gap beside or between the boxes, yield the offset of a lane through it, and its narrowing."""
    stations = np.linspace(min(box.start for box in group), max(box.stop for box in group), 16)
    right, left = road_edges(line, stations, config)
    low, edge, limit = float(right.max()), float(left.min()), config.limits.max_offset
    for box in (*sorted(group, key=lambda box: box.right), Box(0, 0, edge, edge)):
        high = min(box.right, edge)
        half = min(limit, (high - low) / 2)
        if half >= NARROWEST * limit:
            yield max(low + half, min(high - half, 0.0)), limit - half
        low = max(low, box.left)
