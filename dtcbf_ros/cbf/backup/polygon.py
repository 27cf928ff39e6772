"""A certificate's rows for one input and one aim, which are a polygon in the plane."""

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.kernel.plain import Edge

_FLAT = 1e-9  # a row is taken to depend on the aim by at least this much

Edges = tuple[Edge, Edge]


class Polygon:
    """The points (u, aim) with |by_plan @ plan + by_input u + by_aim aim| <= width, row by row.

    Each row is kept divided by its slope in the aim. Widths must be multiplied by `size` to match,
    and values by `scale`.
    """

    def __init__(self, by_plan: Array, by_input: Array, by_aim: Array) -> None:
        self.scale = scale = -1 / np.where(np.abs(by_aim) < _FLAT, _FLAT, by_aim)
        self.size, self._by_plan, self._by_input = np.abs(scale), by_plan * scale[:, None], by_input * scale

    def edges(
        self,
        plan: Array,
        widths: Array,
        less: Array,
        share: float,
        low: float,
        high: float,
        middles: Array | None = None,
    ) -> Edges | None:
        """The least and the greatest input from `low` to `high` that has an aim, or None.

        From the `widths` goes this `share` of `less`. They are about `middles`, if not about zero.
        """
        by_plan = self._by_plan
        if middles is not None:
            by_plan, plan = (by_plan.dot(plan) - middles)[:, None], np.ones(1)
        return kernel.edges(by_plan, plan, self._by_input, widths, less, share, low, high)


def aim_between(edges: Edges, u: float, wanted: float) -> float:
    """An aim near `wanted` that goes with an input between the edges. The polygon is convex, so it does."""
    (low, least, most), (high, last_least, last_most) = edges
    share = (u - low) / (high - low) if high > low else 0.0
    least, most = least + share * (last_least - least), most + share * (last_most - most)
    return least if wanted < least else wanted if wanted < most else most
