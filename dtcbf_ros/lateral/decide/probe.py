"""A gentle weave within the lane, from which `dtcbf identify` can fit the car."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature

_ACCELERATION, _SWING, _ANGLE = 0.27, 0.25, 0.15  # shares of the limits on acceleration, offset and steering
_PUSHES = (1.0, -1.0, -1.0, 1.0)  # a burst, which ends where it began and at rest
_LENGTHS = (1.0, -0.45, 0.7, -1.0, 0.3, -0.7, 0.45, -0.3)  # of each burst's pushes, and its side


def following(config: Config, error: float, velocity: float, speed: float, curvature: float) -> float:
    """The tyre angle of a calm driver who is `error` left of their aim. It bears a little-known car."""
    wanted = curvature + (-0.6 * error - 1.1 * velocity) / max(speed, 3.0) ** 2
    return math.atan(wanted * steering_per_curvature(config.vehicle, speed))


def weave(config: Config, time: float, speed: float) -> float:
    """The angle to add to that driver's, so many seconds after the start."""
    acceleration = _ACCELERATION * config.limits.max_acceleration
    longest = len(_PUSHES) * math.sqrt(_SWING * config.limits.max_offset / acceleration)
    angle = acceleration * steering_per_curvature(config.vehicle, speed) / max(speed * speed, 1e-6)
    rest = time / longest % sum(map(abs, _LENGTHS))
    for length in _LENGTHS:
        if rest < abs(length):
            push = _PUSHES[int(len(_PUSHES) * rest / abs(length))] * math.copysign(1.0, length)
            return push * clamp(angle, 0.0, _ANGLE * config.actuator.max_angle)
        rest -= abs(length)
    return 0.0
