"""The one check: for each body, the backup stays behind it, OR to its left, OR to its right, OR it follows.

Left and right cut an edge of the lane, and behind bounds the speed. Who proposed a lane is of no account.
"""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import stoppable
from dtcbf_ros.lateral.inputs.branches import lifetime
from dtcbf_ros.messages import Branch
from dtcbf_ros.road.footprint import road_edges
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.traffic.bodies import Bodies, Ego
from dtcbf_ros.road.traffic.following import STANDOFF, Following, follow_us
from dtcbf_ros.road.traffic.occupancy import cells_ahead, occupancy
from dtcbf_ros.road.traffic.strip import Strip, narrowest, strip_of

CLOSE_BESIDE = "an obstacle is nearer to the car's side than its bounds allow for"
_WALL = 0.4  # share of limits.max_offset past the centre, which leaves as much room as a pushed car uses
_KEPT = 1 / 3  # share of adapter.clearance that no cut gives up: the standard deviation of a position


class Verdict(NamedTuple):
    branches: list[Branch]
    wall: float = math.inf  # the station at which a body that stands ends all of them
    on_the_road: bool = True


class _Intruders(NamedTuple):
    """The rows of an occupancy that reach into a lane."""

    owner: np.ndarray
    side: Array  # 1 for those to the car's left, and -1
    cut: Array  # for each cell, how far towards that side the car's centre may be
    eased: Array  # the same, where it takes some of the margin to hold the car where it is
    stop: Array  # the station before which the car's nose is behind it
    place: Array  # how far towards that side the car is, or is about to be
    late: np.ndarray  # whether it is too near to stay behind


