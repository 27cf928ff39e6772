"""From tracks to branches over time: when to plan and when to check, and which lane is followed."""

import math
from collections.abc import Sequence

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import stopping_distance
from dtcbf_ros.lateral.inputs.branches import RECHECK
from dtcbf_ros.messages import Branches, Headway
from dtcbf_ros.road.footprint import road_edges
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Route, staying
from dtcbf_ros.road.sensing.sightings import Sightings
from dtcbf_ros.road.sensing.tracks import Tracker
from dtcbf_ros.road.traffic.bodies import Bodies, Ego, placed
from dtcbf_ros.road.traffic.meetings import meetings
from dtcbf_ros.road.traffic.moves import carried
from dtcbf_ros.road.traffic.offer import Plan, offer
from dtcbf_ros.road.traffic.oncoming import in_time
from dtcbf_ros.road.traffic.planner import Planner, Scene
from dtcbf_ros.road.traffic.sight import Sight

_DUE = RECHECK - 1e-6
_BRIEF = RECHECK / 4  # s between odometries, up to which the three jobs can each have one to themselves
_PLAIN, _UNLIMITED = Route(), Sight()


class Guide:
    """Call `update` with each odometry, and `follow` with the lane that the controller has taken.

    `routes` are the lanes on offer.
    """

    def __init__(self, line: CenterLine, tracker: Tracker | Sightings, config: Config) -> None:
        self._line, self._tracker, self._config, self._planner = line, tracker, config, Planner(config)
        self.routes: Sequence[Route] = (_PLAIN,)
        self._route, self._plan, self._offered = _PLAIN, Plan([_PLAIN]), {_PLAIN.id: _PLAIN}
        self._placed: Bodies | None = None
        self._sight = _UNLIMITED
        self._checked = self._planned = self._last = -math.inf  # s
        self._asked: tuple[bool, str | None] = True, None
        self._active = self._ever = self._told = False
        self._numbered, self._best, self._along = 0, (math.inf, math.inf), 0.0  # as at the last check

    def carry_over(self, old: "Guide", shift: float | None, sideways: float = 0.0) -> None:
        """Go on from `old`, on a line whose distances and offsets are this much larger, if that is known.

        A lane follows a line that has moved a little. If it has moved far, the lane stays where it was.
        """
        self._ever, self._told = old._ever, old._told
        if shift is None or not old._active:
            return
        route, self._planner = old._route, old._planner
        sideways *= bool(route.shifts or abs(sideways) >= self._config.limits.max_offset / 2)
        self._route = carried(route, shift, sideways)
        self._planner.carry_over(shift, sideways)
        self.routes, self._offered, self._active = (self._route,), {route.id: self._route}, True

    def follow(self, lane: str) -> None:
        self._route, self._told = self._offered.get(lane, self._route), True

    def update(
        self, stamp: int, ego: Ego, driven: bool, signal: str | None, sight: Sight = _UNLIMITED
    ) -> Branches | None:
        """The branches, if a check was due. While no body is known they are empty, and at first left out.

        A new body or a new wish is seen to at once. Else a frame, its check and the planner take turns.
        """
        tracks, now, config = self._tracker.tracks, self._tracker.ledger.seconds(stamp), self._config
        due, brief, self._last = not 0 <= now - self._checked < _DUE, 0 <= now - self._last < _BRIEF, now
        self._sight = sight if config.limit_speed else _UNLIMITED
        if not (len(tracks) or signal or any(self._sight) or self._active):
            self._checked = now if due else self._checked
            return Branches(stamp) if self._ever and due else None
        if not self._active:
            self._route = self._first_lane(ego)
        afresh = not self._active or self._placed is None or self._asked != (driven, signal)
        urgent, self._asked = afresh or self._numbered != self._tracker.ledger.numbered, (driven, signal)
        if self._placed is None or self._placed.tracks is not tracks:
            self._placed, waits = placed(self._line, tracks, ego, config), self._checked > -math.inf
            self._checked, due = -math.inf, True
            if brief and waits and not urgent:
                return None
        if not self._told:
            self._route = self._presumed(ego)
        if afresh or not 0 <= now - self._planned < _DUE * (1 + (due and brief)):
            old, self._plan, self._planned = self._plan, self._proposed(self._placed, ego, now), now
            self._checked = self._checked if old.wanted == self._plan.wanted else -math.inf
        return self._check(self._placed, stamp, ego, now) if due or urgent else None

    def headway(self, stamp: int, ego: Ego) -> Headway | None:
        """The bound of the lane followed, for those who do not read the branches."""
        (speed, least), driven = self._best, ego.along - self._along
        distance = stopping_distance(self._config, speed) if speed < math.inf else math.inf
        return Headway(stamp, distance - driven, least - driven) if self._active else None

    def _first_lane(self, ego: Ego) -> Route:
        """A car that is on the road, but beside the path's lane, is led there only by a checked way."""
        right, left = road_edges(self._line, np.array([ego.along]), self._config)
        beside = abs(ego.offset) > self._config.limits.max_offset and right[0] < ego.offset < left[0]
        return staying(ego.rest(self._config)) if beside and math.cos(ego.heading) > 0 else _PLAIN

    def _presumed(self, ego: Ego) -> Route:
        """Where no controller says which lane it follows: the nearest, and of equals the first."""
        here, lanes = np.array([ego.along]), [self._offered[way.id] for way in self.routes if self._active]
        return min(
            lanes, key=lambda way: round(abs(ego.offset - way.at(here).item(0)), 2), default=self._route
        )

    def _proposed(self, bodies: Bodies, ego: Ego, now: float) -> Plan:
        if math.cos(ego.heading) <= 0:
            return Plan([_PLAIN])
        boxes = meetings(bodies, ego, self._planner.home, now, self._config)
        plan = self._planner.plan(
            Scene(self._line, boxes, ego, now, self._route, self._best[0], *self._asked)
        )
        allowed = in_time(self._line, boxes, ego, self._route, plan, self._config)
        if not set(allowed.wanted) & set(plan.wanted):
            self._planner.home = 0.0
        return allowed

    def _check(self, bodies: Bodies, stamp: int, ego: Ego, now: float) -> Branches:
        self._checked, self._along, self._numbered, self._ever = (
            now,
            ego.along,
            self._tracker.ledger.numbered,
            True,
        )
        route = self._route
        self._active = bool(
            len(bodies.tracks)
            or any(self._sight)
            or self._asked[1]
            or route.shifts
            or self._plan.wanted != [_PLAIN]
        )
        if not self._active:
            self.routes, self._route, self._offered = (_PLAIN,), _PLAIN, {_PLAIN.id: _PLAIN}
            return Branches(stamp)
        self.routes, branches, reverse = offer(
            self._line, bodies, ego, now, route, self._plan, self._sight, self._config
        )
        if self.routes[0].end < math.inf and self._planned < now:  # no lane is called blocked on an old plan
            self._plan, self._planned = self._proposed(bodies, ego, now), now
            return self._check(bodies, stamp, ego, now)
        self._offered |= {way.id: Route(way.id, way.shifts) for way in self.routes}
        self._best = max((branch.speed, branch.least) for branch in branches if branch.edges.id == route.id)
        return Branches(stamp, branches, reverse)
