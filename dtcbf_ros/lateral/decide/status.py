"""What a tick's command may be said to be: its status, whether it is safe, and the speed to advise."""

import math

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.method import Option
from dtcbf_ros.lateral.decide.advice import Curves, braking_distance, room_ahead, stopping_speed
from dtcbf_ros.lateral.decide.braking import speed_limit, stopping_distance
from dtcbf_ros.lateral.inputs.corridor import Corridor
from dtcbf_ros.lateral.types import Status

_END_WARNING = 3.0  # s before braking for the end of a lane must begin
_NEAR = 1.25  # times the present speed, up to which the advice is worked out in full
_EDGING = 0.25  # m aside for each metre on: the mean slope of the steepest move
SOLVED = (Status.FILTERED, Status.PASSED)
_SLOWING = (Status.TOO_FAST, Status.LANE_ENDING)


def judge(
    config: Config,
    lane: Corridor,
    option: Option,
    speed: float,
    solved: Status,
    curves: Curves,
    narrow: float,
) -> tuple[bool, Status, float, str]:
    """Return (safe, status, advised speed, caveat), for the lane alone.

    `solved` says how the command was found, and `narrow` is the speed that the lane's width allows.
    """
    safe, status, caveat = solved in SOLVED, solved, option.caveat
    if config.limit_speed:
        advised = speed_limit(config, lane, speed)
        # While the brakes come on.
        allowed = min(advised, narrow) + config.limits.max_deceleration * config.actuator.brake_delay
    else:
        advised = curves.holding_speed(lane, _NEAR * speed)
        allowed = min(advised, narrow)
    if lane.bound is None:  # a gap between bodies is braked for as they are
        advised = min(advised, narrow)
    advised, allowed = min(advised, option.fastest), min(allowed, option.fastest)
    if safe and option.overhang:
        safe, status = False, Status.OVERHANG
    if safe and speed > allowed:
        status = Status.TOO_FAST
    if lane.blocked:
        safe, status, advised = False, Status.UNAVOIDABLE, 0.0
    elif lane.end < math.inf:
        advised = min(advised, stopping_speed(config, lane))
        spare = room_ahead(config, lane) - braking_distance(config, speed)
        if safe and spare < _END_WARNING * speed:
            safe, status = spare >= 0, Status.LANE_ENDING
    if status in _SLOWING:
        caveat = caveat or "the car must slow to advised_speed"
    return safe, status, advised, caveat if safe else ""


def stands_clear(config: Config, lane: Corridor, speed: float) -> bool:
    """Whether a car that all but stands is inside its lane, and can stop there whichever way it steers."""
    if lane.blocked or (lane.has_width and lane.overhangs(config.vehicle.length)):
        return False
    return stopping_distance(config, abs(speed)) <= min(lane.room, room_ahead(config, lane))


def within_reach(config: Config, lane: Corridor) -> bool:
    """Whether a car at rest is in a lane, and has a length's run before it must edge into a branch's cuts."""
    if lane.bound is None or lane.edges is None:
        return lane.room >= 0
    right, left = lane.edges.tightest(0.0, np.array([1.5 * config.vehicle.length]), _EDGING)
    tail = lane.offset - config.vehicle.length / 2 * math.sin(lane.heading)
    return bool(right[0] <= min(lane.offset, tail) and max(lane.offset, tail) <= left[0])
