"""A certificate's rows for one input and one aim, which are a polygon in the plane."""

import math

import numpy as np

from dtcbf_ros.cbf.formula import Array

_FLAT = 1e-9  # a row is taken to depend on the aim by at least this much
_TOUCHING = 1e-9  # bounds on the aim that cross by no more than this are taken as meeting
_NO_STEP = 1e-13

Edge = tuple[float, float, float]  # an input, and the least and the most aim that go with it
Edges = tuple[Edge, Edge]


class Polygon:
    """The points (u, aim) with |by_plan @ plan + by_input u + by_aim aim| <= width, row by row.

    Each row is kept divided by its slope in the aim. Widths must be multiplied by `size` to match.
    """

    def __init__(self, by_plan: Array, by_input: Array, by_aim: Array) -> None:
        scale = -1 / np.where(np.abs(by_aim) < _FLAT, _FLAT, by_aim)
        self.size, self._by_plan = np.abs(scale), by_plan * scale[:, None]
        self._rows = np.array([scale, by_input * scale, scale])
        self._middle, self._slope, self._width = self._rows
        # These make of the rows: minus the least aim, and the most, at each of two inputs.
        self._sums = np.array([[-1.0, 0.0, 1.0], [1.0, 0.0, 1.0]] * 2)

    def edges(self, plan: Array, widths: Array, low: float, high: float) -> Edges | None:
        """The least and the greatest input from `low` to `high` that has an aim, or None.

        The room between the bounds on the aim is concave and piecewise linear in the input. So
        Newton's method, from both ends at once, never steps past its zeros, and soon gets there.
        """
        self._by_plan.dot(plan, self._middle)
        self._width[:], sums = widths, self._sums
        for _ in range(len(widths)):
            sums[0, 1], sums[1, 1], sums[2, 1], sums[3, 1] = -low, low, -high, high
            bounds = sums.dot(self._rows)
            rows = a, b, c, d = bounds.argmin(1).tolist()
            first = low, -bounds.item(0, a), bounds.item(1, b)
            last = high, -bounds.item(2, c), bounds.item(3, d)
            if first[1] - first[2] <= _TOUCHING and last[1] - last[2] <= _TOUCHING:
                return first, last
            first, last = self._nearer(first, rows[:2], 1.0), self._nearer(last, rows[2:], -1.0)
            if not first[0] <= last[0] + _NO_STEP:
                return None
            if (first[0], last[0]) == (low, high):
                return first, last
            low, high = first[0], max(first[0], last[0])
        return None

    def _nearer(self, edge: Edge, rows: list[int], direction: float) -> Edge:
        """One step of Newton's method. Where that leads away from all aims, it goes to infinity."""
        (u, least, most), lower, upper = edge, self._slope.item(rows[0]), self._slope.item(rows[1])
        if least - most <= _TOUCHING:
            return edge
        rise = direction * (upper - lower)
        step = (least - most) / rise if rise > 0 else math.inf
        if step < _NO_STEP:  # what is left is rounding in the steeper row, so the other tells the aim
            aim = least if abs(lower) < abs(upper) else most
            return u, aim, aim
        return u + direction * step, least, most


def aim_between(edges: Edges, u: float, wanted: float) -> float:
    """An aim near `wanted` that goes with an input between the edges. The polygon is convex, so it does."""
    (low, least, most), (high, last_least, last_most) = edges
    share = (u - low) / (high - low) if high > low else 0.0
    least, most = least + share * (last_least - least), most + share * (last_most - most)
    return least if wanted < least else wanted if wanted < most else most
