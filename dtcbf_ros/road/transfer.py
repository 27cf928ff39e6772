"""A lane from where the car is to a slot beside it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Level, Move, Route, Shift, shortest_move
from dtcbf_ros.road.outlook import Ego, Slot

_SLOWEST = 2.0  # times `pace`; no move is planned for less
_CATCH = 0.75  # share of limits.max_acceleration with which a motion across the road is ended
_BODY = 1e-6  # m; a lane that is narrowed at all has a width, within which the corners are kept too


class Transfer(NamedTuple):
    """`route` runs along `slot` from the station `until` on."""

    route: Route
    slot: Slot
    until: float = -math.inf
    fits: bool = True  # within the acceleration that the road's own curve leaves


def name_of(slot: Slot) -> str:
    return "center" if not slot.level else "left" if slot.level > 0 else "right"


def staying(slot: Slot, config: Config, name: str = "") -> Transfer:
    level = Level(slot.level, config.limits.max_offset - slot.half + _BODY)
    return Transfer(Route(name or name_of(slot), (level,)), slot)


def continuing(moves: Sequence[Move], config: Config) -> Transfer:
    """The transfer that these moves from the centre line make."""
    level, narrowing = (
        round(sum(each), 9) for each in zip(*((move.shift, move.narrowing) for move in moves))
    )
    slot = Slot(level, config.limits.max_offset - narrowing)
    until = max(move.start + move.length for move in moves)
    return Transfer(Route(name_of(slot), (Level(0.0, _BODY), *moves)), slot, until)


def carried(way: Transfer, shift: float, sideways: float) -> Transfer:
    """The same lane, from a line whose distances and offsets are this much larger."""
    first, *rest = (
        each._replace(start=each.start + shift) if isinstance(each, Move) else each
        for each in way.route.shifts
    )
    assert isinstance(first, Level)
    route = Route(way.route.id, (Level(first[0] + sideways, first[1]), *rest))
    return Transfer(route, Slot(way.slot.level + sideways, way.slot.half), way.until + shift, way.fits)


def resting_offset(ego: Ego, config: Config) -> float:
    """Where the car's motion across the road can end: half a quintic later."""
    return ego.offset + ego.across * _catching_time(ego, config) / 3.75


def transfer(
    line: CenterLine, config: Config, ego: Ego, speed: float, start: Slot, loose: bool, to: Slot
) -> Transfer:
    """From the slot `start`, at this speed. A car that is `loose` in it starts as it is placed and moves."""
    speed = max(speed, _SLOWEST * pace(config))
    first = ego.along + speed * (config.actuator.delay + config.actuator.time_constant)
    shifts: list[Shift] = []
    level, half, until = start.level, start.half, first
    if loose:
        half = min(to.half, start.half)
        level = clamp(
            resting_offset(ego, config), start.level - start.half + half, start.level + start.half - half
        )
        caught = 2 * clamp(level - ego.offset, *sorted((0.0, resting_offset(ego, config) - ego.offset)))
        length = max(max(ego.speed, pace(config)) * _catching_time(ego, config), 4 * abs(caught), 1e-3)
        shifts, until = [Move(ego.along - length / 2, length, caught)], max(first, ego.along + length / 2)
        first = until if caught * (to.level - level) < 0 else first
        level -= caught
    shift = to.level - level - sum(move.shift for move in shifts if isinstance(move, Move))
    plain = shortest_move(config, speed, shift, 0.0)
    bends = line.curvatures(np.linspace(first, first + 1.5 * plain, 16))
    length = shortest_move(config, speed, shift, float(np.abs(bends).max()))
    move = Move(first, min(length, 2 * plain), shift, half - to.half)
    route = Route(name_of(to), (Level(level, config.limits.max_offset - half + _BODY), *shifts, move))
    return Transfer(route, to, max(until, first + move.length), length <= 2 * plain)


def _catching_time(ego: Ego, config: Config) -> float:
    """A quintic that peaks at the speed w across takes 3.08 w / T in acceleration, and 32 w / T^2 in jerk."""
    across, limits = abs(ego.across), config.limits
    return max(3.08 * across / (_CATCH * limits.max_acceleration), math.sqrt(16 * across / limits.max_jerk))
