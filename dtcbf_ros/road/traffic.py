"""The lane to offer among obstacles that move, and how far the car may run on in it.

The car belongs to one slot: its own lane, or one beside an obstacle. While a move to another slot is free,
the lane is opened to cover both, and a driver may move at will. At the last moment for it, or when the
other slot is no longer free, a transfer takes the car into one of them, and is then driven to its end.
"""

import math
from collections.abc import Sequence

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.braking import pace, stopping_distance
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Move, Route
from dtcbf_ros.road.outlook import STEP, Ego, Outlook, Slot, Walls
from dtcbf_ros.road.passing import can_enter, is_free, lead, leeway, move_time, slots_beside
from dtcbf_ros.road.transfer import Transfer, carried, continuing, name_of, resting_offset, staying, transfer

_TO_BEGIN, _TO_GO_ON = 2.5, 0.5  # s to spare, for a pass
_TO_RETURN = (
    3.0,
    1.0,
)  # s for which the own lane must stay free after a return: to offer it, and to go on offering
_FASTER = (0.9, 0.08)  # times `pace` and the speed of closing: what the car may gain before the next plan
_LINGER, _LEFT_BEHIND = (
    4.0,
    3.0,
)  # s that a driver may stay out: once the lane is free, and ahead of one passed
_SETTLED = 0.2  # times `pace`, across the road
_DROP_BACK = 4.0  # times `pace` below the speed of a car whose pass is given up
_IMMINENT = 1.5  # s before an oncoming car is met
_NEAR = (2.0, 2.0)  # car lengths, and s of closing, before an obstacle
_SAME = 0.45  # share of a slot's half by which another may differ, and be the same


