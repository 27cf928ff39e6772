"""The commands sent and the measurements received, on one axis of time counted in ticks."""

import math
from collections import deque

import numpy as np

from dtcbf_ros.cbf.formula import Array

SAME_TIME = 0.05  # ticks; measurements closer than this are of one moment


class Commands:
    """The last `kept` commands. `now` is the tick whose command is still to come."""

    def __init__(self, kept: int) -> None:
        self._kept, self._values = kept, np.zeros(2 * kept)
        self._end, self.now = kept, 0

    def fill(self, command: float) -> None:
        """As if this had always been sent."""
        self._values[:] = command

    def push(self, command: float) -> None:
        if self._end == len(self._values):
            self._values[: self._kept] = self._values[self._kept :]
            self._end = self._kept
        self._values[self._end] = command
        self._end += 1
        self.now += 1

    def at(self, tick: int) -> float:
        ago = self.now - tick
        return self._values.item(self._end - (ago if ago < self._kept else self._kept))

    def lagged(self, delay: int, share: float) -> float:
        """The present value of what follows the commands `delay` ticks late, by this share in each."""
        sent = self._values[self._end - self._kept : self._end - delay]
        return sent.item(-1) - float(np.diff(sent) @ (1 - share) ** np.arange(len(sent) - 1, 0, -1))

    def last(self, count: int) -> Array:
        return self._values[self._end - count : self._end]


class Samples:
    """One sensor's measurements, read off as straight lines between them."""

    def __init__(self) -> None:
        self._entries: deque[tuple[float, tuple[float, ...]]] = deque()
        self.newest = -math.inf  # tick
        self.latest: tuple[float, ...] = ()

    def add(self, tick: float, values: tuple[float, ...]) -> bool:
        """Keep a measurement unless a later one is known, and say whether it is kept."""
        if tick < self.newest + SAME_TIME:
            return False
        self._entries.append((tick, values))
        self.newest, self.latest = tick, values
        return True

    def shift(self, change: tuple[float, ...]) -> None:
        """Add `change` to every measurement."""
        self._entries = deque(
            (tick, tuple(value + step for value, step in zip(values, change)))
            for tick, values in self._entries
        )
        self.latest = self._entries[-1][1]

    def at(self, tick: int) -> tuple[float, ...]:
        """The values at this tick. What came before it is forgotten."""
        entries = self._entries
        if self.newest <= tick + SAME_TIME and len(entries) == 2:  # as at most ticks
            entries.popleft()
            return self.latest
        while len(entries) > 1 and entries[1][0] <= tick + SAME_TIME:
            entries.popleft()
        first, before = entries[0]
        if len(entries) == 1 or first >= tick - SAME_TIME:
            return before
        second, after = entries[1]
        share = (tick - first) / (second - first)
        return tuple([old + share * (new - old) for old, new in zip(before, after)])
