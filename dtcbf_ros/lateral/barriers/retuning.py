"""When the parts that depend on the speed are made again."""

import math

# Each needs those before it, and takes longer than the rest of a tick.
TABLES, MODEL, LAWS, READOUT = _PARTS = tuple(range(4))
# Shares by which the speed must have changed: after `_WAIT` s, at any time, and for all parts to go at once.
_SLIGHT, _PLAIN, ABRUPT = 0.003, 0.008, 0.015
_WAIT = 0.3


class Retuning:
    """Takes the parts to a new `speed`, one in each tick unless the change is abrupt."""

    def __init__(self) -> None:
        self.speed = self._before = math.nan
        self.under_way, self._next, self._waited = False, TABLES, 0.0

    def due(self, speed: float, period: float) -> tuple[int, ...]:
        """Call once per tick, and make the parts that it returns."""
        change, self._waited = abs(speed - self._before) / speed, self._waited + period
        if not change <= ABRUPT:
            self.speed = self._before = speed
            self.under_way, self._waited = False, 0.0
            return _PARTS
        if not self.under_way:
            if change <= (_PLAIN if self._waited < _WAIT else _SLIGHT):
                return ()
            self.speed, self.under_way, self._next, self._waited = speed, True, TABLES, 0.0
        part, self._next = self._next, self._next + 1
        if part == READOUT:
            self.under_way, self._before = False, self.speed
        return (part,)
