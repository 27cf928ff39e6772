"""Which lanes to propose. Nothing here is trusted: a bad proposal can cost only progress or comfort."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.footprint import road_edges
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Level, Move, Route, side_of, staying
from dtcbf_ros.road.sensing.tracks import SPEED_ERROR
from dtcbf_ros.road.traffic.bodies import Ego, pitch
from dtcbf_ros.road.traffic.following import REACTION
from dtcbf_ros.road.traffic.meetings import Meetings
from dtcbf_ros.road.traffic.moves import begun, carried, caught, earliest, moved_to
from dtcbf_ros.road.traffic.offer import Plan
from dtcbf_ros.road.traffic.ways import Ways

SIGNALS = {"left": 1.0, "right": -1.0}
_LEANING = 0.6  # share of limits.max_offset at or beyond which a pushed car rests: see barrier.margin
_LINGER = 8.0  # s that a driver may stay out after a pass: twice a calm lane change
_BLINK = 1.0  # s for which a signal outlasts its end: the longest period of a lamp, by UN Regulation 48
_NARROW = 0.75  # share of the usual width that the next lane has at least: 2.7 m
_FASTER = 1.1  # times the speed for which a way was made, at which it is made anew


class Scene(NamedTuple):
    """What a planner is told. `route` is the lane followed, which allows the speed `allowed`."""

    line: CenterLine
    boxes: Meetings
    ego: Ego
    now: float
    route: Route
    allowed: float
    driven: bool  # whether anyone but the built-in law steers
    signal: str | None


class Planner:
    """`home` is the offset of the car's own lane: zero, until a driver signals and changes it."""

    def __init__(self, config: Config) -> None:
        self._config, self.home = config, 0.0
        self._pitch = pitch(config)
        self._moving = SPEED_ERROR * pace(config)  # across the road, as against wandering
        self._offered: list[tuple[Route, float]] = []  # each with the speed that it was made for
        self._signal, self._signalled = 0.0, 0.0  # the side of a change under way, and when it last went on
        self._passing = 0.0  # when there last was something to pass

    def carry_over(self, shift: float, sideways: float) -> None:
        """Go on along a line whose distances and offsets are this much larger."""
        self.home += sideways * bool(self.home)
        self._offered = [(carried(way, shift, sideways), speed) for way, speed in self._offered]

    def plan(self, scene: Scene) -> Plan:
        config, ego, route = self._config, scene.ego, scene.route
        self._follow_signal(scene)
        aside = (
            max(abs(each - self.home) for each in (ego.offset, ego.rest(config))) / config.limits.max_offset
        )
        if route.is_open and aside > 1 and scene.driven and (kept := self._kept_open(scene)):
            return kept
        own, ways = staying(self.home), Ways(scene.line, scene.boxes, ego, self.home, config)
        base = own if route.is_open else begun(route, ego, config)
        lead = ways.first(ways.onward(base))
        forced = lead is not None and not (scene.boxes.speed[lead] or config.limit_speed)
        if scene.driven and base == own and not forced and not (route.is_open and aside > 1):
            plan = self._for_driver(scene, ways, [] if lead is None else ways.around(own))
            if plan.wanted != [own] or not route.is_open or aside < _LEANING:
                return plan
        if route.is_open and aside >= _LEANING:
            if scene.driven and ego.across * math.copysign(1.0, self.home - ego.offset) > self._moving:
                return Plan([route])  # the driver is on the way back
            base = caught(ego, scene.boxes.cruise, config)
        onward = ways.onward(base)
        around = [] if ways.first(onward) is None else ways.around(base)
        # Without the brakes, the controller is offered each way round what stands.
        return self._plan(scene, around[: None if forced else 1] or [onward], ways.pulling_out(onward))

    def _follow_signal(self, scene: Scene) -> None:
        """A change goes on while the signal does, or the car moves that way. It ends in the next lane."""
        ego, sign = scene.ego, SIGNALS.get(scene.signal or "", 0.0)
        moving = scene.route.is_open and ego.across * self._signal > self._moving
        if sign or moving:
            self._signal, self._signalled = sign or self._signal, scene.now
        if not self._signal:
            return
        level, over = self._next_lane(scene, self._signal, 1.0), scene.now - self._signalled > _BLINK
        if (
            scene.route.is_open
            and not moving
            and (ego.offset - self.home) * self._signal > self._pitch * (0.5 if over else _NARROW)
        ):
            nearest = self._next_lane(scene, self._signal, _NARROW)
            self.home = clamp(ego.rest(self._config), *sorted((nearest, level)))
            self.home *= abs(self.home) > self._pitch / 2
        self._signal *= not over

    def _for_driver(self, scene: Scene, ways: Ways, around: list[Route]) -> Plan:
        """In the own lane. That is opened to each free side; only a driver who leans there is taken out."""
        own, lean = staying(self.home), scene.ego.rest(self._config) - self.home
        leaning = abs(lean) >= _LEANING * self._config.limits.max_offset
        towards = [way for way in around if leaning and _side(way, own) * lean > 0]
        if towards and self._is_stuck(scene, lean):
            return self._plan(scene, towards[:1])
        signs = {_side(way, own) for way in around}
        sign = math.copysign(1.0, scene.ego.across)
        if scene.route.is_open and abs(scene.ego.across) > self._moving / 3 and ways.has_gap(own, sign):
            signs.add(sign)  # a driver may make a move that the planner would not
        if self._signal and self._is_free(scene, self._signal):
            signs.add(self._signal)
        self._passing, hold = scene.now, ways.pulling_out(own) if leaning and not towards else math.inf
        return Plan([self._opened(signs) if signs else own], tuple(around), hold)

    def _kept_open(self, scene: Scene) -> Plan | None:
        """For a driver who has pulled out, until a signalled change or a pass is over."""
        config, ego, boxes = self._config, scene.ego, scene.boxes
        rest = ego.rest(config)
        if (
            self._signal
            or (
                boxes.across(self.home)
                & (boxes.stop > ego.along)
                & (boxes.start < ego.along + _LINGER * ego.speed)
            ).any()
        ):
            self._passing = scene.now
        if scene.now - self._passing > _LINGER:
            return None
        if self._is_stuck(scene, rest - self.home):
            ways = Ways(scene.line, boxes, ego, self.home, config)
            if around := ways.around(caught(ego, boxes.cruise, config)):
                return self._plan(scene, around[:1])
        return Plan([scene.route])

    def _is_stuck(self, scene: Scene, lean: float) -> bool:
        """Whether our limit holds back a driver who has stopped moving out."""
        outwards = scene.ego.across * math.copysign(1.0, lean)
        return scene.ego.wanted > scene.allowed and outwards < self._moving

    def _is_free(self, scene: Scene, sign: float) -> bool:
        level = self._next_lane(scene, sign, _NARROW)
        way, end = moved_to(
            scene.line,
            staying(self.home),
            level,
            earliest(scene.ego, self._config),
            scene.boxes.cruise,
            self._config,
        )
        others = scene.boxes.hits(
            way, scene.ego.along, end + REACTION * scene.ego.speed
        ) & ~scene.boxes.across(self.home)
        return abs(level - self.home) > self._pitch / 2 and not others.any()

    def _next_lane(self, scene: Scene, sign: float, share: float) -> float:
        right, left = road_edges(scene.line, np.array([scene.ego.along]), self._config)
        limit = self._config.limits.max_offset
        return clamp(self.home + sign * share * self._pitch, right.item(0) + limit, left.item(0) - limit)

    def _opened(self, signs: set[float]) -> Route:
        name = "-".join(["open", *sorted(side_of(sign) for sign in signs)])
        return Route(name, (Level(self.home + sum(signs) * self._pitch / 2, -len(signs) * self._pitch / 2),))

    def _plan(self, scene: Scene, wanted: list[Route], hold: float = math.inf) -> Plan:
        """A way that is on offer keeps its shape while it serves as well as a new one of its name."""
        ego, boxes, start = scene.ego, scene.boxes, earliest(scene.ego, self._config)
        offered = []
        for way in wanted:
            ahead, found = _ahead(way, start), (way, boxes.cruise)
            for old, speed in self._offered:
                alike = (
                    old.id == way.id and len(_ahead(old, start)) == len(ahead) and ego.speed < _FASTER * speed
                )
                current = old.shifts == scene.route.shifts or _behind(old, ego.along) == _behind(
                    way, ego.along
                )
                if alike and current and boxes.hits(old, ego.along).sum() <= boxes.hits(way, ego.along).sum():
                    found = old, speed
            offered.append(found)
        self._offered = offered
        return Plan([way for way, _ in offered], hold=hold)


def _side(way: Route, base: Route) -> float:
    return math.copysign(1.0, Route("", way.shifts[: len(base.shifts) + 1]).level - base.level)


def _ahead(route: Route, start: float) -> list[Move]:
    return [each for each in route.shifts if isinstance(each, Move) and each.start + each.length > start]


def _behind(route: Route, along: float) -> list[object]:
    return [each for each in route.shifts if not isinstance(each, Move) or each.start < along]
