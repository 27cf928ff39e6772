"""The samples that a report draws, thinned as a run grows so that memory stays bounded."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.road.line.routes import lane_limit
from dtcbf_ros.support.files import check_writable

if TYPE_CHECKING:
    from dtcbf_ros.sim.metrics import Truth
    from dtcbf_ros.sim.world import World

_MOST_SAMPLES = 20_000


class Sample(NamedTuple):
    time: float
    x: float
    y: float
    direction: float  # of the road
    lanes: dict[str, tuple[float, float]]  # the car's offset from each, and its limit
    acceleration: float
    recorded: float = math.nan  # the steering in a bag


class Trace:
    """A tick that is thinned out still leaves its intervention or fault on the sample before it."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.results: list[Result] = []
        self.marks: list[int] = []  # 1 for an intervention, 2 for not safe, 3 for both
        self._ticks, self._stride = 0, 1

    def add(self, result: Result, make: Callable[..., Sample], *arguments: Any) -> None:
        """Count a tick. `make(*arguments)` is called only if its sample is kept."""
        if not self._ticks % self._stride:
            if len(self.samples) == _MOST_SAMPLES:
                self.marks = [first | second for first, second in zip(self.marks[::2], self.marks[1::2])]
                self.samples, self.results, self._stride = (
                    self.samples[::2],
                    self.results[::2],
                    2 * self._stride,
                )
            self.samples.append(make(*arguments))
            self.results.append(result)
            self.marks.append(0)
        self.marks[-1] |= is_intervention(result) | 2 * is_fault(result)
        self._ticks += 1


def is_intervention(result: Result) -> bool:
    """The paper's cost shaves 1 % off every command, which is none."""
    return abs(result.steering - result.nominal) > 1e-6 + 0.011 * abs(result.nominal)


def is_fault(result: Result) -> bool:
    return not result.safe and result.status not in (Status.STANDSTILL, Status.WAITING)


def simulated(world: "World", truth: "Truth") -> Sample:
    """The sample for the tick that `world` has just advanced over."""
    point, direction = world.line.positions(np.array([truth.along]), truth.road_offset)
    lanes = {
        lane.id: (truth.road_offset - lane.center_offset, lane_limit(lane, world.config))
        for lane in truth.lanes
    }
    return Sample(truth.time, point.item(0), point.item(1), direction.item(0), lanes, truth.acceleration)


def check_report_path(path: str | Path, page: bool = True) -> Path:
    """Refuse, before a run, a report that could not be written after it."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".png", ".svg", ".pdf", *[".html"] * page):
        raise InputError(f"{path}: a report must end in {'.html, ' * page}.png, .svg or .pdf")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    return check_writable(path)
