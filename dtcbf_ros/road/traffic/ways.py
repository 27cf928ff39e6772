"""Ways round what is ahead and back again, as moves across the road."""

import math
from collections.abc import Iterator

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.footprint import road_edges
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Move, Route, shortest_move, side_of
from dtcbf_ros.road.traffic.bodies import Ego, crawl
from dtcbf_ros.road.traffic.meetings import Meetings
from dtcbf_ros.road.traffic.moves import LEISURE, earliest, moved_to, shortest_on
from dtcbf_ros.road.traffic.occupancy import reach
from dtcbf_ros.road.traffic.strip import narrowest

# Where a move starts before an obstacle, and its length, in shortest moves: at leisure, briskly, and late.
_TIMINGS = (LEISURE, LEISURE), (1.0, 1.0), (0.75, 1.0)
_GAINING = 0.8  # times `pace`, from which a car ahead is passed: well above the error of its speed
_AT_SPEED = 0.4  # share of a lane's room from which a gap is preferred: the reserve at 15 m/s
_IN_A_ROW, _TRIED = (
    16,
    4,
)  # groups of obstacles that one way leads round, and those at which it tries each gap


class Ways:
    """For a car whose own lane is at the offset `home`."""

    def __init__(self, line: CenterLine, boxes: Meetings, ego: Ego, home: float, config: Config) -> None:
        self._line, self._boxes, self._ego, self._home, self._config = line, boxes, ego, home, config
        self._start, self._end = earliest(ego, config), ego.along + reach(config, max(ego.speed, 0.0))

    def first(self, route: Route, start: float = -math.inf) -> int | None:
        """The first box that a route enters from `start` on, if that is within reach."""
        boxes = self._boxes
        hit = np.flatnonzero(boxes.hits(route, max(start, self._ego.along)) & (boxes.start < self._end))
        return int(hit[boxes.start[hit].argmin()]) if len(hit) else None

    def gains_on(self, index: int) -> bool:
        boxes = self._boxes
        ahead = boxes.rear[index] > self._ego.along
        return bool(ahead and boxes.cruise - boxes.speed[index] > _GAINING * pace(self._config))

    def onward(self, route: Route) -> Route:
        """The same, with a return home if that is free."""
        return self._returned(route, self._start)[0]

    def around(self, route: Route) -> list[Route]:
        """Each way past what a route runs into, the nearest first; of those, the ones that get furthest."""
        ways = list(self._beyond(route, self._start, _IN_A_ROW))
        return [way for way in ways if self.first(way) is None] or ways

    def has_gap(self, route: Route, sign: float) -> bool:
        """Whether there is room to that side of what a route runs into, however it is to be reached."""
        index = self.first(route)
        levels = [] if index is None else self._levels(index, route.level)[0]
        return any((level - route.level) * sign > 0 for level in levels)

    def pulling_out(self, route: Route) -> float:
        """The last station from which a car at rest can still get round what is ahead; inf if none can."""
        boxes, index = self._boxes, self.first(route)
        if index is None or not (levels := self._levels(index, route.level)[0]):
            return math.inf
        if boxes.speed[index] > crawl(self._config):  # the car can pull out as it follows
            return math.inf
        return boxes.rear.item(index) - shortest_move(
            self._config, crawl(self._config), levels[0] - route.level, 0.0
        )

    def _beyond(self, route: Route, start: float, depth: int) -> Iterator[Route]:
        index = self.first(route, start if depth < _IN_A_ROW else -math.inf)
        if index is None or not depth or not self.gains_on(index):
            return
        levels, group, stop = self._levels(index, route.level)
        for level in levels[: None if depth > _IN_A_ROW - _TRIED else 1]:
            if (way := self._pass(route, start, level, index, group, stop)) is None:
                continue
            if not self._boxes.speed[group].any():  # when a car that moves has been passed is only known then
                back, free = self._returned(way, stop)
                starts = dict.fromkeys(((back, free), (way, stop - self._config.vehicle.length)))
                later = (each for start in starts for each in self._beyond(*start, depth - 1))
                way = next((each for each in later if self.first(each) is None), back)
            yield Route(side_of(level), way.shifts)

    def _levels(self, index: int, level: float) -> tuple[list[float], np.ndarray, float]:
        """An offset in each gap beside a box and its group, the nearest first; that group; and where it ends.

        Boxes too near to each other for a move in between are passed as one.
        """
        boxes, config = self._boxes, self._config
        apart = shortest_move(config, boxes.cruise, config.limits.max_offset, 0.0)
        start, stop = max(boxes.start.item(index), self._ego.along), boxes.stop.item(index)
        in_lane = np.flatnonzero(boxes.across(level) & (boxes.stop > start))
        for other in in_lane[boxes.start[in_lane].argsort()].tolist():
            if boxes.start[other] < stop + apart:
                stop = max(stop, boxes.stop.item(other))
        group = (
            (boxes.start < stop + apart) & (boxes.stop > start) & (boxes.across(level) | (boxes.speed == 0))
        )
        right, left = road_edges(self._line, np.linspace(start, min(stop, self._end + apart), 16), config)
        need, limit = narrowest(config), config.limits.max_offset
        found: dict[bool, list[float]] = {True: [], False: []}
        low, edge, roomy = (
            float(right.max()) + need,
            float(left.min()) - need,
            limit - need,
        )
        for high, above in (
            *sorted(zip(boxes.right[group].tolist(), boxes.left[group].tolist())),
            (edge, edge),
        ):
            if (half := min(roomy, (min(high, edge) - low) / 2)) >= 0:
                found[half + need >= _AT_SPEED * limit].append(
                    clamp(self._home, low + half, min(high, edge) - half)
                )
            low = max(low, above)
        levels = found[True] or found[False]
        side = {"left": 1.0, "right": -1.0}.get(config.law.preferred_side, 0.01)
        return (
            sorted(levels, key=lambda each: abs(each - level) - side * math.copysign(1.0, each - level)),
            group,
            stop,
        )

    def _pass(
        self, route: Route, start: float, level: float, index: int, group: np.ndarray, stop: float
    ) -> Route | None:
        """With the brakes, a move may also be made for the present speed, or for a crawl."""
        boxes, config, shift = self._boxes, self._config, level - route.level
        meets = max(boxes.start.item(index), start)
        slower = (max(self._ego.speed, crawl(config)), crawl(config)) * config.limit_speed
        for speed in dict.fromkeys((boxes.cruise, *slower)):
            shortest = shortest_on(
                self._line,
                route,
                shift,
                max(start, meets - shortest_move(config, speed, shift, 0.0)),
                speed,
                config,
            )
            for before, length in _TIMINGS * (shortest < math.inf):
                move = Move(max(start, meets - before * shortest), length * shortest, shift)
                way, end = Route("", (*route.shifts, move)), move.start + move.length
                # Behind a car that moves on, ours follows until it is out.
                followed = group & (boxes.speed > crawl(config)) & (boxes.rear > self._ego.along)
                if not (
                    (boxes.hits(way, self._ego.along, end) & ~followed).any()
                    or boxes.hits(way, end, stop + move.length * bool(boxes.speed[index])).any()
                ):
                    return way
        return None

    def _returned(self, route: Route, start: float) -> tuple[Route, float]:
        """With a move home, now or after what stands there, if another move would fit before the next box."""
        boxes = self._boxes
        start = max([start, *(move.start + move.length for move in route.shifts if isinstance(move, Move))])
        passing = (
            boxes.across(self._home)
            & (boxes.speed > 0)
            & (boxes.start < start)
            & (boxes.stop > self._ego.along)
        )
        if abs(route.level - self._home) < 1e-9 or passing.any():
            return route, start
        low, high = sorted((self._home, route.level))
        standing = boxes.stop[(boxes.right < high) & (boxes.left > low) & (boxes.speed == 0)]
        for first in (start, *np.sort(standing[standing > start])[:_TRIED].tolist()):
            way, end = moved_to(self._line, route, self._home, first, boxes.cruise, self._config)
            forced = boxes.hits(route, first, 2 * end - first).any()
            if not boxes.hits(way, self._ego.along, end if forced else 2 * end - first).any():
                return Route(route.id if first > self._start else way.id, way.shifts), end
        return route, start
