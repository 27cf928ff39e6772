"""The ground that a body takes, and the room that the road leaves for the car's centre."""

import math

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.line.centerline import CenterLine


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
