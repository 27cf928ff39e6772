"""Many linear programs over one polytope, of whose rows few ever bind."""

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dtcbf_ros.cbf.formula import Array

_TOLERANCE = 1e-6
_PRIMAL, _DUAL = 4, 1  # as HiGHS numbers its simplex methods
_BATCH = 12  # rows that are added at once


class Polytope:
    """The points with matrix @ x <= bounds. The `first` rows alone must enclose them."""

    def __init__(self, matrix: Array, bounds: Array, first: int) -> None:
        sizes = np.maximum(np.abs(matrix).max(1), bounds)
        self._matrix, self._bounds = matrix / sizes[:, None], bounds / sizes
        self._solver = solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("presolve", "off")
        endless, self._columns = np.full(matrix.shape[1], np.inf), np.arange(matrix.shape[1], dtype=np.int32)
        solver.addVars(len(endless), -endless, endless)
        solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._left_out = np.ones(len(matrix), bool)
        self._add(np.arange(first))

    def most(self, costs: Array, enough: float) -> float:
        """The largest costs @ x, or a bound on it that is at most `enough`. Infinite if the solver fails."""
        solver = self._solver
        solver.changeColsCost(len(costs), self._columns, costs)
        while self._solved():
            if (value := float(solver.getObjectiveValue())) <= enough:
                return value
            beyond = (self._matrix @ solver.getSolution().col_value - self._bounds) * self._left_out
            worst = np.argsort(-beyond)[:_BATCH]
            if beyond[worst[0]] <= _TOLERANCE:
                return value
            self._add(worst[beyond[worst] > _TOLERANCE])
        return np.inf

    def _solved(self) -> bool:
        for strategy in (
            _PRIMAL,
            _PRIMAL,
            _DUAL,
        ):  # from the last basis, as mostly the costs change; then afresh
            self._solver.setOptionValue("simplex_strategy", strategy)
            self._solver.run()
            if self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._solver.clearSolver()
        return False

    def _add(self, rows: NDArray[np.intp]) -> None:
        table, floors = sparse.csr_array(self._matrix[rows]), np.full(len(rows), -np.inf)
        entries = table.nnz, table.indptr, table.indices, table.data
        self._solver.addRows(len(rows), floors, self._bounds[rows], *entries)
        self._left_out[rows] = False
