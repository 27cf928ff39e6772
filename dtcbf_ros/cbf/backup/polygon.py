"""A certificate's rows for one input and one aim, which are a polygon in the plane."""

import math

import numpy as np

from dtcbf_ros.cbf.formula import Array

_FLAT = 1e-9  # a row is taken to depend on the aim by at least this much
_TOUCHING = 1e-9  # bounds on the aim that cross by no more than this are taken as meeting
_NO_STEP = 1e-13


class Polygon:
    """The points (u, aim) with |value + by_input u + by_aim aim| <= width, row by row."""

    def __init__(self, value: Array, width: Array, by_input: Array, by_aim: Array) -> None:
        scale = 1 / np.where(np.abs(by_aim) < _FLAT, _FLAT, by_aim)
        middle, half = value * scale, width * np.abs(scale)
        self._top, self._bottom, self._slope = half - middle, -half - middle, by_input * scale

    def aims(self, u: float) -> tuple[float, float]:
        """The aims that go with this input. They cross if there is none."""
        shift = self._slope * u
        bottom, top = self._bottom - shift, self._top - shift
        return bottom.item(bottom.argmax()), top.item(top.argmin())

    def inputs(self, low: float, high: float) -> tuple[float, float] | None:
        """The inputs from `low` to `high` that have an aim, or None."""
        first = self._edge(low, high)
        if first is None:
            return None
        last = self._edge(high, first)
        return first, first if last is None else last

    def _edge(self, u: float, stop: float) -> float | None:
        """The first input on the way to `stop` that has an aim.

        The room between the bounds on the aim is concave and piecewise linear in the input, so
        Newton's method never steps past its zero, and gets there in a few steps.
        """
        slope, direction = self._slope, math.copysign(1.0, stop - u)
        for _ in range(len(slope)):
            shift = slope * u
            bottom, top = self._bottom - shift, self._top - shift
            lower, upper = bottom.argmax(), top.argmin()
            lacking = bottom.item(lower) - top.item(upper)
            if lacking <= _TOUCHING:
                return u
            rise = direction * (slope.item(lower) - slope.item(upper))
            if not (rise > 0 and (step := lacking / rise) <= direction * (stop - u)):
                return None
            u += direction * step
            if step < _NO_STEP:
                return u
        return None
