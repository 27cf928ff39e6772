"""A QP in coordinates where its cost is round, which is where its optimality can be judged."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.input_set import Admissible
from dtcbf_ros.cbf.solvers import Highs

_FLAT = 1e-13  # share of the largest eigenvalue, below which the cost counts as linear in that direction
_OPTIMALITY = 1e-7  # share of the gradient that may be left over
_BINDING = 1e-5  # share of the input by which a row may be slack, and still bind
_TIGHTENING = 2e-9


class Rounded:
    """With u = stretch @ z, the Hessian in z is diagonal, of ones and zeros."""

    def __init__(self, hessian: Array, box: Admissible) -> None:
        from scipy.optimize import nnls  # 25 MB, which the controller node does without

        self._nnls = nnls
        eigenvalues, axes = np.linalg.eigh(hessian)
        self._curved = eigenvalues > _FLAT * eigenvalues[-1]
        self._hessian, self._stretch = hessian, axes / np.sqrt(np.where(self._curved, eigenvalues, 1.0))
        unit, ends = np.eye(len(hessian)), np.append(box.lower, -box.upper)
        self._sides, self._ends = np.vstack([unit, -unit])[np.isfinite(ends)], ends[np.isfinite(ends)]
        self._highs: Highs | None = None

    def is_optimal(self, point: Array, linear: Array, matrix: Array, bound: Array) -> bool:
        """Whether binding rows, all pushing inwards, account for the gradient. Rows have unit length."""
        matrix, bound = np.vstack([matrix, self._sides]), np.append(bound, self._ends)
        binding = matrix[matrix @ point - bound <= _BINDING * np.abs(point).max()] @ self._stretch
        pull, slope = self._hessian @ point @ self._stretch, linear @ self._stretch
        left = np.linalg.norm(pull + slope)
        if len(binding):
            try:
                left = self._nnls(binding.T / np.linalg.norm(binding, axis=1), pull + slope)[1]
            except (RuntimeError, np.linalg.LinAlgError):
                return False
        return bool(left <= _OPTIMALITY * (np.linalg.norm(pull) + np.linalg.norm(slope)))

    def solve(self, linear: Array, matrix: Array, bound: Array) -> Array | None:
        """By HiGHS, about the free minimum, in units of the distance from there to the furthest row."""
        if self._highs is None:
            everywhere = np.full(len(linear), np.inf)
            self._highs = Highs(np.diag(1.0 * self._curved), -everywhere, everywhere)
        matrix, bound = np.vstack([matrix, self._sides]) @ self._stretch, np.append(bound, self._ends)
        slope, length = linear @ self._stretch, np.linalg.norm(matrix, axis=1)
        centre = -slope * self._curved
        distances = (bound - matrix @ centre) / length
        unit = distances.max(initial=0.0) or np.abs(distances).max(initial=0.0) or 1.0
        self._highs.constrain(matrix / length[:, None], distances / unit + _TIGHTENING)
        found = self._highs.solve(slope * ~self._curved / unit)
        return None if found is None else self._stretch @ (centre + unit * found)
