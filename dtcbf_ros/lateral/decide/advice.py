"""The speed at which a lane can be held, and at which the car can still stop before its end."""

import math
from bisect import bisect_right

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel.plain import column
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.inputs.corridor import Corridor

_USABLE = 0.92  # share of the acceleration limit that a curve may take; the rest corrects errors
_CUT = 0.2  # share of the offset limit by which the car may cut a change of curvature
_BRIEF = 0.3  # s; a curvature that lasts no longer counts only by its mean
LEAD = 2.5  # s before a curve at which the backup begins to turn in
_KEPT_FOR = 0.2  # s
_STRAIGHT = 1e-9  # 1/m


class Curves:
    """The speeds at which the steering can follow previewed curves, and the changes between them.

    The costly part is kept for a few ticks, while a lane's preview shows the same points.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._wheelbase, self._lock = (
            config,
            config.vehicle.wheelbase,
            config.actuator.max_angle,
        )
        self._acceleration, self._gradient = (
            _USABLE * config.limits.max_acceleration,
            understeer(config.vehicle),
        )
        self._by_rate = config.barrier.authority * config.actuator.max_rate / self._wheelbase
        self._by_jerk = config.barrier.authority * config.limits.max_jerk
        self._kept: dict[str, tuple[float, bytes, float]] = {}  # cut, curvatures and speed
        self._age = 0.0

    def wait(self, period: float) -> None:
        self._age += period
        if self._age >= _KEPT_FOR:
            self._kept, self._age = {}, 0.0

    def holding_speed(self, lane: Corridor, enough: float) -> float:
        """A speed that serves for the whole preview. Above `enough`, a quick and cautious answer will do."""
        # The paper limits the acceleration relative to the lane, whatever its curve.
        if self._config.method == "paper":
            return math.inf
        least, most = kernel.extremes(lane.curvatures, len(lane.curvatures))
        steady = self._steady_speed(most if most > -least else -least)
        if most - least < _STRAIGHT:
            return steady
        cut, cautious = self._at_once(most - least, lane.limit)
        if cautious >= steady:
            return steady
        if cautious > enough:
            return cautious
        known, ahead = self._kept.get(lane.id), lane.curvatures[1:].tobytes()
        if known is None or known[0] != cut or known[1] != ahead:
            ramps = _ramps(lane, cut, cautious)
            known = self._kept[lane.id] = cut, ahead, self._ramp_speed(ramps.item(ramps.argmin()))
        return known[2] if known[2] < steady else steady

    def ramp_speeds(self, lane: Corridor) -> Array:
        """For each point of the preview, the speed at which the changes that begin there can be followed."""
        least, most = kernel.extremes(lane.curvatures, len(lane.curvatures))
        if most - least < _STRAIGHT:
            return np.full(len(lane.distances), np.inf)
        ramps = _ramps(lane, *self._at_once(most - least, min(lane.limit, self._config.limits.max_offset)))
        return np.minimum(self._by_rate * ramps, np.cbrt(self._by_jerk * ramps))

    def too_late_to_slow(self, lane: Corridor, speed: float, holding: float) -> bool:
        """Whether braking can no longer reach the lane's `holding` speed in good time."""
        if speed <= holding:
            return False
        reach = LEAD * speed + braking_distance(self._config, speed, holding)
        count = bisect_right(lane.distances, reach)
        if count == len(lane.distances):
            return True
        near = lane.previewed(
            lane.distances[:count] + column([reach]),
            lane.curvatures[:count] + column([lane.curvature_at(reach)]),
        )
        return speed > Curves(self._config).holding_speed(near, speed)

    def _at_once(self, change: float, limit: float) -> tuple[float, float]:
        """The cut that a lane allows, and the speed for a change of curvature that comes all at once.

        A car that spreads a change over a `ramp` longer than the lane's `length` passes
        change (ramp^2 - length^2) / 24 inside the lane. The cut is the most that this may be, times 24.
        """
        cut = 24.0 * _CUT * limit if limit > 0.0 else 0.0
        return cut, self._ramp_speed(math.sqrt(cut / (change * change * change)))

    def _steady_speed(self, curvature: float) -> float:
        if curvature < _STRAIGHT:
            return math.inf
        spare, acceleration = self._lock - math.atan(self._wheelbase * curvature), self._acceleration
        if spare <= 0.0:
            return 0.0
        return math.sqrt(
            (spare / self._gradient if self._gradient * acceleration > spare else acceleration) / curvature
        )

    def _ramp_speed(self, length_per_curvature: float) -> float:
        """The speed at which the steering rate and jerk can follow a clothoid."""
        by_rate, by_jerk = (
            self._by_rate * length_per_curvature,
            (self._by_jerk * length_per_curvature) ** (1 / 3),
        )
        return by_rate if by_rate < by_jerk else by_jerk


def _ramps(lane: Corridor, cut: float, speed: float) -> Array:
    """From each point, the least length for each unit of curvature over which a change may be spread."""
    return kernel.ramps(lane.distances, lane.curvatures, max(_BRIEF * speed, 1e-3), cut)


def stopping_speed(config: Config, lane: Corridor) -> float:
    """The highest speed from which the car's nose stops short of the lane's end."""
    if lane.blocked:
        return 0.0
    return math.sqrt(2 * config.limits.max_deceleration * max(0.0, room_ahead(config, lane)))


def room_ahead(config: Config, lane: Corridor) -> float:
    """From the car's nose to the lane's end."""
    return lane.end - config.vehicle.length / 2


def braking_distance(config: Config, speed: float, to: float = 0.0) -> float:
    return (speed * speed - to * to) / (2 * config.limits.max_deceleration)