class Traffic:
    """`route` and `walls` are the outcome of the last `plan`. Only a `driven` car is given an open lane."""

    def __init__(self, line: CenterLine, config: Config, ego: Ego, begun: Sequence[Sequence[Move]]) -> None:
        """It goes on with one of the bypasses that are `begun`."""
        self.line, self._config, self._home = line, config, Slot(0.0, config.limits.max_offset)
        self._now = staying(self._home, config)
        self._open: Transfer | None = None
        self._offered: list[Slot] = []
        self._free_for = 0.0
        self.walls, self.blocked = Walls(), False
        self._begun, self._ahead = [continuing(moves, config) for moves in begun], True
        if abs(ego.offset) > self._home.half:
            self._now = staying(Slot(resting_offset(ego, config), self._home.half), config)

    @property
    def route(self) -> Route:
        route = (self._open or self._now).route
        return Route(route.id, route.shifts, self.walls.least) if self.blocked else route

    @property
    def passing(self) -> bool:
        return self._now.slot != self._home

    @property
    def idle(self) -> bool:
        return not (self._open or self.passing or self._ahead) and self._now.until == -math.inf

    def carry_over(self, line: CenterLine, shift: float, sideways: float) -> None:
        """Go on along a replanned line, whose distances and offsets are this much larger."""
        self.line, self._now = line, carried(self._now, shift, sideways)
        self._open = self._open and carried(self._open, shift, sideways)
        self._offered = [Slot(slot.level + sideways, slot.half) for slot in self._offered]
        self.walls = Walls(*(station + shift for station in self.walls))

    def plan(self, outlook: Outlook, seconds: float, driven: bool) -> None:
        """`seconds` have passed since the last plan."""
        self._outlook, self._evading, self._dropping = outlook, False, math.inf
        self._ahead = bool((outlook.ahead & outlook.within(self._home)).any())
        if self._begun:
            self._now, self._begun = max(self._begun, key=self._is_safe), []
        if -math.inf < self._now.until <= outlook.ego.along:
            self._now = staying(self._now.slot, self._config)
        if self.passing and not self._is_safe(self._now):
            self._give_up()
        elif self._now.until == -math.inf:
            self._choose(seconds, driven)
        self._limit()

    def _is_safe(self, way: Transfer) -> bool:
        """Whether no car that comes, or overtakes, will be in the way before the pass is over."""
        outlook, slot = self._outlook, way.slot
        wait = max(0.0, way.until - outlook.ego.along) / max(outlook.ego.speed, 3 * pace(self._config))
        return is_free(outlook, slot, slot, outlook.oncoming | outlook.overtaking, _TO_GO_ON, wait * 0.5)

    def _give_up(self) -> None:
        """Return if there is room. Else finish the pass or drop back, whichever leaves more time."""
        outlook, slot, ego, config = self._outlook, self._now.slot, self._outlook.ego, self._config
        back, beside = self._to(self._home, ego.speed), outlook.met(slot, self._home)
        standing, stop = outlook.tracks.speed == 0, ego.along + stopping_distance(config, ego.speed)
        before = beside & outlook.ahead
        stops = outlook.walls(back.route, back.until, before & standing).least > max(back.until, stop)
        follows = outlook.walls(back.route, back.until, before).least > stop
        near = beside & ~(before & (outlook.rear > ego.along + config.vehicle.length) & (standing | follows))
        steps = round(move_time(outlook, ego.offset) / STEP)
        if stops and not outlook.near(near, outlook.speeds(), 0.0, careful=False)[:steps].any():
            self._take(back)
            return
        self._close()
        passed = beside & ~standing & ~outlook.oncoming & (outlook.front > ego.along)
        if passed.any() and (outlook.oncoming & outlook.within(slot)).any():
            slower = max(0.0, outlook.tracks.speed[passed].min() - _DROP_BACK * pace(config))
            if leeway(outlook, slot, outlook.slowing(slower)) >= leeway(outlook, slot, outlook.speeds()):
                self._dropping = slower

    def _choose(self, seconds: float, driven: bool) -> None:
        outlook, own, ego = self._outlook, self._now.slot, self._outlook.ego
        index = lead(outlook, own, keen=self._open is not None)
        options = self._passes(index) if index is not None else []
        later = _TO_RETURN[self._home in self._offered]
        if own != self._home and can_enter(outlook, own, self._home, later):
            options, self._free_for = [(self._home, 0.0)], self._free_for + seconds
            if not driven or self._has_lingered():
                return self._take(self._to(self._home, self._gained(0.0)))
        else:
            self._free_for = 0.0

        rest = resting_offset(ego, self._config)
        for slot, furthest in options:
            reached = Slot(clamp(rest, *sorted((slot.level, furthest))), slot.half)
            inside = abs(rest - reached.level) < 2 * _SAME * slot.half / (1 + (slot != self._home))
            if self._open and inside and abs(ego.across) < _SETTLED * pace(self._config):
                return self._take(staying(reached, self._config))
        if options and index is not None and self._must_go(index, options):
            return None
        return self._offer([slot for slot, _ in options] * driven)

    def _passes(self, index: int) -> list[tuple[Slot, float]]:
        """The slots beside this obstacle that are free for the whole pass. One on offer stays as it is."""
        outlook, own, found = self._outlook, self._now.slot, []
        for slot, furthest in slots_beside(self.line, outlook, index):
            known = [
                old
                for old in self._offered
                if abs(old.level - slot.level) + abs(old.half - slot.half) < _SAME * slot.half
            ]
            slot = known[0] if known else slot
            wait = move_time(outlook, slot.level - own.level) if outlook.tracks.speed[index] > 0 else 1.0
            if is_free(outlook, own, slot, outlook.tracks.rear < math.inf, _TO_BEGIN - bool(known), wait):
                found.append((slot, furthest))
        return found

    def _must_go(self, index: int, options: list[tuple[Slot, float]]) -> bool:
        """Begin a transfer, if the car could soon neither stay behind nor get round. Till then it runs on."""
        outlook, ego, config = self._outlook, self._outlook.ego, self._config
        rest, other = resting_offset(ego, config), outlook.tracks.speed.item(index)
        side = {"left": 1.0, "right": -1.0}.get(config.law.preferred_side, 0.01)
        slots = [Slot(clamp(rest, *sorted((slot.level, furthest))), slot.half) for slot, furthest in options]
        slots.sort(key=lambda slot: abs(slot.level - rest) - side * math.copysign(1.0, slot.level))
        soon = self._gained(other)
        if other < 0:
            return self._swerve(index, slots[0], soon)
        behind = outlook.walls(self._now.route, -math.inf, outlook.ahead).least - ego.along
        if ego.easing and behind > stopping_distance(config, ego.speed):
            return False
        # This near, a swerve within the open lane would be quicker than the next plan.
        near = outlook.rear[index] - ego.along < _NEAR[0] * config.vehicle.length + _NEAR[1] * (soon - other)
        for speed in (soon, (soon + ego.speed) / 2, ego.speed):
            tried = []
            for slot in slots:
                way = self._to(slot, speed)
                tried.append(
                    (
                        outlook.allows(outlook.walls(way.route, way.until, outlook.ahead, ample=True))
                        * way.fits,
                        way,
                    )
                )
                if tried[-1][0] >= speed and speed == soon and not near:
                    self._evading = True
                    return False
            allowed, way = max(tried, key=lambda entry: min(entry[0], speed))
            # Behind a car that moves on, the car can also pull out as it follows.
            follows = (
                other > 0
                and outlook.is_eager(index)
                and way.fits
                and speed == ego.speed
                and allowed < (soon + ego.speed) / 2
            )
            if follows or (allowed >= speed and (other > 0 or self._clears(way, index))):
                self._take(way)
                return True
        return False

    def _clears(self, way: Transfer, index: int) -> bool:
        only = np.arange(len(self._outlook.rear)) == index
        return self._outlook.walls(way.route, way.until, only, ample=True).least > self._outlook.front[index]

    def _swerve(self, index: int, slot: Slot, speed: float) -> bool:
        outlook = self._outlook
        meets = (outlook.rear[index] - outlook.ego.along) / (outlook.ego.speed - outlook.tracks.speed[index])
        if meets < move_time(outlook, slot.level) + _TO_BEGIN:
            self._take(self._to(slot, speed))
        return self._now.slot == slot

    def _gained(self, other: float) -> float:
        speed = max(self._outlook.ego.speed, 0.0)
        return speed + _FASTER[0] * pace(self._config) + _FASTER[1] * max(speed - other, 0.0)

    def _has_lingered(self) -> bool:
        outlook = self._outlook
        passed = outlook.within(self._home) & ~outlook.ahead & (outlook.tracks.speed > 0)
        gaps = outlook.ego.along - outlook.front[passed] - _LEFT_BEHIND * outlook.tracks.speed[passed]
        returning = (
            -outlook.ego.across * math.copysign(1.0, self._now.slot.level) > _SETTLED * pace(self._config) / 2
        )
        return self._free_for > _LINGER * (1 if (gaps > 0).all() and not returning else 3)

    def _to(self, slot: Slot, speed: float) -> Transfer:
        ego, now = self._outlook.ego, self._now
        start = self._open.slot if self._open else now.slot
        if now.until > ego.along:  # in the middle of another
            here = now.route.at(np.array([ego.along])).item(0)
            low, high = min(here, 0.0, start.level) - start.half, max(here, 0.0, start.level) + start.half
            start = Slot((low + high) / 2, (high - low) / 2)
        return transfer(self.line, self._config, ego, speed, start, start != now.slot, slot)

    def _take(self, way: Transfer) -> None:
        self._now, self._open, self._offered, self._free_for = way, None, [], 0.0

    def _offer(self, slots: list[Slot]) -> None:
        """Open the lane to these slots. A car that is on its way to one that is withdrawn is brought back."""
        own, rest = self._now.slot, resting_offset(self._outlook.ego, self._config)
        if slots == self._offered:
            return None
        low = min(slot.level - slot.half for slot in (own, *slots))
        high = max(slot.level + slot.half for slot in (own, *slots))
        margin = self._config.barrier.margin / 2
        if self._open and not all(
            low + margin < each < high - margin for each in (rest, self._outlook.ego.offset)
        ):
            return self._close()
        name = "-".join(["open", *sorted(map(name_of, slots))])
        self._open = staying(Slot((low + high) / 2, (high - low) / 2), self._config, name) if slots else None
        self._offered = slots
        return None

    def _close(self) -> None:
        """Back to the car's own slot; or on to an offered one, if the brakes would no longer do for that."""
        if self._open is None:
            return
        outlook, speed = self._outlook, self._outlook.ego.speed
        back = self._to(self._now.slot, self._gained(speed))
        walls = outlook.walls(back.route, back.until, outlook.ahead)
        if walls.least - outlook.ego.along < stopping_distance(self._config, speed):
            onward = [
                self._to(slot, speed)
                for slot in self._offered
                if can_enter(outlook, self._now.slot, slot, 2.0)
            ]
            back = max(
                [back, *onward], key=lambda way: outlook.walls(way.route, way.until, outlook.ahead).least
            )
        self._take(back)

    def _limit(self) -> None:
        outlook, ego, way = self._outlook, self._outlook.ego, self._open or self._now
        own, config = outlook.within(self._now.slot), self._config
        walls = outlook.walls(way.route, way.until, outlook.ahead & ~(own & self._evading))
        coming = np.flatnonzero(outlook.oncoming & own)
        meets = min(
            (
                (outlook.rear[coming] - ego.along) / (max(ego.speed, 0.0) - outlook.tracks.speed[coming])
            ).tolist(),
            default=math.inf,
        )
        # In the own lane, all that is left against a car that comes is to stand.
        stopping = stopping_distance(config, ego.speed) / max(ego.speed, 1e-3)
        stand = self._now.slot == self._home and not self._offered and meets < 2 * stopping + _TO_BEGIN
        slowest = ego.along + stopping_distance(config, 0.0 if stand else self._dropping)
        self.blocked = meets < _IMMINENT
        self.walls = Walls(
            min(walls.wanted, slowest),
            min(walls.least, ego.along + meets * ego.speed if stand or self.blocked else math.inf),
        )
