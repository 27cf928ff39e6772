"""In the way of oncoming traffic, rest is no safe end: a lane that leads there must lead back in time."""

import math

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Move, Route, shortest_move
from dtcbf_ros.road.traffic.bodies import Ego, crawl
from dtcbf_ros.road.traffic.following import REACTION
from dtcbf_ros.road.traffic.meetings import Meetings
from dtcbf_ros.road.traffic.moves import begun, caught, earliest, moved_to
from dtcbf_ros.road.traffic.occupancy import their_braking
from dtcbf_ros.road.traffic.offer import Plan

_TO_BEGIN = 2 * REACTION  # s of leeway for a new pass: one reaction of ours, and one of theirs
_DROP_BACK = 0.5  # share of the speed of a car whose pass is given up


def in_time(line: CenterLine, boxes: Meetings, ego: Ego, current: Route, plan: Plan, config: Config) -> Plan:
    """Of any plan, the lanes that do. If none is left: the lane followed, or a way home."""
    if not (config.bounds.oncoming_speed or (boxes.speed < 0).any()):
        return plan
    out, own = abs(ego.offset) > config.limits.max_offset, leeway(boxes, current, ego, config)

    def allowed(way: Route) -> bool:
        if way.shifts == current.shifts:
            return own >= (_TO_BEGIN / 2 if abs(current.level) > 1e-9 else -math.inf)
        return leeway(boxes, way, ego, config) >= (min(max(own, 0.0), _TO_BEGIN) if out else _TO_BEGIN)

    plan = plan._replace(
        wanted=list(filter(allowed, plan.wanted)), evasive=tuple(filter(allowed, plan.evasive))
    )
    if plan.wanted:
        return plan
    base = caught(ego, boxes.cruise, config) if current.is_open else begun(current, ego, config)
    if not current.is_open and (own >= _TO_BEGIN or not base.level):
        return plan._replace(wanted=[current if base.level else base])
    if current.is_open and abs(base.level) < config.limits.max_offset / 2:
        return plan._replace(wanted=[Route()])
    way, end = moved_to(line, base, 0.0, earliest(ego, config), max(ego.speed, crawl(config)), config, 1.0)
    abreast = (boxes.speed > 0) & (boxes.start < ego.along) & (boxes.stop > ego.along)
    beside = (boxes.hits(way, ego.along, end) | abreast) & boxes.across(0.0)
    rests = boxes.rear + np.maximum(boxes.speed, 0.0) ** 2 / (2 * their_braking(config))
    following = (boxes.rear > ego.along) & (
        rests - ego.stopping(config) > np.where(boxes.speed > 0, ego.along, end)
    )
    if not (beside & ~following).any():
        return plan._replace(wanted=[way])
    speed, later = _dropping_back(
        boxes, np.flatnonzero(beside), ego, (end - ego.along) / boxes.cruise, config
    )
    return plan._replace(
        wanted=[base if current.is_open else current], speed=speed if own < min(later, 0.0) else math.inf
    )


def _dropping_back(
    boxes: Meetings, beside: np.ndarray, ego: Ego, move: float, config: Config
) -> tuple[float, float]:
    """The speed to fall behind those `beside`, and the leeway then, if the way home takes `move` seconds."""
    index = beside[boxes.rear[beside].argmin()]
    other, delay, braking = (
        boxes.speed.item(index),
        config.actuator.brake_delay,
        config.limits.max_deceleration,
    )
    if other <= 0:
        return math.inf, -math.inf
    speed = _DROP_BACK * other
    slowing = max(ego.speed - speed, 0.0) / braking
    gone = ego.speed * delay + (ego.speed + speed) / 2 * slowing
    ahead = ego.along + gone - boxes.rear.item(index) - other * (delay + slowing)
    steady = max(ahead, 0.0) / (other - speed) + move
    coming = (boxes.speed < 0) & (boxes.stop > ego.along)
    apart = boxes.rear[coming] + boxes.speed[coming] * (delay + slowing) - ego.along - gone
    return speed, float((apart / (speed - boxes.speed[coming])).min(initial=math.inf)) - steady


def leeway(boxes: Meetings, route: Route, ego: Ego, config: Config) -> float:
    """Seconds from when a car on this route can be back on the path, to when one that comes is there.

    Beyond `bounds.sight`, one is taken to come at `bounds.oncoming_speed` everywhere but in the path's lane.
    """
    moves = [each for each in route.shifts if isinstance(each, Move) and each.start + each.length > ego.along]
    ends = [ego.along, *(move.start + move.length for move in moves)]
    offsets, _, _, narrowing = route.at(np.array(ends))
    low, high = float((offsets + narrowing).min()), float((offsets - narrowing).max())
    aside, at_home = max(high, -low), boxes.across(0.0)
    coming = (
        (boxes.speed < 0) & ~at_home & (boxes.right < high) & (boxes.left > low) & (boxes.stop > ego.along)
    )
    meets, unseen = boxes.start[coming].min(initial=math.inf), config.bounds.oncoming_speed
    if unseen and aside > config.limits.max_offset:
        meets = min(meets, ego.along + config.bounds.sight * boxes.cruise / (boxes.cruise + unseen))
    if meets == math.inf:
        return math.inf
    length = shortest_move(config, boxes.cruise, aside, 0.0)
    back = max(ends) - length * (abs(route.level) < 1e-9 and not route.is_open)
    if route.is_open and abs(ego.offset) < config.limits.max_offset:
        back += length
    for start, stop in sorted(zip(boxes.start[at_home].tolist(), boxes.stop[at_home].tolist())):
        if start < back + length * (1 + route.is_open):
            back = max(back, stop)
    return float(meets - back - length) / boxes.cruise
