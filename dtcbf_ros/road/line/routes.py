"""Lanes described by their offset from a centre line, and the messages that they give."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import foresight
from dtcbf_ros.lateral.decide.law import authority
from dtcbf_ros.lateral.inputs.checks import offset_limit
from dtcbf_ros.messages import LaneGeometry
from dtcbf_ros.road.line.centerline import CenterLine

PREVIEW_TIME = 5.0  # s
_BUDGET = 0.8  # share of the acceleration and jerk that a lane may ask for; the rest is the controller's
_MOST_POINTS = 400
_PREVIEW_POINTS = 40  # to within a factor of the square root of two


class Shift(Protocol):
    """One term of a route's offset."""

    def at(self, along: Array) -> Array:
        """Rows: the offset, its first and second derivative, and how much narrower each side is."""


class Move(NamedTuple):
    """A smooth change of offset by `shift`: a quintic, so that curvature starts and ends at zero."""

    start: float
    length: float
    shift: float
    narrowing: float = 0.0

    def at(self, along: Array) -> Array:
        t = np.minimum(np.maximum((along - self.start) / self.length, 0.0), 1.0)
        rise, bell = t**3 * (10 + t * (6 * t - 15)), t * (1 - t)
        slope, bend = 30 * bell * bell / self.length, 60 * bell * (1 - 2 * t) / self.length**2
        return np.array([self.shift * rise, self.shift * slope, self.shift * bend, self.narrowing * rise])


class Level(NamedTuple):
    """A constant offset."""

    shift: float
    narrowing: float

    def at(self, along: Array) -> Array:
        rows = np.zeros((4, len(along)))
        rows[0], rows[3] = self
        return rows


class Fork(NamedTuple):
    """The paper's split: a step to a constant curvature, which here ends after `length`."""

    start: float
    length: float
    curvature: float

    def at(self, along: Array) -> Array:
        past = np.maximum(along - self.start, 0.0)
        curved = np.minimum(past, self.length)
        inside = (along >= self.start) & (past < self.length)
        return self.curvature * np.array([curved * (past - curved / 2), curved, inside, 0 * past])


@dataclass(frozen=True)
class Route:
    """A lane beside or on the centre line. It is `blocked` at `end`, if that is finite."""

    id: str = "center"
    shifts: tuple[Shift, ...] = ()
    end: float = math.inf

    def at(self, along: Array) -> Array:
        rows = self.shifts[0].at(along) if self.shifts else np.zeros((4, len(along)))
        for shift in self.shifts[1:]:
            rows += shift.at(along)
        return rows

    @property
    def level(self) -> float:
        """The offset after all moves."""
        return sum(each.shift for each in self.shifts if isinstance(each, Move | Level))

    @property
    def is_open(self) -> bool:
        """Whether it stays wider than one lane."""
        return sum(each.narrowing for each in self.shifts if isinstance(each, Move | Level)) < -1e-9


def side_of(level: float) -> str:
    return "center" if abs(level) < 1e-9 else "left" if level > 0 else "right"


def staying(level: float) -> Route:
    return Route(side_of(level), (Level(level, 0.0),) * (abs(level) > 1e-9))


def shortest_move(config: Config, speed: float, shift: float, curvature: float) -> float:
    """A quintic of length L peaks at 5.77 shift / L^2 in curvature and 60 shift / L^3 in its slope."""
    shift, able = abs(shift), authority(config, speed)
    spare = _BUDGET * able.acceleration / speed**2 - curvature
    if spare <= 0:
        return math.inf
    jerk = _BUDGET * able.jerk / config.barrier.authority
    by_slope = 4 * shift  # keeps the lane within 25 degrees of the line
    return max(math.sqrt(5.78 * shift / spare), speed * (60 * shift / jerk) ** (1 / 3), by_slope, 0.5 * speed)


def lane_limit(lane: LaneGeometry, config: Config) -> float:
    """The largest offset that a lane allows. In a message, a width of 0 means none."""
    return offset_limit(lane.width or None, config)


def preview_stations(along: float, speed: float, config: Config) -> Array:
    """Distances along the line: the car's, then points that stay fixed to the road as the car moves."""
    reach = max(PREVIEW_TIME * abs(speed), 5 * config.vehicle.wheelbase)
    spacing = 2.0 ** round(math.log2(reach / _PREVIEW_POINTS))
    if config.limit_speed:
        reach = min(max(reach, foresight(config, abs(speed))), _MOST_POINTS * spacing)
    first = math.floor(along / spacing)
    stations = np.arange(first, first + reach / spacing + 1) * spacing
    stations[0] = along
    return stations


def lane_geometry(line: CenterLine, route: Route, stations: Array, config: Config) -> LaneGeometry:
    """Describe a route from `stations[0]` on, relative to the centre line."""
    curvature, distance = line.curvatures(stations), stations - stations[0]
    offset = heading = width = 0.0
    if route.shifts:
        offsets, slope, bend, narrowing = route.at(stations)
        forward = np.maximum(0.05, 1 - curvature * offsets)
        stretch = np.hypot(forward, slope)
        curvature = (curvature + (bend * forward + curvature * slope * slope) / stretch**2) / stretch
        distance[1:] = ((stations[1:] - stations[:-1]) * stretch[1:]).cumsum()
        offset, heading = offsets.item(0), math.atan2(slope[0], forward[0])
        if abs(narrowing[0]) > 1e-9:
            width = config.vehicle.width + 2 * (config.limits.max_offset - narrowing.item(0))
    here, *ahead = curvature.tolist()
    end = route.end - stations.item(0)
    return LaneGeometry(
        route.id, offset, heading, here, distance[1:].tolist(), ahead, width, end, end < math.inf
    )
