"""A simulated drive as the messages from which Foxglove and RViz draw it."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.types import Result
from dtcbf_ros.messages import Fields, time_fields
from dtcbf_ros.report.scene import scene_of, simulated_view
from dtcbf_ros.report.shapes import BLUE, GREEN, GREY, RED, Colour, box, line, marker_array, pose_of
from dtcbf_ros.report.trace import is_fault
from dtcbf_ros.sim.metrics import Truth
from dtcbf_ros.sim.world import World

_RATE = 20  # Hz
_FRAME = "map"


def scene_messages(
    world: World, truth: Truth, result: Result, insight: Insight | None, stamp: int
) -> dict[str, Fields]:
    """By topic, for the tick that `world` has just advanced over. Most ticks have none."""
    if (world.steps - 1) % max(1, round(world.config.rate / _RATE)):
        return {}
    scene = scene_of(simulated_view(world, truth), result.lane, insight, world.config)
    size = scene.car.width
    shapes = [box("car", scene.car, size, RED if is_fault(result) else BLUE)]
    shapes += [box("obstacles", body, size, GREY) for body in scene.obstacles]
    for width, centre in scene.lanes:
        left = 1j * np.exp(1j * np.angle(np.gradient(centre)))
        shapes += [_line("lanes", centre + side * width / 2 * left, size, GREY) for side in (-1, 1)]
    if len(scene.backup):
        shapes.append(_line("backup", scene.backup, size, GREEN))
    pose = {"header": {"stamp": time_fields(stamp), "frame_id": _FRAME}, "pose": pose_of(scene.car)}
    return {"pose": pose, "markers": marker_array(shapes, _FRAME, stamp)}


def _line(name: str, points: Array, size: float, colour: Colour) -> Fields:
    return line(name, zip(points.real.tolist(), points.imag.tolist()), 0.05 * size, colour)
