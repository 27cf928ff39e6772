"""The edges that come on their own topic: kept in step with the car, and joined to the lanes."""

import math
from collections import deque

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.inputs.checks import check_edges_message
from dtcbf_ros.lateral.inputs.corridor import Corridor, Edges
from dtcbf_ros.lateral.inputs.feeds import Feed
from dtcbf_ros.lateral.types import Status
from dtcbf_ros.messages import SECOND, EdgesMessage

_REMEMBERED = 1000  # states: the default timeouts.curvature at the highest rate
_HOW_TO_END = "send a message without lanes to withdraw them"


class Odometer:
    """The distance driven, by the stamps and speeds of the last states."""

    def __init__(self) -> None:
        self._marks: deque[tuple[int, float, float]] = deque(maxlen=_REMEMBERED)  # stamp, speed, distance
        self.distance = 0.0

    def add(self, stamp: int, speed: float) -> None:
        if self._marks:
            before, speed_before, _ = self._marks[-1]
            self.distance += (speed_before + speed) / 2 * (stamp - before) / SECOND
        self._marks.append((stamp, speed, self.distance))

    def at(self, stamp: int) -> float:
        """Before the first state and after the last, the speed is taken as steady."""
        if self._marks and self._marks[-1][0] == stamp:
            return self.distance
        marks = np.array([((then - stamp) / SECOND, *rest) for then, *rest in self._marks])
        times, speeds, distances = marks.T
        beyond = speeds[0] * max(times[0], 0.0) + speeds[-1] * min(times[-1], 0.0)
        return float(np.interp(0.0, times, distances) - beyond)


class EdgeKeeper:
    """Edges hold until a good message replaces them, so that no fault widens a lane in silence."""

    def __init__(self, config: Config) -> None:
        self._config, self._expected = config, False  # whether the last good message had edges
        self.reset()

    def reset(self) -> None:
        """Forget the edges, whose place is no longer known, but not that there were some."""
        self.feed: Feed[dict[str, Edges]] = Feed("edges", self._check)
        self.odometer = Odometer()
        self._origin: float | None = None  # the odometer's reading at their stamp
        self._plain: set[str] = set()  # lanes that they left out while they agreed with curvature
        self._mismatch = ""
        self._mismatched_since: int | None = None

    def configure(self, config: Config) -> None:
        self._config = config
        if self.feed.message is not None:
            self.feed.value = self._check(self.feed.message)

    def take(self, message: EdgesMessage, now: int) -> None:
        oldest = self._config.timeouts.curvature if message.lanes else math.inf  # a withdrawal does not age
        if self.feed.take(message, now, oldest):
            self._expected, self._origin, self._plain = bool(self.feed.value), None, set()

    def joined(self, lanes: list[Corridor], now: int, patience: int) -> list[Corridor] | None:
        """The lanes, which are as at the last state, each within its edges.

        None for the first `patience` nanoseconds in which the two topics disagree on the ids.
        """
        named = self.feed.value
        if not named:
            self._mismatch, self._mismatched_since = "", None
            return lanes
        ids = [lane.id for lane in lanes]
        if len(named) == len(ids) == 1 and "" in (*named, *ids):
            named = dict(zip(ids, named.values()))
        if not (mismatch := self._compare(set(named), ids)):
            self._mismatched_since = None
        elif self._mismatched_since is None:
            self._mismatched_since = now
        if self._mismatched_since is not None and now - self._mismatched_since < patience:
            return None
        self._mismatch = mismatch
        if self._origin is None:
            self._origin = self.odometer.at(self.feed.stamp)
        driven = self.odometer.distance - self._origin
        return [lane.edged(named[lane.id].ahead(driven)) if lane.id in named else lane for lane in lanes]

    def fault(self, now: int) -> tuple[Status | None, str]:
        """Why the lanes may be narrower than is known."""
        feed = self.feed
        if problem := feed.problem or self._mismatch:
            return Status.INVALID_INPUT, problem
        if not self._expected:
            return None, ""
        if feed.value is None:
            return Status.CURVATURE_LOST, f"no edges have come since the restart; {_HOW_TO_END}"
        if now - feed.stamp > self._config.timeouts.curvature * SECOND:
            return Status.CURVATURE_LOST, feed.note or f"edges have stopped, and the last hold; {_HOW_TO_END}"
        return None, ""

    def _compare(self, named: set[str], ids: list[str]) -> str:
        """Edges of an unknown lane matter if they could be meant for a lane that has none."""
        unknown, bare = named.difference(ids), set(ids) - named
        if not unknown:
            self._plain |= bare
        if not unknown or bare <= self._plain:
            return ""
        return f"edges are given for lane '{min(unknown)}', but curvature has {ids}"

    def _check(self, message: EdgesMessage) -> dict[str, Edges]:
        return check_edges_message(message.lanes, self._config)
