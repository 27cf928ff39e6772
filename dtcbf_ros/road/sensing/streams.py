"""Faults that show only in the course of the path and obstacle messages."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.messages import SECOND
from dtcbf_ros.road.line.centerline import Place

_REPLANS = 3
_HIDDEN = 0.25  # share of limits.max_offset that replanning may hide; a doubtful replan counts for a third
_THROUGH = 0.1
_STILL = 1e-5  # m by which a path may move and still be the same
_LATENCY = 1.0  # s of driving within which a path's start counts as the car's own position
_REMEMBERED = 3.0  # s
_STREAM = 5  # messages, from which obstacles count as a stream and not as a list sent once


class Replanning:
    """Adds up how far new paths that start at the car have been drawn after it."""

    def __init__(self, config: Config) -> None:
        self._config, self._hidden, self._until = config, 0.0, -math.inf

    def replanned(self, old: Place, new: Place, speed: float, stamp: int) -> None:
        """The car's place on the old path and on the new."""
        config = self._config
        most = _HIDDEN * config.limits.max_offset
        drawn = clamp(old.offset - new.offset, -most / _REPLANS, most / _REPLANS)
        if abs(new.offset) < _THROUGH * min(
            abs(old.offset), config.limits.max_offset
        ):  # plainly through the car
            drawn = old.offset - new.offset
        if abs(new.along) > config.vehicle.length + _LATENCY * abs(speed):
            self._hidden = 0.0
        elif (
            abs(new.offset) < abs(old.offset) or drawn * self._hidden < 0
        ):  # a wobble takes back what it gave
            self._hidden += drawn
        if abs(self._hidden) >= most * (1 - 1e-9) and drawn * self._hidden > _STILL * most:
            self._hidden, self._until = math.copysign(most, self._hidden), stamp + _REMEMBERED * SECOND

    def problem(self, stamp: int) -> str:
        if not 0 <= self._until - stamp <= _REMEMBERED * SECOND:
            return ""
        return "the path is replanned from the car's own position, which hides its drift from the lane"


class ObstacleStream:
    """Notices when obstacles that came regularly stop coming. Time is that of the odometry's stamps."""

    def __init__(self, config: Config) -> None:
        self._timeout, self._always = round(config.timeouts.obstacles * SECOND), False
        self._count = self._since = self._last = 0

    def heard(self, stamp: int, always: bool) -> None:
        """A source that is `always` a stream, as a laser is, counts from its first message."""
        self._rewind(stamp)
        if not self._count or (stamp - self._last > self._timeout and not self.regular):
            self._count, self._since = 0, stamp
        self._count, self._last, self._always = self._count + 1, stamp, always

    def is_overdue(self, stamp: int) -> bool:
        self._rewind(stamp)
        return bool(self._timeout) and self.regular and stamp - self._last > self._timeout

    @property
    def regular(self) -> bool:
        return self._always or (self._count >= _STREAM and self._last - self._since >= self._timeout / 2)

    def _rewind(self, stamp: int) -> None:
        if stamp < self._last:  # the clock has started again
            self._since, self._last = stamp - (self._last - self._since), stamp
