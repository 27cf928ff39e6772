"""The speed at which a lane can be held, and at which the car can still stop before its end."""

import math
from bisect import bisect_right

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.kernel.plain import column
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.inputs.checks import Corridor

_USABLE = 0.92  # share of the acceleration limit that a curve may take; the rest corrects errors
_CUT = 0.2  # share of the offset limit by which the car may cut a change of curvature
_BRIEF = 0.3  # s; a curvature that lasts no longer counts only by its mean
LEAD = 2.5  # s before a curve at which the backup begins to turn in
_KEPT_FOR = 0.2  # s


class Studied:
    """Keeps the costly part of `holding_speed` for a few ticks, while a preview shows the same points."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[float, bytes, float]] = {}  # cut, curvatures and ramp
        self._age = 0.0

    def wait(self, period: float) -> None:
        self._age += period
        if self._age >= _KEPT_FOR:
            self._found, self._age = {}, 0.0

    def sharpest_ramp(self, lane: Corridor, cut: float, window: float) -> float:
        """The least length, for each unit of curvature, over which the car may spread a change."""
        known, ahead = self._found.get(lane.id), lane.curvatures[1:].tobytes()
        if known is None or known[0] != cut or known[1] != ahead:
            ramps = kernel.ramps(lane.distances, lane.curvatures, window, cut)
            known = self._found[lane.id] = cut, ahead, ramps.item(ramps.argmin())
        return known[2]


def holding_speed(config: Config, lane: Corridor, enough: float, studied: Studied | None = None) -> float:
    """A speed at which the steering can follow the previewed curves, and the changes between them.

    Above `enough`, a quick and cautious answer will do.
    """
    if config.method == "paper":  # which limits the acceleration relative to the lane, whatever its curve
        return math.inf
    least, most = kernel.extremes(lane.curvatures, len(lane.curvatures))
    steady = _steady_speed(config, max(most, -least))
    if most - least < 1e-9:
        return steady
    # A car that spreads a change of curvature over a `ramp` longer than the lane's `length` passes
    # change (ramp^2 - length^2) / 24 inside the lane. First take the whole change to come at once.
    cut = 24 * _CUT * max(lane.limit, 0.0)
    cautious = _ramp_speed(config, math.sqrt(cut / (most - least) ** 3))
    if cautious >= steady or cautious > enough:
        return min(steady, cautious)
    ramp = (studied or Studied()).sharpest_ramp(lane, cut, max(_BRIEF * cautious, 1e-3))
    return min(steady, _ramp_speed(config, ramp))


def ramp_speeds(config: Config, lane: Corridor) -> Array:
    """For each point of the preview, the speed at which the changes that begin there can be followed."""
    least, most = kernel.extremes(lane.curvatures, len(lane.curvatures))
    if most - least <= 1e-9:
        return np.full(len(lane.distances), np.inf)
    cut = 24 * _CUT * clamp(lane.limit, 0.0, config.limits.max_offset)
    window = max(_BRIEF * _ramp_speed(config, math.sqrt(cut / (most - least) ** 3)), 1e-3)
    allowed = config.barrier.authority * kernel.ramps(lane.distances, lane.curvatures, window, cut)
    by_rate = allowed * config.actuator.max_rate / config.vehicle.wheelbase
    return np.minimum(by_rate, np.cbrt(allowed * config.limits.max_jerk))


def too_late_to_slow(config: Config, lane: Corridor, speed: float, holding: float) -> bool:
    """Whether braking can no longer reach the lane's `holding` speed in good time."""
    if speed <= holding:
        return False
    reach = LEAD * speed + braking_distance(config, speed, holding)
    count = bisect_right(lane.distances, reach)
    if count == len(lane.distances):
        return True
    near = lane._replace(
        distances=lane.distances[:count] + column([reach]),
        curvatures=lane.curvatures[:count] + column([lane.curvature_at(reach)]),
    )
    return speed > holding_speed(config, near, speed)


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


def _steady_speed(config: Config, curvature: float) -> float:
    if curvature < 1e-9:
        return math.inf
    spare = config.actuator.max_angle - math.atan(config.vehicle.wheelbase * curvature)
    if spare <= 0:
        return 0.0
    acceleration, gradient = _USABLE * config.limits.max_acceleration, understeer(config.vehicle)
    return math.sqrt((spare / gradient if gradient * acceleration > spare else acceleration) / curvature)


def _ramp_speed(config: Config, length_per_curvature: float) -> float:
    """The speed at which the steering rate and jerk can follow a clothoid."""
    allowed = config.barrier.authority * length_per_curvature
    return min(
        allowed * config.actuator.max_rate / config.vehicle.wheelbase,
        (allowed * config.limits.max_jerk) ** (1 / 3),
    )
