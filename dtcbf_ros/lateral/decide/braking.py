"""The barrier on speed: no faster than the brakes can undo, after their delay, before what lies ahead.

With deceleration a and delay T, a car at speed v gets down to w within v T + (v^2 - w^2) / (2 a).
"""

import math
from bisect import bisect_left

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.planar import INSCRIBED
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.lookahead import OVER
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.decide.advice import LEAD, Curves, room_ahead
from dtcbf_ros.lateral.inputs.corridor import Corridor

PLANNED = 0.95  # share of limits.max_deceleration
_CURVE = 0.8  # share of limits.max_acceleration at which curves are taken
_GRIP = 1.3  # times that limit, which the tyres must have in hand. With the braking, it spans an ellipse
_CRAWL = 1.5  # times `pace`, at which any curve is tried
_QUICKEST = 0.1  # s, the period of the slowest `rate`
_SLIDING = 0.1  # share of the braking that stands in for none, so that distances stay finite


def pace(config: Config) -> float:
    """What is to this car as 1 m/s is to one of full size."""
    return min(1.0, math.sqrt(config.vehicle.wheelbase / 2.5))


def stopping_distance(config: Config, speed: float) -> float:
    return speed * config.actuator.brake_delay + speed * speed / (
        2 * PLANNED * config.limits.max_deceleration
    )


def stoppable(config: Config, distance: float, share: float = 1.0) -> float:
    """The speed whose stopping distance this is, with a `share` of the brakes."""
    braking = share * PLANNED * config.limits.max_deceleration
    late = braking * config.actuator.brake_delay
    return math.sqrt(late * late + 2 * braking * max(distance, 0.0)) - late


def response(config: Config) -> float:
    """The seconds in which an acceleration is to reach the speed commanded."""
    return max(config.actuator.brake_delay, _QUICKEST)


def backup_braking(config: Config, speed: float, curvature: float) -> float:
    """The emergency braking, or what a bend leaves of the grip, with the backup's own corrections."""
    limits = config.limits
    left = (INSCRIBED * limits.grip) ** 2 - ((1 + OVER) * speed * speed * curvature) ** 2
    return clamp(
        math.sqrt(max(left, 0.0)), _SLIDING * limits.emergency_deceleration, limits.emergency_deceleration
    )


def sharpest_within(lane: Corridor, distance: float) -> float:
    """The size of the curvature, up to the first point from this distance on."""
    least, most = kernel.extremes(lane.curvatures, bisect_left(lane.distances, distance) + 1)
    return max(most, -least)


def planned_share(config: Config, speed: float, curvature: float) -> float:
    """The share of the planned braking that a bend leaves."""
    return _braking_share(min(speed * speed * curvature / config.limits.max_acceleration, _CURVE))


def foresight(config: Config, speed: float) -> float:
    """How far a preview must reach."""
    return (LEAD + 1) * speed + stopping_distance(config, speed) / _braking_share(_CURVE)


def headway_speed(config: Config, lane: Corridor, speed: float, distance: float) -> float:
    """The speed from which the car stops within `distance`, while it follows the lane's curves."""
    if distance == math.inf:
        return math.inf
    return stoppable(config, distance, planned_share(config, speed, sharpest_within(lane, distance)))


def speed_limit(config: Config, lane: Corridor, speed: float) -> float:
    """The same for the lane's end, and in time for each of its curves."""
    if lane.blocked:
        return 0.0
    limit = headway_speed(config, lane, speed, room_ahead(config, lane))
    bends = np.abs(lane.curvatures)
    if bends.max() < 1e-9:
        return limit
    allowed = np.minimum(_steady_speeds(config, bends + 1e-12), Curves(config).ramp_speeds(lane))
    allowed = np.maximum(allowed, _CRAWL * pace(config))
    cornering = (
        speed
        * speed
        * np.maximum.accumulate(np.append(bends[0], bends[:-1]))
        / config.limits.max_acceleration
    )
    shares = np.sqrt(1 - (np.minimum(cornering, _CURVE) / _GRIP) ** 2)
    return min(limit, slowing_to(config, allowed, np.array(lane.distances), shares))


def slowing_to(config: Config, allowed: Array, distances: Array, shares: Array | None = None) -> float:
    """The speed from which each `allowed` one is reached in time, with those `shares` of the brakes."""
    braking = PLANNED * config.limits.max_deceleration * (1.0 if shares is None else shares)
    # The backup never counts on these brakes, so each speed is reached a little before its place.
    late, room = braking * config.actuator.brake_delay, distances - LEAD * allowed
    speeds = np.sqrt(late * late + allowed * allowed + 2 * braking * np.maximum(room, 0.0)) - late
    return float(np.maximum(speeds, allowed).min())


def _braking_share(cornering: float) -> float:
    return math.sqrt(1 - (cornering / _GRIP) ** 2)


def _steady_speeds(config: Config, bends: Array) -> Array:
    spare = np.maximum(_CURVE * config.actuator.max_angle - np.arctan(config.vehicle.wheelbase * bends), 0.0)
    by_lock = spare / max(understeer(config.vehicle), 1e-9)
    return np.sqrt(np.minimum(_CURVE * config.limits.max_acceleration, by_lock) / bends)
