"""Paths as planners send them: with the car's own position in front, and with legs that it backs along."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.fit import checked_points, fit_legs

_LOOKED_AT = 8  # points
_STRAY = 5.0  # times as far from the line as the next points are from theirs
_ASIDE = 4.0  # car lengths by which a car on a bypass may be off the line
_LEAST = 0.002  # share of the car's length


def fit_plan(points: ArrayLike, config: Config) -> list[CenterLine]:
    """The legs of a plan, between its cusps."""
    table = _without_the_car(checked_points(points), config.vehicle.length)
    legs = fit_legs(table, noise=config.adapter.path_noise)
    for leg in legs:
        leg.prepare()
    return legs


def _without_the_car(table: Array, length: float) -> Array:
    """Move a first point that stands beside the others' line onto it, or drop it if it lies ahead."""
    points = table[: 4 * _LOOKED_AT] @ (1, 1j)
    points = points[np.append(True, np.abs(np.diff(points)) > 1e-9)][:_LOOKED_AT]
    if len(points) < 5:
        return table
    step = points[2] - points[1]
    lead, near = (points[1] - points[0]) * abs(step) / step, max(2 * length, 3 * abs(step))
    if abs(lead.real) > near or abs(lead.imag) > max(near, _ASIDE * length):
        return table
    first, *others = (_on_the_arc(*points[index : index + 4]) for index in range(len(points) - 3))
    usual = np.median([abs(found - point) for (found, _), point in zip(others, points[1:])])
    if first[1] and abs(first[0] - points[0]) <= max(_STRAY * usual, _LEAST * length):
        return table
    rest = table[np.argmax(np.abs(table @ (1, 1j) - points[0]) > 1e-9) :]
    ahead = first[1] and abs(first[0] - points[1]) > abs(points[2] - points[1]) / 2
    return np.vstack([[first[0].real, first[0].imag], rest]) if ahead else rest


def _on_the_arc(point: complex, first: complex, second: complex, third: complex) -> tuple[complex, bool]:
    """The place abreast of `point` on the parabola through three others, and whether it comes before them."""
    axis = (third - first) / (abs(third - first) or 1.0) or 1.0
    middle, end, own = ((each - first) / axis for each in (second, third, point))
    span = middle.real * (middle.real - end.real)
    bend = middle.imag / span if span else 0.0
    return first + axis * complex(own.real, bend * own.real * (own.real - end.real)), own.real < 0


def leg_under(legs: Sequence[CenterLine], x: float, y: float, yaw: float, speed: float) -> tuple[int, bool]:
    """The leg that the car is on, and whether it backs along it. Of two alike, the earlier counts."""
    scores: list[tuple[float, int, bool]] = []
    for leg in legs:
        place = leg.find(x, y, yaw + math.pi * (speed < 0))
        beyond = 0.0 if leg.closed else max(0.0, -place.along, place.along - leg.length)
        facing = math.cos(yaw - place.heading)
        against = facing * speed < 0 or (not speed and facing < 0)
        distance = round(math.hypot(place.offset, beyond) + 1 - abs(facing), 2)
        scores.append((distance + 1.0 * against, len(scores), facing < 0))
    return min(scores)[1:]
