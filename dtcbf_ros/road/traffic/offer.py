"""From a plan to what the controller is offered: each lane checked, and its own always kept."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace, stoppable
from dtcbf_ros.lateral.inputs.branches import RECHECK
from dtcbf_ros.messages import Branch
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.traffic.arc import room_on_arc
from dtcbf_ros.road.traffic.bodies import Bodies, Ego
from dtcbf_ros.road.traffic.check import Check
from dtcbf_ros.road.traffic.sight import Sight

_WANTED, _FOLLOWED, _EVASIVE = 0, 2, 4  # ranks, to which the check may add one
_OFF_LANE = "an obstacle in the car's own way"


class Plan(NamedTuple):
    """What a planner proposes. Its last two fields can only lower the speed in the lane followed."""

    wanted: list[Route]
    evasive: tuple[Route, ...] = ()  # for when that lane cannot be held
    hold: float = math.inf  # the station at which a stop in it should end, unless it is free
    speed: float = math.inf


class Offer(NamedTuple):
    routes: list[Route]
    branches: list[Branch]
    reverse: float


def offer(
    line: CenterLine,
    bodies: Bodies,
    ego: Ego,
    now: float,
    current: Route,
    plan: Plan,
    sight: Sight,
    config: Config,
) -> Offer:
    """`current` is the lane followed."""
    check = Check(line, bodies, ego, now, config)
    own = check.verdict(current)
    ranks = {current: _FOLLOWED} | {_named(way, current): _WANTED for way in plan.wanted}
    if max(branch.least for branch in own.branches) < ego.stopping(config):
        ranks = {_named(way, current): _EVASIVE for way in plan.evasive} | ranks
    checked = {way: own if way.shifts == current.shifts else check.verdict(way) for way in ranks}
    kept = {way.id: way for way in ranks if way == current or checked[way].on_the_road}
    ways = sorted(kept.values(), key=ranks.__getitem__)
    verdicts = [checked[way] for way in ways]
    astray, branches = _astray(bodies, ego, now, current, config), []
    for way, verdict in zip(ways, verdicts):
        for edges, rank, speed, least, ahead, *rest in verdict.branches:
            if way == current:
                speed = min(
                    speed, plan.speed, stoppable(config, plan.hold - ego.along) if least < math.inf else speed
                )
            if astray < least:
                speed, least, ahead = min(speed, stoppable(config, astray)), astray, _OFF_LANE
            branch = Branch(edges._replace(id=way.id), ranks[way] + rank, speed, least, ahead, *rest)
            branches.append(sight.bounded(branch, line, way, ego, config))
    # Without the brakes, among obstacles that all stand, a lane with no way on ends.
    if not config.limit_speed and not bodies.moving.any():
        ways = [replace(way, end=each.wall - config.adapter.clearance) for way, each in zip(ways, verdicts)]
    return Offer(ways, branches, _reverse(bodies, ego, now, config))


def _named(way: Route, current: Route) -> Route:
    """No other lane takes the name of that which is followed, or the controller could not refuse it."""
    name = way.id.removesuffix("2")
    if way.shifts == current.shifts and current.id.removesuffix("2") == name:
        return current
    return replace(way, id=name + "2" * (name == current.id))


def _astray(bodies: Bodies, ego: Ego, now: float, route: Route, config: Config) -> float:
    """The room ahead of a car that no rows hold: at a walk, out of its lane, or facing the other way."""
    level, _, _, narrowing = route.at(np.array([ego.along]))[:, 0].tolist()
    inside = abs(ego.offset - level) <= config.limits.max_offset - narrowing and math.cos(ego.heading) > 0
    return (
        math.inf if inside and ego.speed > pace(config) else room_on_arc(bodies.tracks, ego, 1.0, now, config)
    )


def _reverse(bodies: Bodies, ego: Ego, now: float, config: Config) -> float:
    """The fastest that the car may back."""
    if ego.speed > pace(config):
        return math.inf
    room = room_on_arc(bodies.tracks, ego, -1.0, now, config)
    return stoppable(config, room - config.adapter.clearance - 2 * RECHECK * max(-ego.speed, 0.0))
