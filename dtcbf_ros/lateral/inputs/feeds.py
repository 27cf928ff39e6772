"""The newest usable message of one input, and how old it is."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import SECOND

Value = TypeVar("Value")
_OTHER_CLOCK = 3600 * SECOND  # stamps further off than this do not come from our clock
_AHEAD = SECOND // 5  # a coarse /clock lets stamps run a little ahead
_SLOWEST_FEED = SECOND // 9  # 10 Hz, with jitter


class Feed(Generic[Value]):
    """Checks each message's stamp and content. A refused message leaves the last good one in place."""

    def __init__(self, topic: str, check: Callable[[Any], Value]) -> None:
        self._topic, self._check = topic, check
        self.message: Any = None  # the last good one, as it came
        self.value: Value | None = None  # the same, checked
        self.stamp = 0  # when it was measured, on our clock
        self.arrival = 0
        self.interval = 0  # the usual time between good messages
        self.taken = 0  # the stamp of the last message, good or not
        self.problem = ""  # why the last message was refused
        self.note = ""  # what is odd about it, short of that
        self.refused_at = 0

    def take(self, message: Any, now: int, oldest: float) -> bool:
        """Take a message that may be up to `oldest` seconds old, and say whether it is in order."""
        self.taken = stamp = message.stamp
        try:
            self._check_clock(stamp, now, oldest)
            if stamp and self.message is not None and stamp <= self.message.stamp <= now + _AHEAD:
                self.note = f"{self._topic} repeats a stamp or goes back in time; such messages are ignored"
                return False
            self.value = self._check(message)
        except InputError as error:
            self.problem, self.refused_at = f"{self._topic}: {error}", now
            return False
        if self.message is not None:
            gap = min(_SLOWEST_FEED, now - self.arrival)
            self.interval = (3 * self.interval + gap) // 4 if self.interval else gap
        self.message, self.stamp, self.arrival = message, min(stamp, now) if stamp else now, now
        self.problem = self.note = ""
        if not stamp and now > SECOND:
            self.note = f"{self._topic} has no stamp, so its time of arrival is used"
        return True

    def _check_clock(self, stamp: int, now: int, oldest: float) -> None:
        if not stamp:
            return
        if abs(now - stamp) > max(_OTHER_CLOCK, oldest * SECOND):
            raise InputError("its stamps come from another clock; set use_sim_time alike on all nodes")
        if stamp - now > _AHEAD:
            raise InputError(
                f"its stamp lies {(stamp - now) / SECOND:.2f} s in the future; check use_sim_time"
            )
        if now - stamp > oldest * SECOND:
            raise InputError(f"it arrives {(now - stamp) / SECOND:.2f} s late, more than {oldest:g} s")
