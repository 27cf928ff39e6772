"""A certificate's rows for one input and one aim, which are a polygon in the plane."""

from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array

_FLAT = 1e-9  # a row is taken to depend on the aim by at least this much
_TOUCHING = 1e-9  # bounds on the aim that cross by no more than this are taken as meeting
_NO_STEP = 1e-13


class Edge(NamedTuple):
    """An input, and the aims that go with it."""

    input: float
    least: float
    most: float


class Polygon:
    """The points (u, aim) with |value + by_input u + by_aim aim| <= width, row by row.

    The slopes are fixed when it is made, the widths by `bound`, and the values at each step.
    """

    def __init__(self, by_input: Array, by_aim: Array) -> None:
        self._scale = -1 / np.where(np.abs(by_aim) < _FLAT, _FLAT, by_aim)
        self._size, self._slope = np.abs(self._scale), by_input * self._scale

    def bound(self, widths: Array) -> Array:
        """The widths in the form that `edges` takes, which may be kept."""
        return widths * self._size

    def edges(self, values: Array, bound: Array, low: float, high: float) -> tuple[Edge, Edge] | None:
        """The least and the greatest input from `low` to `high` that has an aim, or None."""
        middle = values * self._scale
        first = self._edge(middle, bound, low, high, 1.0)
        return first and (first, self._edge(middle, bound, high, first.input, -1.0) or first)

    def _edge(self, middle: Array, bound: Array, u: float, stop: float, direction: float) -> Edge | None:
        """The first input on the way to `stop` that has an aim.

        The room between the bounds on the aim is concave and piecewise linear in the input, so
        Newton's method never steps past its zero, and gets there in a few steps.
        """
        slope = self._slope
        for _ in range(len(slope)):
            centre = middle + slope * u
            bottom, top = centre - bound, centre + bound
            lower, upper = bottom.argmax(), top.argmin()
            least, most = bottom.item(lower), top.item(upper)
            if least - most <= _TOUCHING:
                return Edge(u, least, most)
            rise = direction * (slope.item(upper) - slope.item(lower))
            if not (rise > 0 and (step := (least - most) / rise) <= direction * (stop - u)):
                return None
            if step < _NO_STEP:  # what is left is rounding in the steeper row, so the other tells the aim
                aim = least if abs(slope.item(lower)) < abs(slope.item(upper)) else most
                return Edge(u, aim, aim)
            u += direction * step
        return None


def aim_between(edges: tuple[Edge, Edge], u: float, wanted: float) -> float:
    """An aim near `wanted` that goes with an input between the edges. The polygon is convex, so it does."""
    (low, least, most), (high, last_least, last_most) = edges
    share = (u - low) / (high - low) if high > low else 0.0
    least, most = least + share * (last_least - least), most + share * (last_most - most)
    return least if wanted < least else wanted if wanted < most else most
