"""The fields of visualization_msgs' markers. `size` is the car's width, to which all are scaled."""

import math
from collections.abc import Iterable, Sequence

from dtcbf_ros.messages import Fields, Obstacle, time_fields

Colour = tuple[float, float, float]
GREY, GREEN, BLUE = (0.7, 0.7, 0.7), (0.1, 0.8, 0.3), (0.3, 0.6, 1.0)
ORANGE, RED = (1.0, 0.6, 0.0), (0.9, 0.1, 0.1)
_CUBE, _DELETE_ALL, _LINE_STRIP, _SPHERE_LIST = 1, 3, 4, 7


def pose_of(body: Obstacle, height: float = 0.0) -> Fields:
    turn = {"z": math.sin(body.heading / 2), "w": math.cos(body.heading / 2)}
    return {"position": {"x": body.x, "y": body.y, "z": height}, "orientation": turn}


def box(name: str, body: Obstacle, size: float, colour: Colour) -> Fields:
    return _shape(name, _CUBE, pose_of(body, size / 4), (body.length, body.width, size / 2), colour)


def line(name: str, points: Iterable[Sequence[float]], width: float, colour: Colour) -> Fields:
    shape = _shape(name, _LINE_STRIP, {"orientation": {"w": 1.0}}, (width,) * 3, colour)
    return shape | {"points": [{"x": x, "y": y} for x, y in points]}


def dots(name: str, points: Iterable[Sequence[float]], width: float, colour: Colour) -> Fields:
    return line(name, points, width, colour) | {"type": _SPHERE_LIST}


def marker_array(shapes: Iterable[Fields], frame: str, stamp: int) -> Fields:
    """A MarkerArray that replaces all that was drawn before."""
    header = {"frame_id": frame, "stamp": time_fields(stamp)}
    markers = enumerate([{"action": _DELETE_ALL}, *shapes])
    return {"markers": [{"header": header, "id": number, **shape} for number, shape in markers]}


def _shape(name: str, kind: int, pose: Fields, scale: Sequence[float], colour: Colour) -> Fields:
    looks = {"scale": dict(zip("xyz", scale)), "color": dict(zip("rgba", (*colour, 1.0)))}
    return {"ns": name, "type": kind, "pose": pose, **looks}
