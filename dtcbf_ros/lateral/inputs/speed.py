"""The speed that is passed on: never more than was last asked for, and zero once nobody asks."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.braking import response
from dtcbf_ros.messages import Command

_BEHIND = 1.0  # m/s; a car further behind the speed sent is slowed from its own, not sped up first


def acceleration_to(config: Config, speed: float, measured: float, braking: float) -> float:
    """That which reaches a speed as the brakes answer, with no more than this `braking`."""
    wanted, gain = (speed - measured) / response(config), config.bounds.acceleration
    return clamp(wanted, -braking, gain) if measured >= 0 else clamp(wanted, -gain, braking)


def lowered(
    config: Config, command: Command, limits: tuple[float, float], measured: float, needed: float | None
) -> tuple[Command, float]:
    """The command within the least and the greatest speed, and the acceleration that goes with it.

    What is lowered brakes as planned, unless an obstacle has `needed` a harder acceleration.
    """
    asked, planned = measured if command.speed is None else command.speed, config.limits.max_deceleration
    own, speed = (
        acceleration_to(config, asked, measured, config.limits.emergency_deceleration),
        clamp(asked, *limits),
    )
    if speed == asked:
        return command, own
    if speed > asked:  # in reverse, where only the speed says how urgent it is
        acceleration = acceleration_to(config, speed, measured, config.limits.emergency_deceleration)
    else:
        acceleration = min(own, acceleration_to(config, speed, measured, max(planned, -(needed or 0.0))))
    if config.drive_message == "autoware":  # whose acceleration is a signed command, and no limit
        given = command.longitudinal["acceleration"] if command.longitudinal else command.acceleration
        field = min(given, acceleration) if speed < asked else acceleration
        return Command(command.stamp, command.steering, speed, field), acceleration
    most = command.acceleration
    if most or abs(speed) < abs(measured):
        most = max(abs(most), abs(acceleration), planned)
    return command._replace(speed=speed, acceleration=most, jerk=0.0), acceleration


class SpeedRelay:
    """A lower speed is honoured whatever else is wrong with its message. A higher one must be in order."""

    def __init__(self) -> None:
        self._asked: Command | None = None  # the message that set the speed
        self._speed, self._fresh_for, self._slowing = 0.0, 0.0, False

    def take(self, message: Command, fresh_for: float | None) -> None:
        """`fresh_for` is how many seconds the message stays valid, or None if it was refused."""
        speed = message.speed
        if speed is None or math.isnan(speed):
            return
        if fresh_for is not None:
            self._asked, self._speed, self._fresh_for, self._slowing = message, speed, fresh_for, False
        elif self._asked is None or speed * self._speed <= 0:
            self._asked, self._speed, self._slowing = message, 0.0, False
        elif abs(speed) < abs(self._speed):
            self._asked, self._speed = message, speed

    def expire(self) -> None:
        """Whatever was asked for is no longer fresh."""
        self._fresh_for = 0.0

    def wait(self, config: Config, seconds: float, measured: float | None) -> None:
        """Time passes. `measured` is the car's speed, if that is known."""
        self._fresh_for -= seconds
        if self._asked is None or not self._asked.speed or self._fresh_for >= -1e-9 or config.hold_speed:
            return
        size = abs(self._speed)
        if not self._slowing and measured is not None and abs(measured) < size - _BEHIND:
            size = abs(measured)
        size = max(0.0, size - config.limits.max_deceleration * min(seconds, -self._fresh_for))
        self._speed, self._slowing = math.copysign(size, self._speed) + 0.0, True

    def command(self, config: Config, stamp: int, steering: float, rate: float, measured: float) -> Command:
        """The command to send. `rate` is how fast the filter needs the steering to move."""
        asked = self._asked
        if asked is None:
            return Command(stamp, steering, measured)
        if asked.longitudinal is not None:  # whose acceleration is a signed command, and no limit
            if self._speed == asked.speed:
                return Command(stamp, steering, self._speed, longitudinal=asked.longitudinal)
            braking = max(config.limits.max_deceleration, -asked.longitudinal["acceleration"])
            return Command(stamp, steering, self._speed, -braking)
        acceleration, jerk, most = (value if abs(value) < math.inf else 0.0 for value in asked[3:6])
        if self._slowing:  # the last message's limits were not meant for this
            acceleration, jerk, most = (
                acceleration and max(abs(acceleration), config.limits.max_deceleration),
                0.0,
                0.0,
            )
        return Command(
            stamp,
            steering,
            self._speed,
            acceleration,
            jerk,
            rate if 0 < abs(most) < rate - 1e-9 else most,
            asked.frame,
        )

    @property
    def asked(self) -> float | None:
        """The speed to send, if any was ever asked for."""
        return None if self._asked is None else self._speed

    @property
    def note(self) -> str:
        return "the nominal command has stopped, so the speed is brought to zero" if self._slowing else ""
