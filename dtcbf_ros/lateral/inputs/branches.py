"""The branches that the adapter's check has left: kept in step with the car, and joined to the lanes."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.inputs.checks import MAX_LANES, check_edges
from dtcbf_ros.lateral.inputs.corridor import Bound, Corridor, Edges
from dtcbf_ros.lateral.inputs.edges import Odometer
from dtcbf_ros.lateral.inputs.feeds import Feed
from dtcbf_ros.lateral.types import Status
from dtcbf_ros.messages import SECOND, Branch, Branches

RECHECK = 0.1  # s, the longest between two checks: the period of most perception stacks


def lifetime(config: Config) -> float:
    """The seconds for which a check holds. It is made for a backup that begins this much later."""
    return RECHECK + config.timeouts.latency


class _Checked(NamedTuple):
    lane: str
    edges: Edges
    bound: Bound


class BranchKeeper:
    """Branches hold until a good message replaces them. Past their lifetime, they ask for a stop."""

    def __init__(self, config: Config) -> None:
        self._config, self._expected = config, False  # whether the last good message had branches
        self.reset()

    def reset(self) -> None:
        """Forget the branches, whose place is no longer known, but not that there were some."""
        self.feed: Feed[list[_Checked]] = Feed("branches", self._check)
        self._origin: float | None = None  # the odometer's reading at their stamp
        self._mismatched_since: int | None = None
        self._mismatch = ""

    def configure(self, config: Config) -> None:
        self._config = config
        if self.feed.message is not None:
            self.feed.value = self._check(self.feed.message)

    def take(self, message: Branches, now: int) -> None:
        if self.feed.take(message, now, self._config.timeouts.curvature if message.branches else math.inf):
            self._expected, self._origin = bool(message.branches), None

    def joined(
        self, lanes: list[Corridor], odometer: Odometer, now: int, patience: int
    ) -> list[Corridor] | None:
        """A corridor for each branch, as at the last state. A lane without one is left out.

        None for the first `patience` nanoseconds in which no lane has one.
        """
        named, checked = {lane.id: lane for lane in lanes}, self.feed.value or []
        matched = [each for each in checked if each.lane in named]
        self._mismatch = ""
        if matched or not checked:
            self._mismatched_since = None
        elif self._mismatched_since is None:
            self._mismatched_since = now
        if self._mismatched_since is not None:
            if now - self._mismatched_since < patience:
                return None
            self._mismatch = (
                f"branches are given for lane '{checked[0].lane}', but curvature has {list(named)}"
            )
        if not matched:
            return lanes
        if self._origin is None:
            self._origin = odometer.at(self.feed.stamp)
        driven = odometer.distance - self._origin
        return [
            named[lane].edged(edges.ahead(driven), bound._replace(least=bound.least - driven))
            for lane, edges, bound in matched
        ]

    def fault(self, now: int, interval: int) -> tuple[Status | None, str]:
        """Why a body may be nearer than is known. They come with states, which are `interval` apart."""
        feed = self.feed
        if problem := feed.problem or self._mismatch:
            return Status.INVALID_INPUT, problem
        if self._expected and (
            feed.value is None or now - feed.stamp - interval > lifetime(self._config) * SECOND
        ):
            return (
                Status.CURVATURE_LOST,
                feed.note or "branches are overdue, so the obstacles are not checked",
            )
        return None, ""

    @property
    def reverse(self) -> float:
        """The fastest that the car may back."""
        return self.feed.message.reverse if self.feed.value else math.inf

    def _check(self, message: Branches) -> list[_Checked]:
        if len(message.branches) > MAX_LANES:
            raise InputError(f"there are {len(message.branches)}, more than {MAX_LANES}")
        if not message.reverse >= 0:
            raise InputError(f"reverse is {message.reverse:g}, and must be a speed from 0 on")
        lanes = [branch.edges.id for branch in message.branches]
        return [
            self._checked(branch, lanes[:index].count(lanes[index]))
            for index, branch in enumerate(message.branches)
        ]

    def _checked(self, branch: Branch, number: int) -> _Checked:
        lane, *points = branch.edges
        try:
            if not 0 < len(points[0]) == len(points[1]) == len(points[2]):
                raise InputError("distance, right and left are empty, or differ in length")
            if not branch.speed >= 0 or math.isnan(branch.least):
                raise InputError(f"a speed of {branch.speed:g} within {branch.least:g} m is no bound")
            edges = check_edges(np.array(points, dtype=float), self._config)
        except InputError as error:
            raise InputError(f"lane '{lane}': {error}") from None
        return _Checked(lane, edges, Bound(*branch[1:], number))
