"""The samples that a report draws, thinned as a run grows so that memory stays bounded."""

import cmath
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.files import check_writable
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import LaneGeometry, Obstacle, RoadMessage, StateMessage
from dtcbf_ros.report.scene import View
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.routes import lane_limit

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


class DeadReckoning:
    """Places a replayed drive in the plane from its speed and yaw rate, as a bag need hold no position."""

    def __init__(self, config: Config, adapter: LaneAdapter | None = None) -> None:
        self._config, self._adapter = config, adapter
        self._state, self._road = StateMessage(0), RoadMessage(0, ())
        self._time = self._x = self._y = self._yaw = 0.0

    def update(self, time: float, state: StateMessage | None, road: RoadMessage | None) -> None:
        if state is not None and all(abs(value or 0.0) < 1e4 for value in state[2:7]):
            self._state = state
        self._road = road or self._road
        state, interval, self._time = self._state, max(0.0, min(1.0, time - self._time)), time
        self._yaw += interval * state.yaw_rate
        sideways, cosine, sine = state.lateral_velocity or 0.0, math.cos(self._yaw), math.sin(self._yaw)
        self._x += interval * (state.speed * cosine - sideways * sine)
        self._y += interval * (state.speed * sine + sideways * cosine)

    def view(self) -> View:
        state, vehicle = self._state, self._config.vehicle
        lanes = [lane for lane in self._road.lanes if abs(lane.center_offset) + abs(lane.width) < 1e4]
        own = next((lane for lane in lanes if lane.id == state.lane_id or len(lanes) == 1), LaneGeometry())
        offset, heading = state.offset + own.center_offset, state.heading_error + own.center_heading
        places = [(lane, offset - lane.center_offset, heading - lane.center_heading) for lane in lanes]
        car = Obstacle(self._x, self._y, self._yaw, vehicle.length, vehicle.width, state.speed)
        return View(self._time, car, state.speed * state.yaw_rate, places, self._obstacles)

    def sample(self, recorded: float | None) -> Sample:
        view, direction = self.view(), self._yaw - self._state.heading_error
        offsets = {lane.id: (offset, lane_limit(lane, self._config)) for lane, offset, _ in view.lanes}
        steering = math.nan if recorded is None else recorded
        return Sample(self._time, self._x, self._y, direction, offsets, view.acceleration, steering)

    def _obstacles(self) -> list[Obstacle]:
        """Where they stand from the car, as the adapter of another stack's bag has them."""
        if self._adapter is None or (car := self._adapter.car) is None:
            return []
        turn, found = self._yaw - car.heading, []
        for body in self._adapter.obstacles:
            place = complex(self._x, self._y) + complex(body.x - car.x, body.y - car.y) * cmath.exp(1j * turn)
            found.append(body._replace(x=place.real, y=place.imag, heading=body.heading + turn))
        return found


def check_report_path(path: str | Path, page: bool = True) -> Path:
    """Refuse, before a run, a report that could not be written after it."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".png", ".svg", ".pdf", *[".html"] * page):
        raise InputError(f"{path}: a report must end in {'.html, ' * page}.png, .svg or .pdf")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    return check_writable(path)
