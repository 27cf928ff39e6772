"""For each stretch of road ahead, the ground that each body may cover while the car can be there."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import backup_braking, foresight, pace
from dtcbf_ros.lateral.inputs.branches import lifetime
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.sensing.tracks import SPEED_ERROR
from dtcbf_ros.road.traffic.bodies import CHANGING, Bodies, Ego

HORIZON = 10.0  # s
_CELLS = 64  # to within a factor of the square root of two
_PARALLEL = 0.03  # rad within which a course is that of the path's far end: twice a filtered heading's noise
_DETOUR = 4.0  # car widths, or two lanes: a path that moves aside by less may be changing lanes


class Cells(NamedTuple):
    """Stretches of a line, with the first and the last time at which any of the moving car can be in each."""

    stations: Array  # one more than there are cells
    points: Array  # complex, of their middles
    back: Array  # complex: what turns a direction into a cell's own
    bends: Array
    first: Array
    last: Array


class Occupancy(NamedTuple):
    """A row for each prediction, of the body `owner`, and a column for each cell.

    `right` and `left` are offsets, which cross where the cell is free. `near` is the first station covered.
    """

    owner: np.ndarray
    right: Array
    left: Array
    near: Array


def reach(config: Config, speed: float) -> float:
    """How far ahead bodies count."""
    return max(HORIZON * speed, foresight(config, speed), 12 * config.vehicle.length)


def cells_ahead(line: CenterLine, ego: Ego, config: Config) -> Cells:
    """From the car's tail on. They stay fixed to the road as the car moves."""
    speed, length = max(ego.speed, 0.0), config.vehicle.length
    far = min(reach(config, speed), max(line.length - 2 * length, length) if line.closed else math.inf)
    size = 2.0 ** round(math.log2(far / _CELLS))
    stations = size * np.arange((ego.along - length / 2) // size, (ego.along + far) // size + 2)
    middles = stations[:-1] + size / 2
    (points, headings), bends = line.positions(middles), line.curvatures(middles)
    near = np.maximum(stations[:-1] - ego.along - length / 2, 0.0)
    times = _windows(config, speed, near, stations[1:] - ego.along + length / 2, float(np.abs(bends).max()))
    return Cells(stations, points.view(complex)[:, 0], np.exp(-1j * headings), bends, *times)


def _windows(config: Config, speed: float, near: Array, far: Array, bend: float) -> tuple[Array, Array]:
    """The soonest that the car can have gone `near`, and the latest that it can be moving short of `far`.

    Until the brakes act it may speed up. A car that brakes at b to rest is never more than v / 2b behind
    one that keeps its speed, and never takes more than twice as long. One that crawls may be at rest.
    """
    late = lifetime(config) + config.actuator.brake_delay
    top = speed + config.bounds.acceleration * late + 1e-3
    steady, braking = max(speed, top / 2), our_braking(config, speed, bend)
    last = far / steady + np.minimum(far / steady, steady / (2 * braking))
    return near / top, last if speed >= steady else np.maximum(last, late + top / braking)


def occupancy(cells: Cells, bodies: Bodies, which: np.ndarray, now: float, config: Config) -> Occupancy:
    """Of the bodies with these indices. One that moves may brake at any time, and stray by its bound."""
    follows = bodies.follows[which]
    along, straight = which[follows], which[~follows]
    parts = []
    if len(along):
        parts.append(_along_the_road(cells, bodies, along, now, config))
        straight = np.append(straight, along[_may_go_straight(cells, bodies, along, config)])
    if len(straight) or not parts:
        parts.append(_straight_on(cells, bodies.tracks, straight, now, config))
    return parts[0] if len(parts) == 1 else Occupancy(*map(np.concatenate, zip(*parts)))


def our_braking(config: Config, speed: float, bend: float) -> float:
    """The backup's, with this bend ahead. One that is too sharp for the speed is slowed for first."""
    return backup_braking(config, speed, min(bend, config.limits.max_acceleration / max(speed * speed, 1e-9)))


def their_braking(config: Config) -> float:
    """At least ours, so that two cars that are apart now and at rest are apart in between."""
    return max(config.bounds.obstacle_braking, config.limits.emergency_deceleration)


def _straight_on(
    cells: Cells, tracks: np.ndarray, which: np.ndarray, now: float, config: Config
) -> Occupancy:
    """Each box, swept along its velocity, cut by the strip across each cell."""
    tracks = tracks[which, None]
    speed, axis = np.abs(tracks["velocity"]), tracks["axis"]
    course = np.where(speed > 0, tracks["velocity"] / np.maximum(speed, 1e-9), axis)
    least, most, stray = _travel(cells, tracks, speed, now, config)
    cosine, sine = np.abs((axis / course).real), np.abs((axis / course).imag)
    length = (tracks["length"] * cosine + tracks["width"] * sine + most - least) / 2
    width = (tracks["length"] * sine + tracks["width"] * cosine) / 2 + stray
    centre, course = (
        (tracks["place"] + course * (least + most) / 2 - cells.points) * cells.back,
        course * cells.back,
    )
    size = cells.stations[1] - cells.stations[0]
    # On the outside of a bend a cell is longer, and its middle's tangent passes outside its ends.
    half = size / 2 * (1 + np.abs(cells.bends) * np.minimum(np.abs(centre.imag), reach(config, 0.0) / 4))
    cosine, sine = np.abs(course.real), np.abs(course.imag)
    spread, depth = length * sine + width * cosine, length * cosine + width * sine
    right, left = centre.imag - spread, centre.imag + spread
    for normal, extent in ((course, length + half * cosine), (1j * course, width + half * sine)):
        slope = normal.imag + np.copysign(1e-9, normal.imag)
        middle, spread = centre.imag + centre.real * normal.real / slope, extent / np.abs(slope)
        right, left = np.maximum(right, middle - spread), np.minimum(left, middle + spread)
    met = (right <= left) & ((cells.first < HORIZON) | (speed == 0))
    sag, near = np.abs(cells.bends) * size**2 / 8, cells.stations[:-1] + size / 2 + centre.real - depth
    return Occupancy(which, np.where(met, right - sag, np.inf), np.where(met, left + sag, -np.inf), near)


def _along_the_road(cells: Cells, bodies: Bodies, which: np.ndarray, now: float, config: Config) -> Occupancy:
    tracks, speed = bodies.tracks[which, None], bodies.speed[which, None]
    along, offset, half_length, half_width = (each[which, None] for each in bodies[1:5])
    least, most, stray = _travel(cells, tracks, np.abs(speed), now, config)
    onward = speed > 0
    near = along - half_length + np.where(onward, least, -most)
    far = along + half_length + np.where(onward, most, -least)
    met = (near < cells.stations[1:]) & (far > cells.stations[:-1]) & (cells.first < HORIZON)
    swept = bodies.across[which, None] * (np.minimum(cells.last, CHANGING) + (now - tracks["seen"]))
    swept = np.minimum(np.maximum(swept, -bodies.furthest[which, None]), bodies.furthest[which, None])
    right = offset - half_width - stray + np.minimum(swept, 0.0)
    left = offset + half_width + stray + np.maximum(swept, 0.0)
    return Occupancy(which, np.where(met, right, np.inf), np.where(met, left, -np.inf), near)


def _travel(cells: Cells, tracks: np.ndarray, speed: Array, now: float, config: Config) -> tuple[Array, ...]:
    """The least that each has gone by a cell's first time, the most by its last, and how far it may stray."""
    age, error, braking = now - tracks["seen"], SPEED_ERROR * pace(config), their_braking(config)
    slowest = np.maximum(speed - error, 0.0)
    slowing = np.minimum(np.maximum(cells.first + age, 0.0), slowest / braking)
    stray = (config.bounds.obstacle_drift + error * np.maximum(now - tracks["missed"], 0.0)) * (speed > 0)
    return slowing * (slowest - braking / 2 * slowing), speed * (cells.last + age) + stray, stray


def _may_go_straight(cells: Cells, bodies: Bodies, which: np.ndarray, config: Config) -> np.ndarray:
    """The path need not be their road: it may turn off more sharply than they can, or change lanes."""
    speed, bends = bodies.speed[which, None], np.abs(cells.bends)
    found = np.zeros(len(which), bool)
    if bends.max() * (speed * speed).max() > config.limits.grip:
        ahead = (cells.stations[1:] - bodies.along[which, None]) * np.sign(speed)
        slowed = speed * speed - 2 * config.limits.max_deceleration * ahead
        found |= ((slowed * bends > config.limits.grip) & (ahead > 0)).any(axis=1)
    aside = ((cells.points - cells.points[-1]) * cells.back[-1]).imag
    if config.bounds.obstacle_drift < np.abs(aside).max() < _DETOUR * config.vehicle.width:
        course = bodies.tracks["velocity"][which] * cells.back[-1]
        found |= np.abs(course.imag) < _PARALLEL * course.real
    return found
