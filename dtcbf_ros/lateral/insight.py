"""Why a tick's command is what it is. None of this is worked out unless a report asks."""

from collections.abc import Callable
from typing import NamedTuple

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.method import Option, Window

_ON = 1e-6  # rad from a bound
BY_RATE, BY_COMFORT, BY_BARRIER = range(3)  # in order of weight


class Insight(NamedTuple):
    config: Config
    option: Option  # of the lane followed
    window: Window
    backup: Callable[[], tuple[Array, Array] | None]  # seconds from now, and the offsets then
    body: str = ""  # the one that bound the command, if any did

    def allowed(self, rows: int | None = None) -> tuple[float, float] | None:
        """The least and the greatest command that the actuator and so many of the lane's rows admit."""
        low, high = self.window.low, self.window.high
        for slope, value in self.option.rows[:rows]:
            if slope:
                low, high = (
                    (max(low, -value / slope), high) if slope > 0 else (low, min(high, -value / slope))
                )
            elif value < 0:
                return None
        command_for = self.config.actuator.command_for
        return (command_for(low), command_for(high)) if low <= high + _ON else None

    def held_back_by(self, command: float, to_the_left: bool) -> int:
        """What kept a command from going further that way."""
        safety = None if self.config.method == "paper" else 3
        for cause, rows in ((BY_RATE, 0), (BY_BARRIER, safety)):
            if (bounds := self.allowed(rows)) is None or abs(bounds[to_the_left] - command) < _ON:
                return cause
        return BY_COMFORT
