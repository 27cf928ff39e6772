"""What a replay found. Its memory does not grow with the bag."""

import math
from collections import Counter
from typing import Any

from dtcbf_ros.bag.timeline import Moment
from dtcbf_ros.lateral.tick import ERROR, Tick
from dtcbf_ros.messages import SECOND

_MOST_SPANS = 100
_SAME_SPAN = 0.25  # s; a shorter break does not end a span


class Findings:
    """Times are seconds from the first tick."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._statuses: Counter[str] = Counter()
        self._spans: dict[str, list[list[float]]] = {
            "outside_safe_set": [],
            "interventions": [],
            "faults": [],
        }
        self._ticks_in: Counter[str] = Counter()
        self._first: dict[str, Any] | None = None
        self._largest: dict[str, Any] | None = None
        self._start: int | None = None
        self._offset = self._size = self.time = 0.0
        self.steps = self._compared = self._differing = 0

    def add(self, moment: Moment, tick: Tick, compare: bool) -> None:
        self._start = moment.now if self._start is None else self._start
        self.time, result = (moment.now - self._start) / SECOND, tick.result
        self.steps += 1
        self._offset = max(self._offset, moment.offset)
        self._statuses[result.status.value] += 1
        for name, happens in (
            ("outside_safe_set", max(result.barriers.values(), default=0.0) < 0),
            ("interventions", abs(result.steering - result.nominal) > 1e-6),
            ("faults", tick.level == ERROR),
        ):
            if happens:
                self._extend(name)
        if compare:
            self._compare(moment.sent, tick.command and tick.command.steering)

    def summary(self, must_match: bool) -> dict[str, Any]:
        differ = f"{self._differing} commands differ by more than {self._tolerance:g} rad"
        failures = [differ] if self._differing and must_match else []
        return {
            "steps": self.steps,
            "duration": self.time,
            "max_offset": self._offset,
            "statuses": dict(self._statuses),
            **self._spans,
            "ticks_in": dict(self._ticks_in),
            "compared": self._compared,
            "differing": self._differing,
            "max_difference": self._size if math.isfinite(self._size) else None,
            "first_difference": self._first,
            "largest_difference": self._largest if self._differing else None,
            "failures": failures,
        }

    def _extend(self, name: str) -> None:
        spans = self._spans[name]
        self._ticks_in[name] += 1
        if spans and 0 <= self.time - spans[-1][1] <= _SAME_SPAN:
            spans[-1][1] = self.time
        elif len(spans) < _MOST_SPANS:
            spans.append([self.time, self.time])

    def _compare(self, recorded: float | None, replayed: float | None) -> None:
        if recorded is None and replayed is None:
            return
        self._compared += 1
        recorded = recorded if recorded is None or math.isfinite(recorded) else None
        size = math.inf if recorded is None or replayed is None else abs(recorded - replayed)
        entry = {"time": self.time, "step": self.steps - 1, "recorded": recorded, "replayed": replayed}
        if size > self._size:
            self._size, self._largest = size, entry
        if size > self._tolerance:
            self._differing += 1
            self._first = self._first or entry
