"""OSQP and HiGHS behind one interface, each set up once for a size of problem."""

import signal
import threading
from types import SimpleNamespace
from typing import Any

import highspy
import numpy as np
import osqp
from scipy import sparse

from dtcbf_ros.cbf.formula import Array

BACKENDS = ("osqp", "highs", "exact")
_SOLVED = int(osqp.SolverStatus.OSQP_SOLVED)
_INFEASIBLE = int(osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE)
_INTERRUPTED = int(osqp.SolverStatus.OSQP_SIGINT)
# While it runs, OSQP keeps the Ctrl-C handler in one global, so two solves at once would lose it.
_ONE_AT_A_TIME = threading.Lock()


class _Terse:
    """Stands between OSQP's Python wrapper and its solver, and shows it only what we need.

    The wrapper copies every field of the solver's report and solution after each solve, which takes
    several times as long as one of our QPs does.
    """

    class Report:
        status_val = 0

    def __init__(self, solver: Any, duals: bool) -> None:
        self._solver, self._duals, self.info = solver, duals, self.Report()
        self.solution = SimpleNamespace(x=None, y=None, prim_inf_cert=None, dual_inf_cert=None)
        self.update_data_vec, self.update_data_mat = solver.update_data_vec, solver.update_data_mat
        self.warm_start = solver.warm_start
        self._report, self._found = solver.info, solver.solution  # both look into the solver's own memory

    def solve(self) -> None:
        self._solver.solve()
        found, shown = self._found, self.solution
        self.info.status_val, shown.x = self._report.status_val, found.x
        if self._duals:
            shown.y, shown.prim_inf_cert = found.y, found.prim_inf_cert


class Osqp:
    """Minimises z' P z / 2 + q' z subject to lower <= A z <= upper, for a fixed P and shape of A."""

    def __init__(
        self, hessian: Array, matrix: Array, lower: Array, upper: Array, duals: bool = True, **settings: Any
    ) -> None:
        # Every entry is stored, zeros too, so that any later matrix fits the same pattern.
        pattern = sparse.csc_matrix(np.ones_like(matrix))
        pattern.data[:] = matrix.ravel("F")
        self._shape, self._linear = matrix.shape, [0.0] * len(hessian)
        self._solver = osqp.OSQP()
        self._solver.setup(
            sparse.csc_matrix(np.triu(hessian)),
            np.zeros(len(hessian)),
            pattern,
            lower,
            upper,
            **{"verbose": False, "eps_abs": 1e-10, "eps_rel": 1e-10, **settings},
        )
        self._inner = self._solver._solver
        self._solver._solver = _Terse(self._inner, duals)

    def solve(self, linear: Array, **changes: Array) -> tuple[Array | None, Array | None]:
        """Return (z, multipliers), (None, certificate of infeasibility), or (None, None) on failure."""
        try:
            if (values := linear.tolist()) != self._linear:  # it often stays, and is slow to hand over
                self._inner.update_data_vec(linear, None, None)
                self._linear = values
            if changes:
                self._solver.update(**changes)
            with _ONE_AT_A_TIME:
                result = self._solver.solve(raise_error=False)
        except Exception:  # whatever went wrong in there, the fallback is what answers it
            return None, None
        status = result.info.status_val
        if status == _SOLVED:
            return result.x, result.y
        if status == _INTERRUPTED:  # OSQP takes over Ctrl-C while it runs
            signal.raise_signal(signal.SIGINT)
        return None, result.prim_inf_cert if status == _INFEASIBLE else None

    def solve_within(self, linear: Array, lower: Array, upper: Array) -> Array | None:
        """Return z for other bounds, or None on any failure."""
        return self.solve(linear, l=lower, u=upper)[0]

    def restart(self) -> None:
        """Forget the warm start."""
        self._solver.warm_start(np.zeros(self._shape[1]), np.zeros(self._shape[0]))


class Highs:
    """Minimises z' P z / 2 + q' z within a box, subject to A z >= b."""

    def __init__(self, hessian: Array, lower: Array, upper: Array) -> None:
        self._size = size = len(hessian)
        self._columns = np.arange(size, dtype=np.int32)
        self._solver = solver = highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("primal_feasibility_tolerance", 1e-10),
            ("qp_regularization_value", 1e-12),
            ("qp_iteration_limit", 1000),
        ):
            solver.setOptionValue(option, value)
        solver.addVars(size, lower, upper)
        triangle = sparse.csc_matrix(np.tril(hessian))
        if triangle.nnz:
            form = highspy.HessianFormat.kTriangular
            solver.passHessian(size, triangle.nnz, form, triangle.indptr, triangle.indices, triangle.data)
        self.infeasible = False

    def constrain(self, matrix: Array, bound: Array) -> None:
        """Replace A and b."""
        old, new, size = self._solver.getNumRow(), len(bound), self._size
        self._solver.deleteRows(old, np.arange(old, dtype=np.int32))
        starts = np.arange(new, dtype=np.int32) * size
        columns = np.tile(self._columns, new)
        self._solver.addRows(new, bound, np.full(new, np.inf), matrix.size, starts, columns, matrix.ravel())

    def solve(self, linear: Array) -> Array | None:
        """Return z, or None; `infeasible` then tells an empty set from a failure."""
        self.infeasible = False
        try:
            self._solver.changeColsCost(self._size, self._columns, linear)
            self._solver.run()
        except Exception:  # reported by the caller as "not safe"
            return None
        status = self._solver.getModelStatus()
        self.infeasible = status == highspy.HighsModelStatus.kInfeasible
        return (
            np.array(self._solver.getSolution().col_value)
            if status == highspy.HighsModelStatus.kOptimal
            else None
        )
