"""Watches what the proof assumes. Each check gives its caveat in words, or nothing."""

import math

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.retuning import ABRUPT
from dtcbf_ros.lateral.car.estimator import Estimator
from dtcbf_ros.lateral.inputs.corridor import Corridor

WARM_UP = 0.3  # s beyond the delay, before a first estimate is relied on
_PROBATION = 1.0  # s for which errors must keep their bounds again
_PROMISE_TIME = 0.5  # s over which a preview is held against the road that comes
_SLACK = 0.1  # share of a previewed change that may be owed to a wrong distance

STARTING = "the estimator has only just started"
CRAWLING = "the speed is too low for the proof"
CHANGING_SPEED = "the speed changes faster than bounds.acceleration and the brakes allow"
STALE = "the state is older than bounds.age"
AGEING = "the state is coming later than it did"
BEYOND_BOUNDS = "the car or its sensors err by more than bounds.* allow"
LATE_TICK = "this tick did not come on time"
SURPRISING_ROAD = "the curvature is not as it was previewed, within bounds.curvature"
NARROWING = "the lane is narrower than it was previewed"
SHARP_ROAD = "the curve ahead is too tight or too sudden for the proof"
NO_ROOM = "bounds.* leave no room in this lane at this speed"
OUTSIDE_SET = "the backup could not hold the lane from here under every error within bounds.*"


def hardest_braking(config: Config) -> float:
    """That the theorem covers."""
    return max(config.bounds.acceleration, config.limits.emergency_deceleration)


def narrower(config: Config, promise: Corridor, lane: Corridor, travelled: float, ahead: bool) -> bool:
    """Whether an edge, at the car or also `ahead`, is tighter than any that was promised on the way to it."""
    if lane.edges is None and promise.edges is None:
        return promise.limit - lane.limit > config.bounds.offset / 2
    places = np.zeros(1)
    if ahead and lane.edges is not None:
        places = np.unique(np.maximum(np.append(lane.edges.distances, 0.0), 0.0))
    right, left = lane.tightest(0.0, places)
    rights, lefts = promise.tightest(0.0, (1 + _SLACK) * np.maximum(places + travelled, 0.0))
    return bool(max(np.max(right - rights), np.max(lefts - left)) > config.bounds.offset / 2)


class Assumptions:
    """`settled` counts the ticks since the estimate's error was last unknown."""

    def __init__(self) -> None:
        self.settled = 0
        self._waiting, self._possible_speed = (0.0, STARTING), math.nan
        self._promise: Corridor | None = None
        self._travelled = self._since = 0.0  # m and s since the promise was made
        self._broken = (0.0, "")  # s for which a broken promise still counts, and how it was broken

    def of_the_car(
        self,
        config: Config,
        estimator: Estimator,
        speed: float,
        surprised: bool,
        slowest: float,
        ages: list[int],
    ) -> str:
        """Call once per tick. `surprised` says that errors within the bounds cannot explain the input."""
        period = config.period
        seconds, caveat = self._waiting[0] - period, self._waiting[1]
        self.settled += 1
        abrupt = self._too_abrupt(config, speed)
        if estimator.jumped or estimator.speed < slowest:
            self.settled, seconds, caveat = 0, max(seconds, config.actuator.delay + WARM_UP), STARTING
        elif abrupt or surprised:
            self.settled, seconds, caveat = 0, _PROBATION, CHANGING_SPEED if abrupt else BEYOND_BOUNDS
        self._waiting = seconds, caveat
        if estimator.speed < slowest:
            return CRAWLING
        if estimator.age not in ages:
            return STALE if estimator.age > ages[-1] else AGEING
        return caveat if seconds > 0.0 else ""

    def _too_abrupt(self, config: Config, speed: float) -> bool:
        """Whether it has run away from a speed that follows it as fast as the theorem allows.

        A reading may be `bounds.age` old, and the model's own speed is only within `ABRUPT` of it.
        """
        before = self._possible_speed if self._possible_speed > 0.0 else speed
        up, down = config.bounds.acceleration, hardest_braking(config)
        self._possible_speed = clamp(speed, before - down * config.period, before + up * config.period)
        gap, age = speed - self._possible_speed, config.bounds.age
        abrupt = not -down * age - ABRUPT * speed <= gap <= up * age + ABRUPT * speed
        if abrupt:
            self._possible_speed = speed
        return abrupt

    def of_the_past(self, config: Config, lane: Corridor, speed: float, age: float) -> str:
        """Call once per tick, with the lane followed as it was measured `age` seconds ago."""
        promise, period = self._promise, config.period
        self._travelled, self._since = self._travelled + speed * period, self._since + period
        seconds, caveat = self._broken[0] - period, self._broken[1]
        if promise is not None and promise.id == lane.id:
            expected = promise.curvature_at(self._travelled - speed * age)
            allowed = 2.0 * config.bounds.curvature + _SLACK * abs(expected - promise.curvatures[0]) + 1e-12
            if abs(lane.curvatures[0] - expected) > allowed:
                seconds, caveat = _PROMISE_TIME, SURPRISING_ROAD
            # A branch's edges are a choice, which each check makes anew.
            elif not lane.bound and narrower(config, promise, lane, self._travelled - speed * age, False):
                seconds, caveat = _PROMISE_TIME, NARROWING
        if promise is None or promise.id != lane.id or self._since >= _PROMISE_TIME:
            self._promise, self._travelled, self._since = lane, speed * age, 0.0
        self._broken = seconds, caveat
        return caveat if seconds > 0.0 else ""
