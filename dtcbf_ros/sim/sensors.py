"""What the simulated sensors make of the truth: noise, bias, rate and latency."""

import math
import random
from collections import deque
from collections.abc import Sequence

from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Noise
from dtcbf_ros.messages import Branches, LaneGeometry, RoadMessage, StateMessage
from dtcbf_ros.sim.scenario import Scenario

_SIZES = (Noise.offset, Noise.heading, Noise.lateral_velocity, Noise.yaw_rate, Noise.steering)
_PREVIEW_TIME = 0.5  # s, over which the error of a preview is correlated
_PREVIEW_DISTANCE, _NEAR_SHARE = 60.0, 1 / 6  # m at which it has its stated size; its share at the car


class _Wander:
    """Gaussian signals of unit size, correlated over `time` seconds."""

    def __init__(self, count: int, time: float, period: float, seed: str) -> None:
        self._gauss, self._values = random.Random(seed).gauss, [0.0] * count
        self._keep, self._later = 0.0, math.exp(-period / time) if time else 0.0

    def step(self) -> list[float]:
        keep, self._keep = self._keep, self._later
        self._values = [keep * value + self._gauss(0.0, math.sqrt(1 - keep * keep)) for value in self._values]
        return self._values


class Sensors:
    """Call `report` once per period."""

    def __init__(self, scenario: Scenario, config: Config) -> None:
        self._scenario, self._lever, sensing = scenario, config.vehicle.cg_to_rear, scenario.sensing
        self._noise = _Wander(len(_SIZES), sensing.correlation_time, config.period, f"noise {scenario.seed}")
        self._preview = _Wander(2, _PREVIEW_TIME, config.period, f"preview {scenario.seed}")
        self._seen: deque[tuple[StateMessage, Sequence[LaneGeometry]]] = deque(
            maxlen=1 + round(sensing.lane_latency * config.rate)
        )
        self._under_way: deque[tuple[StateMessage | None, RoadMessage | None]] = deque(
            [(None, None)] * round(sensing.latency * config.rate)
        )
        self._interval, self._wait = config.rate / (sensing.rate or config.rate), 0.0  # periods
        self._unsent: Branches | None = None

    def report(
        self, truth: StateMessage, road: RoadMessage
    ) -> tuple[StateMessage | None, RoadMessage | None]:
        """The messages that arrive in this period, if any."""
        self._seen.append((truth, road.lanes))
        state, lanes = self._state(truth, self._seen[0][0]), self._lanes(self._seen[0][1])
        due = self._wait < 1e-9
        self._wait = max(0.0, self._wait + due * self._interval) - 1
        road = RoadMessage(road.stamp, lanes, road.headway, road.branches or self._unsent)
        self._unsent = None if due else road.branches
        self._under_way.append((state, road) if due else (None, None))
        return self._under_way.popleft()

    def _state(self, truth: StateMessage, seen: StateMessage) -> StateMessage:
        plant, sensing = self._scenario.plant, self._scenario.sensing
        offset, heading, sideways, turn, angle = (
            [value * (plant.noise * size) for value, size in zip(self._noise.step(), _SIZES)]
            if plant.noise
            else [0.0] * len(_SIZES)
        )
        yaw_rate = truth.yaw_rate + turn + sensing.yaw_rate_bias
        forms = {
            "measured": (truth.lateral_velocity or 0.0) + sideways,
            "zero": 0.0,
            "rear_axle": self._lever * yaw_rate,
        }
        return StateMessage(
            truth.stamp,
            seen.lane_id,
            seen.offset + offset + sensing.offset_bias,
            seen.heading_error + heading + sensing.heading_bias,
            forms.get(sensing.lateral_velocity),
            yaw_rate,
            truth.speed,
            (truth.steering or 0.0) + angle if plant.measures_steering else None,
        )

    def _lanes(self, lanes: Sequence[LaneGeometry]) -> Sequence[LaneGeometry]:
        if not self._scenario.road.preview:
            lanes = [lane._replace(preview_distance=(), preview_curvature=()) for lane in lanes]
        if not (size := self._scenario.sensing.preview_error):
            return lanes
        first, second = self._preview.step()
        near, slope = size * _NEAR_SHARE * first, size / _PREVIEW_DISTANCE * second
        return [
            lane._replace(
                curvature=lane.curvature + near,
                preview_curvature=[
                    value + near + slope * distance
                    for distance, value in zip(lane.preview_distance, lane.preview_curvature)
                ],
            )
            for lane in lanes
        ]
