"""The speed at which a lane can be held, and at which the car can still stop before its end."""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dtcbf_ros.cbf.alternatives import clamp
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.inputs.checks import Corridor

_USABLE = 0.92  # share of the acceleration limit that a curve may take; the rest corrects errors
_CUT = 0.2  # share of the offset limit by which the car may cut a change of curvature
_BRIEF = 0.3  # s; a curvature that lasts no longer counts only by its mean
_NEAR = 1.25  # times the present speed; above that, a quick and cautious answer will do
LEAD = 2.5  # s before a curve at which the backup begins to turn in
_KEPT_FOR = 0.2  # s


class Studied:
    """Keeps the costly part of `holding_speed` for a few ticks, while a preview shows the same points."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, float, tuple[float, ...]], float] = {}
        self._age = 0.0

    def wait(self, period: float) -> None:
        self._age += period
        if self._age >= _KEPT_FOR:
            self._found, self._age = {}, 0.0

    def sharpest_ramp(self, lane: Corridor, cut: float, window: float) -> float:
        """The least length, for each unit of curvature, over which the car may spread a change."""
        key = lane.id, cut, lane.curvatures[1:]
        if key not in self._found:
            changes, lengths = _changes(lane, window)
            self._found[key] = math.sqrt(((lengths * lengths + cut / changes) / (changes * changes)).min())
        return self._found[key]


def holding_speed(config: Config, lane: Corridor, speed: float, studied: Studied | None = None) -> float:
    """A speed at which the steering can follow the previewed curves, and the changes between them."""
    if config.method == "paper":  # which limits the acceleration relative to the lane, whatever its curve
        return math.inf
    most, least = max(lane.curvatures), min(lane.curvatures)
    steady = _steady_speed(config, max(most, -least))
    if most - least < 1e-9:
        return steady
    # A car that spreads a change of curvature over a `ramp` longer than the lane's `length` passes
    # change (ramp^2 - length^2) / 24 inside the lane. First take the whole change to come at once.
    cut = 24 * _CUT * max(lane.limit, 0.0)
    cautious = _ramp_speed(config, math.sqrt(cut / (most - least) ** 3))
    if cautious >= steady or cautious > _NEAR * speed:
        return min(steady, cautious)
    ramp = (studied or Studied()).sharpest_ramp(lane, cut, max(_BRIEF * cautious, 1e-3))
    return min(steady, _ramp_speed(config, ramp))


def ramp_speeds(config: Config, lane: Corridor) -> Array:
    """For each point of the preview, the speed at which the changes that begin there can be followed."""
    found, span = np.full(len(lane.distances), np.inf), max(lane.curvatures) - min(lane.curvatures)
    if span > 1e-9:
        cut = 24 * _CUT * clamp(lane.limit, 0.0, config.limits.max_offset)
        changes, lengths = _changes(lane, max(_BRIEF * _ramp_speed(config, math.sqrt(cut / span**3)), 1e-3))
        allowed = config.barrier.authority * np.sqrt(lengths * lengths + cut / changes) / changes
        by_rate = allowed * config.actuator.max_rate / config.vehicle.wheelbase
        np.minimum.at(
            found, _pairs(len(found))[0], np.minimum(by_rate, np.cbrt(allowed * config.limits.max_jerk))
        )
    return found


def too_late_to_slow(config: Config, lane: Corridor, speed: float, holding: float) -> bool:
    """Whether braking can no longer reach the lane's `holding` speed in good time."""
    if speed <= holding:
        return False
    reach = LEAD * speed + braking_distance(config, speed, holding)
    count = bisect_right(lane.distances, reach)
    if count == len(lane.distances):
        return True
    last = float(
        np.interp(reach, lane.distances[count - 1 : count + 1], lane.curvatures[count - 1 : count + 1])
    )
    near = lane._replace(
        distances=(*lane.distances[:count], reach), curvatures=(*lane.curvatures[:count], last)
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


def _changes(lane: Corridor, window: float) -> tuple[Array, Array]:
    """For pairs of preview points: the change of curvature that outlasts `window`, and their distance."""
    along, curvatures = np.array(lane.distances), np.array(lane.curvatures)
    turn = np.append(0.0, np.cumsum(np.diff(along) * (curvatures[1:] + curvatures[:-1]) / 2))
    ends = np.array([along - window, along + window])
    passed = np.maximum(np.searchsorted(along, ends, "right") - 1, 0)
    rest = (ends - along[passed]) * (curvatures[passed] + np.interp(ends, along, curvatures)) / 2
    before, after = (turn[passed] + rest - turn) / ((-window,), (window,))
    first, second = _pairs(len(along))
    changes = np.minimum(
        np.abs(curvatures[second] - curvatures[first]), np.abs(after[second] - before[first])
    )
    return changes + 1e-12, along[second] - along[first]


@lru_cache(maxsize=16)
def _pairs(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Indices of pairs of points, at gaps that grow by a quarter each, and fewer at the longer gaps."""
    gaps = np.unique(np.geomspace(1, count - 1, 2 + int(math.log(count, 1.25))).round().astype(np.intp))
    firsts = [np.arange(0, count - gap, 1 + gap // 12) for gap in gaps]
    return np.concatenate(firsts), np.concatenate([first + gap for first, gap in zip(firsts, gaps)])
