"""Moves across the road that the car can make, and those that it can no longer leave out."""

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Level, Move, Route, shortest_move, side_of, staying
from dtcbf_ros.road.traffic.bodies import Ego

LEISURE = 1.4  # times the shortest move, which halves its acceleration
_SOONEST = 0.25  # s for the next plan to come and be taken up


def earliest(ego: Ego, config: Config) -> float:
    """The station before which no lane can change, as a command must first get through the actuator."""
    actuator = config.actuator
    return ego.along + max(ego.speed, 0.0) * (actuator.delay + actuator.time_constant + _SOONEST)


def begun(route: Route, ego: Ego, config: Config) -> Route:
    """Without the moves that can still be left out. Once all are over, a plain level."""
    start, tail = earliest(ego, config), ego.along - config.vehicle.length
    shifts = tuple(each for each in route.shifts if not isinstance(each, Move) or each.start < start)
    level = Route("", shifts).level
    if any(each.start + each.length > tail for each in shifts if isinstance(each, Move)):
        return Route(side_of(level), shifts)
    return staying(level)


def carried(route: Route, shift: float, sideways: float) -> Route:
    """The same lane, from a line whose distances and offsets are this much larger."""
    shifts = [
        each._replace(start=each.start + shift) if isinstance(each, Move) else each for each in route.shifts
    ]
    if shifts and isinstance(shifts[0], Level):
        shifts[0] = Level(shifts[0].shift + sideways, shifts[0].narrowing)
    elif sideways:
        shifts.insert(0, Level(sideways, 0.0))
    return Route(route.id, tuple(shifts))


def caught(ego: Ego, speed: float, config: Config) -> Route:
    """A lane round the car as it is placed and moves, which narrows to where that motion can end."""
    rest, limit = ego.rest(config), config.limits.max_offset
    if abs(half := (rest - ego.offset) / 2) < limit / 10:
        return staying(rest)
    length = LEISURE * shortest_move(config, speed, limit, 0.0)
    return Route(side_of(rest), (Level(rest - half, -abs(half)), Move(ego.along, length, half, abs(half))))


def shortest_on(
    line: CenterLine, route: Route, shift: float, start: float, speed: float, config: Config
) -> float:
    """The shortest move that fits on top of what the road and the route's earlier moves already ask."""
    stations = start + 1.5 * shortest_move(config, speed, shift, 0.0) / 23 * np.arange(24.0)
    (offset, _, bend, _), road = route.at(stations), line.curvatures(stations)
    tightest = np.abs(road) / np.maximum(0.05, 1 - np.maximum(road * offset, road * (offset + shift)))
    return shortest_move(config, speed, shift, float((tightest + np.abs(bend)).max()))


def moved_to(
    line: CenterLine,
    route: Route,
    level: float,
    start: float,
    speed: float,
    config: Config,
    leisure: float = LEISURE,
) -> tuple[Route, float]:
    """The route with a move to a level, and the station at which that ends."""
    shift = level - route.level
    plain = shortest_move(config, speed, shift, 0.0)
    length = leisure * min(2 * plain, shortest_on(line, route, shift, start, speed, config))
    return Route(side_of(level), (*route.shifts, Move(start, length, shift))), start + length