class Check:
    """Made for one moment, `now` on the clock of the tracks."""

    def __init__(self, line: CenterLine, bodies: Bodies, ego: Ego, now: float, config: Config) -> None:
        self._ego, self._config, self._need = ego, config, narrowest(config)
        self._cells = cells = cells_ahead(line, ego, config)
        self._fastest = float(np.fmax(ego.wanted, ego.speed + config.bounds.acceleration * lifetime(config)))
        self._road = road_edges(line, cells.stations, config)
        self._ahead = Following(line, bodies, ego, now, float(np.abs(cells.bends).max()), config)
        # A body whose middle is behind ours can see us, and is not taken to steer into us.
        before = (sum(bodies.ends(now)) > 2 * ego.along) | (bodies.speed < 0)
        self._bodies = bodies._replace(across=bodies.across * before)
        which = np.flatnonzero(~follow_us(bodies, now, ego, config))
        self._covered = occupancy(cells, self._bodies, which, now, config) if len(which) else None

    def verdict(self, route: Route) -> Verdict:
        """The branches of a route: behind all that the car can stay behind, and past all that leave room."""
        strip = strip_of(route, self._cells, self._road, self._ego, self._config)
        if (end := strip.pinched(self._need)) == math.inf:
            return self._among_bodies(strip)
        least = strip.metres_to(np.array([end])).item(0)
        speed, kept = stoppable(self._config, least), strip.stations[:-1] < end
        low, high = (np.where(kept, each, each[max(kept.sum() - 1, 0)]) for each in (strip.low, strip.high))
        branches = self._among_bodies(strip._replace(low=low, high=high)).branches
        ended = [
            each._replace(speed=min(each.speed, speed), least=min(each.least, least)) for each in branches
        ]
        return Verdict(ended, on_the_road=False)

    def _among_bodies(self, strip: Strip) -> Verdict:
        found = self._intruders(strip)
        if found is None:
            return Verdict([Branch(strip.edges(self._config))])
        passable = self._passable(strip, found)
        clear = passable & found.late & (found.eased.min(axis=1) > found.place)
        # Before one that it can pass, the car keeps a length to edge over; none once it has done that.
        aside = passable & (found.cut.min(axis=1) > found.place)
        lengths = np.where(aside, 0.0, STANDOFF + passable * (not strip.route.is_open))
        # What stands, and takes little more than its own side of the lane, is an edge of it: as a wall is.
        edge = (
            passable
            & ~self._bodies.moving[found.owner]
            & (found.cut.min(axis=1) > -_WALL * self._config.limits.max_offset)
        )
        first, wall = self._choice(strip, found, clear | edge, lengths)
        branches = [first]
        if (edge & ~clear & ~aside).any():  # in case the car cannot get there
            branches.append(self._choice(strip, found, clear, lengths)[0]._replace(rank=1))
        if not (passable & ~clear & ~edge).any():
            return Verdict(branches, wall)
        if self._config.limit_speed and first.speed > self._fastest:  # no other is of use yet
            return Verdict(branches)
        past, further = self._choice(strip, found, passable, np.full(len(passable), STANDOFF))
        if not self._config.limit_speed:  # steering comes first where the brakes are not ours
            return Verdict([past, branches[-1]._replace(rank=1)], max(wall, further))
        return Verdict(branches + [past] * (past != first))

    def _intruders(self, strip: Strip) -> _Intruders | None:
        if self._covered is None:
            return None
        config, (owner, right, left, near), stations = self._config, self._covered, strip.stations
        pad, offsets, slopes = config.vehicle.width / 2 + config.adapter.clearance, *strip[2:4]
        cosine = 1 / np.hypot(1.0, np.maximum(np.abs(slopes[:-1]), np.abs(slopes[1:])))
        below = (right - np.maximum(offsets[:-1], offsets[1:])) * cosine - pad
        above = (left - np.minimum(offsets[:-1], offsets[1:])) * cosine + pad
        inside = (below < strip.high) & (above > strip.low)
        rows = np.flatnonzero(inside.any(axis=1))
        if not len(rows):
            return None
        owner, first = owner[rows], inside[rows].argmax(axis=1)
        stop = np.maximum(np.minimum(near[rows, first], stations[first + 1]), stations[first])
        by_the_car = strip.route.is_open | (stop < self._ego.along + config.vehicle.length / 2)
        middle = np.where(by_the_car, sum(strip.place), (strip.low + strip.high)[first])
        to_the_left = below[rows, first] + above[rows, first] > middle
        cut = np.where(inside[rows], np.where(to_the_left[:, None], below[rows], -above[rows]), np.inf)
        stop = np.maximum(stop, self._ahead.resting[owner])
        late = strip.metres_to(stop) < self._ego.stopping(config) + config.adapter.clearance
        place = np.where(to_the_left, strip.place[1], -strip.place[0])
        give = (1 - _KEPT) * config.adapter.clearance + config.bounds.obstacle_drift * self._bodies.moving[
            owner
        ]
        eased = np.minimum(np.maximum((place + self._need)[:, None], cut), cut + (give * late)[:, None])
        return _Intruders(owner, 2.0 * to_the_left - 1, cut, eased, stop, place, late)

    def _passable(self, strip: Strip, found: _Intruders) -> np.ndarray:
        """Those that leave room where they begin, unless they are moving into the car's way.

        One that crosses is waited for while that can be, so that no stop ends in its path.
        """
        bodies, (owner, side, cut, eased, _, place, late) = self._bodies, found
        first = (cut < math.inf).argmax(axis=1)
        furthest = np.where(side > 0, strip.low[first], -strip.high[first])
        if strip.route.is_open:  # only its driver takes the car further aside than a lane would
            furthest = np.maximum(furthest, place - self._config.limits.max_offset)
        cutting_in = (bodies.speed[owner] > 0) & (eased.min(axis=1) < place + self._need / 2)
        entering = (side * bodies.across[owner] < 0) & np.where(bodies.follows[owner], cutting_in, ~late)
        return (eased[np.arange(len(first)), first] - furthest >= 2 * self._need) & ~entering

    def _choice(
        self, strip: Strip, found: _Intruders, cuts: np.ndarray, lengths: Array
    ) -> tuple[Branch, float]:
        """The branch that `cuts` the lane for these intruders and stays behind the others; and its wall."""
        owner, side, cut, eased, stop, place, late = found
        bodies, config, stop = self._bodies, self._config, np.where(cuts, math.inf, stop)
        # Where the stop comes too late for one that is still to the side, the car gives way by half a lane.
        apart = np.abs(bodies.offset[owner] - self._ego.offset) - bodies.half_width[owner]
        edging, beside, caveat = cuts | (late & (apart > config.vehicle.width / 2)), "", ""
        if edging.any():
            furthest = np.where(side[:, None] > 0, strip.low, -strip.high)
            way = np.minimum((place + self._need)[:, None], furthest + config.limits.max_offset)
            limits = np.where(cuts[:, None], eased, np.maximum(eased, way))
            limits[~edging] = math.inf
            strip, end, culprit = strip.cut(side, limits, self._need)
            stop[culprit] = min(stop[culprit], end)
            beside = self._ahead.name(owner[limits.min(axis=1).argmin()])
            caveat = CLOSE_BESIDE * bool((eased[cuts] > cut[cuts]).any())
        branch = Branch(strip.edges(config), beside=beside, caveat=caveat)
        branch = self._ahead.bounded(branch, owner, strip.metres_to(stop), lengths)
        return branch, float(stop[~bodies.moving[owner]].min(initial=math.inf))
