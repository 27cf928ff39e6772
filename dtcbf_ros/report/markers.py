"""A scene as the messages from which Foxglove and RViz draw it."""

import math
from collections.abc import Iterator

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.messages import Fields, Obstacle, time_fields
from dtcbf_ros.report.scene import Scene

_CUBE, _LINE_STRIP, _DELETE_ALL = 1, 4, 3  # of visualization_msgs/Marker
_BLUE, _GREEN, _GREY, _RED = (0.1, 0.4, 0.8), (0.1, 0.8, 0.3), (0.7, 0.7, 0.7), (0.9, 0.1, 0.1)


def scene_messages(scene: Scene, safe: bool, stamp: int) -> Iterator[tuple[str, str, Fields]]:
    """Yield topic, type and fields."""
    header, pose = {"header": {"stamp": time_fields(stamp), "frame_id": "map"}}, _pose(scene.car, 0.0)
    moved = {"translation": pose["position"], "rotation": pose["orientation"]}
    yield "pose", "geometry_msgs/msg/PoseStamped", {**header, "pose": pose}
    transform = {**header, "child_frame_id": "base_link", "transform": moved}
    yield "tf", "tf2_msgs/msg/TFMessage", {"transforms": [transform]}

    size = scene.car.width
    shapes = [{"action": _DELETE_ALL}, _box("car", scene.car, size, _BLUE if safe else _RED)]
    shapes += [_box("obstacles", body, size, _GREY) for body in scene.obstacles]
    for width, centre in scene.lanes:
        way = (steps := centre[[*range(1, len(centre)), -1]] - centre[[*range(len(centre) - 1), -2]]) / abs(
            steps
        )
        shapes += [_line("lanes", centre + side * 0.5j * width * way, size, _GREY) for side in (-1, 1)]
    shapes += [_line("backup", scene.backup, size, _GREEN)] * bool(len(scene.backup))
    markers = [{**header, "id": number, **shape} for number, shape in enumerate(shapes)]
    yield "markers", "visualization_msgs/msg/MarkerArray", {"markers": markers}


def _pose(body: Obstacle, height: float) -> Fields:
    turn = {"z": math.sin(body.heading / 2), "w": math.cos(body.heading / 2)}
    return {"position": {"x": body.x, "y": body.y, "z": height}, "orientation": turn}


def _box(name: str, body: Obstacle, size: float, colour: tuple[float, ...]) -> Fields:
    scale = {"x": body.length, "y": body.width, "z": size / 2}
    return {"ns": name, "type": _CUBE, "pose": _pose(body, size / 4), "scale": scale, **_coloured(colour)}


def _line(name: str, points: Array, size: float, colour: tuple[float, ...]) -> Fields:
    places = [{"x": point.real, "y": point.imag} for point in points.tolist()]
    shape = {"type": _LINE_STRIP, "pose": {"orientation": {"w": 1.0}}, "scale": {"x": 0.05 * size}}
    return {"ns": name, **shape, "points": places, **_coloured(colour)}


def _coloured(colour: tuple[float, ...]) -> Fields:
    return {"color": dict(zip("rgba", (*colour, 1.0)))}
