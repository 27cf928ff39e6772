"""One branch's QP, for any number of inputs, with every answer checked before it is believed."""

from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.input_set import Admissible, interval
from dtcbf_ros.cbf.scaling import Rounded
from dtcbf_ros.cbf.solvers import Highs, Osqp

# Rows of unit length are tightened by this, far more than a solver's tolerance, so that an answer
# satisfies them exactly. A branch too thin for it is solved as it is, to within rounding.
_TIGHTENING = 2e-9
_ROUNDING = 1e-13
_HUGE = 1e19  # the solvers take larger numbers for infinity


class Answer(NamedTuple):
    """A checked minimiser; or None, and then the branch is `empty` or no solver succeeded."""

    input: Array | None
    solver: str = ""
    empty: bool = False
    optimal: bool = True  # False for an input that is only known to keep the rows


class BranchSolver:
    """Minimises u' H u / 2 + q' u over U, cut with further rows matrix @ u >= bound."""

    def __init__(self, hessian: Array, admissible: Admissible, backend: str) -> None:
        self._scale = float(np.abs(hessian).max()) or 1.0
        self._hessian, self._box, self._backend = hessian / self._scale, admissible, backend
        self._osqp: dict[int, Osqp] = {}  # by number of rows, a power of two
        self._highs = Highs(self._hessian, admissible.lower, admissible.upper)
        self._rounded = Rounded(self._hessian, admissible)

    def solve(self, linear: Array, matrix: Array, bound: Array) -> Answer:
        box, linear = self._box, linear / self._scale
        matrix, bound = np.vstack([box.matrix, matrix]), np.append(box.bound, bound)
        length = np.hypot.reduce(np.abs(matrix), axis=1)  # a sum of squares could underflow
        if (box.extremes(matrix)[1] < bound).any():
            return Answer(None, empty=True)
        matrix, bound = matrix[length > 0] / length[length > 0, None], bound[length > 0] / length[length > 0]
        slack = bound < -_HUGE / 10
        matrix, bound = matrix[~slack], bound[~slack]
        tight = bound + _TIGHTENING * (1 + np.abs(bound))

        if not np.abs(np.append(bound, linear)).max() < _HUGE:
            return Answer(None)
        if self._backend == "exact":
            return self._closed_form(linear, matrix, bound, tight)
        if self._backend == "osqp":
            answer = self._by_osqp(linear, matrix, bound, tight)
            if answer.input is not None or answer.empty:
                return answer
        return self._by_highs(linear, matrix, bound, tight)

    def _by_highs(self, linear: Array, matrix: Array, bound: Array, tight: Array) -> Answer:
        """HiGHS's tolerances are absolute, so where numbers are small it may call anything optimal."""
        feasible = []
        for rows, rounded in ((tight, False), (bound, True), (bound, False)):
            if not rounded:
                self._highs.constrain(matrix, rows)
            found = self._rounded.solve(linear, matrix, rows) if rounded else self._highs.solve(linear)
            if (point := self._feasible(found, matrix, bound)) is not None:
                if self._rounded.is_optimal(point, linear, matrix, rows):
                    return Answer(point, "highs")
                feasible.append(point)
        if not feasible:
            return Answer(None, empty=self._highs.infeasible)
        return Answer(
            min(feasible, key=lambda u: u @ (self._hessian @ u / 2 + linear)), "highs", optimal=False
        )

    def _closed_form(self, linear: Array, matrix: Array, bound: Array, tight: Array) -> Answer:
        weight, slope = self._hessian.item(), linear.item()
        target = -slope / weight if weight else -np.sign(slope) * np.inf if slope else 0.0
        for rows in (tight, bound):
            low, high = interval(self._box, matrix, rows)
            if low <= high:
                return Answer(self._feasible(np.array([min(high, max(low, target))]), matrix, bound), "exact")
        return Answer(None, empty=True)

    def _by_osqp(self, linear: Array, matrix: Array, bound: Array, tight: Array) -> Answer:
        box, inputs = self._box, len(linear)
        size = max(4, 1 << (len(bound) - 1).bit_length())
        full = np.zeros((inputs + size, inputs))
        full[:inputs], full[inputs : inputs + len(bound)] = np.eye(inputs), matrix
        lower = np.concatenate([box.lower, tight, np.full(size - len(bound), -np.inf)])
        upper = np.append(box.upper, np.full(size, np.inf))
        if size not in self._osqp:
            self._osqp[size] = Osqp(
                self._hessian, full, lower, upper, scaling=0, warm_starting=False, max_iter=2000
            )
        point, duals = self._osqp[size].solve(linear, l=lower, Ax=full.ravel("F"))
        if duals is None or not np.isfinite(duals).all():
            return Answer(None)
        weights = np.maximum(-duals[inputs : inputs + len(bound)], 0.0)
        if point is None:  # Farkas: this mixture of the rows holds nowhere in the box
            return Answer(None, empty=bool(box.extremes(weights @ matrix)[1] < weights @ bound))

        point = self._feasible(point, matrix, bound)
        optimal = point is not None and self._rounded.is_optimal(point, linear, matrix, tight)
        return Answer(point, "osqp") if optimal else Answer(None)

    def _feasible(self, point: Array | None, matrix: Array, bound: Array) -> Array | None:
        if point is None or not np.isfinite(point).all():
            return None
        point = np.clip(point, self._box.lower, self._box.upper)
        return point if (matrix @ point >= bound - _ROUNDING * (1 + np.abs(bound))).all() else None
