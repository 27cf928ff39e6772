"""The safety filter for any partially control affine system and any formula of barriers."""

import dataclasses
import math
from collections.abc import Callable
from enum import Enum
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.condition import Condition
from dtcbf_ros.cbf.errors import ModelError, NoRegionError, NotFiniteError, checked, numbers
from dtcbf_ros.cbf.fallback import is_hopeless, nearest_to_safe
from dtcbf_ros.cbf.formula import Array, Barrier, Formula
from dtcbf_ros.cbf.input_set import Admissible, InputSet
from dtcbf_ros.cbf.lp_format import to_lp
from dtcbf_ros.cbf.qp import BranchSolver
from dtcbf_ros.cbf.search import Found, search
from dtcbf_ros.cbf.solvers import BACKENDS
from dtcbf_ros.cbf.system import System

_FAR = 1e9  # by how much a row fails that may not be used


class FilterStatus(str, Enum):
    OPTIMAL = "optimal"
    SUBOPTIMAL = "suboptimal"  # safe, but the search was cut short
    RECOVERING = "recovering"  # the condition holds, but the next state is still outside the set
    INFEASIBLE = "infeasible"
    WORK_LIMIT = "work_limit"
    SOLVER_FAILED = "solver_failed"
    INVALID = "invalid"


@dataclasses.dataclass(frozen=True)
class FilterResult:
    """`safe` is true only if `input` was checked to meet the condition and to lead into the set."""

    input: Array
    safe: bool
    status: FilterStatus
    cost: float = math.nan
    solver: str = ""
    solves: int = 0
    reason: str = ""


class SafetyFilter:
    """Finds the input of least cost whose next state satisfies `spec`.

    The cost is (u - nominal)' hessian (u - nominal) / 2 + linear' u. The inputs are those with
    lower <= u <= upper and, for `polytope=(A, b)`, A @ u <= b.

    With h the formula's value, the condition is h' >= 0, or with `gamma` h' >= (1 - gamma) h, or
    with the class-K function `alpha` h' >= h - alpha(h). A negated barrier must be at most
    -`strict_margin`. One step solves at most `max_solves` QPs. With `no_jumps`, only an alternative
    that holds now may be the one that holds next.

    >>> line = System(f1=None, f2=lambda x: x, g=lambda x: [[1.0]], n1=0)
    >>> below_one = Barrier(mu=lambda x1: [-1.0], nu=lambda x1: 1.0)
    >>> SafetyFilter(line, below_one, lower=[-1], upper=[1]).step([0.75], [1.0]).input.round(6)
    array([0.25])
    """

    def __init__(
        self,
        system: System,
        spec: Formula,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        polytope: tuple[ArrayLike, ArrayLike] | None = None,
        hessian: ArrayLike | None = None,
        linear: ArrayLike | None = None,
        gamma: float | None = None,
        alpha: Callable[[float], float] | None = None,
        strict_margin: float = 1e-7,
        backend: str = "osqp",
        max_solves: int = 500,
        no_jumps: bool = False,
    ) -> None:
        if not isinstance(spec, Formula):
            raise ModelError(f"spec must be a formula of barriers, not {spec!r}")
        self.system, self.spec, self._no_jumps = system, spec, no_jumps
        self._condition = Condition(spec, alpha if gamma is None else lambda value: gamma * value)
        for test, problem in (
            (
                all(isinstance(atom, Barrier) for atom in self._condition.circuit.atoms),
                "spec must be made of Barriers",
            ),
            (gamma is None or alpha is None, "give gamma or alpha, not both"),
            (
                gamma is None or (isinstance(gamma, Real) and 0 <= gamma <= 1),
                f"gamma must lie from 0 to 1, not {gamma}",
            ),
            (polytope is None or len(polytope) == 2, "polytope must be a pair (A, b)"),
            (alpha is None or callable(alpha), "alpha must be a function"),
            (
                isinstance(strict_margin, Real) and 0 < strict_margin < math.inf,
                f"strict_margin must be positive, not {strict_margin}",
            ),
            (backend in BACKENDS, f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}"),
            (
                isinstance(max_solves, Real) and max_solves >= 1,
                f"max_solves must be at least 1, not {max_solves}",
            ),
        ):
            if not test:
                raise ModelError(problem)
        self._strict_margin, self._backend, self._max_solves = strict_margin, backend, max_solves
        self._given = (lower, upper, polytope, hessian, linear)
        self._inputs: int | None = None  # learnt from the first step, where nothing above tells it
        parts = {"lower": lower, "upper": upper, "linear": linear, "hessian": hessian}
        parts["A of the polytope"] = None if polytope is None else polytope[0]
        shapes = [numbers(name, part).shape for name, part in parts.items() if part is not None]
        if sizes := [shape[-1] for shape in shapes if shape]:
            self._prepare(sizes[0])

    def step(self, state: ArrayLike, nominal: ArrayLike | None = None) -> FilterResult:
        """Filter `nominal`, by default zero.

        A wrong shape raises ModelError. A NaN gives the status INVALID, and `reason` says whose.
        If no input is safe, the result is the admissible one that comes nearest to it.
        """
        try:
            safe, inner = self._input_set(state, self._no_jumps)
            target, linear = self._cost(nominal)
        except (NotFiniteError, NoRegionError) as error:
            return FilterResult(self._resting(nominal), False, FilterStatus.INVALID, reason=str(error))

        found = search(safe, self._solver, self._hessian, linear, self._max_solves)
        if found.input is None:
            status = FilterStatus.SOLVER_FAILED if found.failed else FilterStatus.WORK_LIMIT
            status = FilterStatus.INFEASIBLE if found.complete else status
            if self._no_jumps and is_hopeless(safe):  # the border will be crossed, so see to the far side
                safe = self._input_set(state, no_jumps=False)[0]
            point, solves = self._nearest_to_safe(safe, linear, found)
            return FilterResult(
                point, False, status, solves=solves, reason=f"no safe input was found: {status.value}"
            )

        point = found.input
        if not self._linear.any() and np.abs(point - target).max() < 1e-7 and target in safe:
            point = target
        inside = inner is None or inner.margin(point) >= 0
        status = FilterStatus.OPTIMAL if found.complete else FilterStatus.SUBOPTIMAL
        cost = float((point - target) @ self._hessian @ (point - target) / 2 + self._linear @ point)
        return FilterResult(
            point, inside, status if inside else FilterStatus.RECOVERING, cost, found.solver, found.solves
        )

    def safe_inputs(self, state: ArrayLike) -> InputSet:
        """The inputs that meet the condition at this state."""
        return self._input_set(state, self._no_jumps)[0]

    def to_lp(self, state: ArrayLike, nominal: ArrayLike | None = None) -> str:
        """The text of an LP-format file with this step's mixed-integer program."""
        safe = self.safe_inputs(state)
        target, linear = self._cost(nominal)
        return to_lp(safe, self._hessian, linear, float(target @ self._hessian @ target / 2))

    def _prepare(self, inputs: int) -> None:
        lower, upper, polytope, hessian, linear = self._given
        if not inputs:
            raise ModelError("there must be at least one input")
        if self._backend == "exact" and inputs != 1:
            raise ModelError(f"backend 'exact' needs one input, and there are {inputs}")
        low, high = _bounds("lower", lower, -np.inf, inputs), _bounds("upper", upper, np.inf, inputs)
        matrix, bound = np.zeros((0, inputs)), np.zeros(0)
        if polytope is not None:
            bound = np.atleast_1d(checked("b of the polytope", polytope[1])).ravel()
            matrix = checked("A of the polytope", polytope[0], (len(bound), inputs))
        self._linear = np.zeros(inputs) if linear is None else checked("linear", linear, (inputs,))
        square = np.eye(inputs) if hessian is None else checked("hessian", hessian, (inputs, inputs))
        self._hessian = (square + square.T) / 2
        eigenvalues = np.linalg.eigvalsh(self._hessian)
        if eigenvalues[0] < -1e-12 * abs(eigenvalues[-1]):
            raise ModelError(f"the cost is not convex: hessian has the eigenvalue {eigenvalues[0]:g}")
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise ModelError(f"lower {low.tolist()} must not exceed upper {high.tolist()}")
        self._admissible = Admissible(low, high, -matrix, -bound)
        self._solver = BranchSolver(self._hessian, self._admissible, self._backend)
        self._projector = BranchSolver(np.eye(inputs), self._admissible, "highs")
        if self._projector.solve(np.zeros(inputs), matrix[:0], bound[:0]).input is None:
            raise ModelError("no input lies within both the polytope and the bounds")
        self._inputs = inputs

    def _cost(self, nominal: ArrayLike | None) -> tuple[Array, Array]:
        """Return the nominal input, and the cost's linear term."""
        target = 0 * self._linear if nominal is None else checked("nominal", nominal, self._linear.shape)
        return target, self._linear - self._hessian @ target

    def _input_set(self, state: ArrayLike, no_jumps: bool) -> tuple[InputSet, InputSet | None]:
        """Return the inputs that meet the condition; and those that lead into the set, if they are fewer."""
        x1, x2, gain = self.system.successor(state, self._inputs)
        if self._inputs is None:
            self._prepare(gain.shape[1])
        condition, now = self._condition, self.system.split(state)
        floors = condition.floors(*now)
        mu, nu = map(np.array, zip(*[barrier.coefficients(x1, len(x2)) for barrier in condition.barriers]))
        with np.errstate(over="ignore", invalid="ignore"):
            slopes, values = np.repeat(mu @ gain, 2, axis=0), mu @ x2 + nu
        if not (np.abs(slopes) < 1e100).all() or not np.isfinite(values).all():
            raise NotFiniteError("a barrier overflows at the next state")
        slopes[1::2] *= -1
        barred = condition.out_of_reach(*now) if no_jumps else np.zeros(len(slopes), bool)
        slopes[barred] = 0.0

        def above(floors: Array) -> InputSet:
            strict = np.where(floors >= 0, np.maximum(floors, self._strict_margin), floors)
            offsets = np.column_stack([values - floors, -values - strict]).ravel()
            return InputSet(condition.circuit, slopes, np.where(barred, -_FAR, offsets), self._admissible)

        return above(floors), above(0 * floors) if floors.min() < 0 else None

    def _resting(self, nominal: ArrayLike | None) -> Array:
        """The admissible input nearest to zero, even before g has shown how many inputs there are."""
        if self._inputs is not None:
            return self._any_admissible(np.zeros(self._inputs))
        size = 1 if nominal is None else numbers("nominal", nominal).size
        lower, upper = self._given[:2]
        return np.clip(
            np.zeros(size), _bounds("lower", lower, -np.inf, size), _bounds("upper", upper, np.inf, size)
        )

    def _any_admissible(self, near: Array) -> Array:
        box = self._admissible
        point = self._projector.solve(-near, box.matrix[:0], box.bound[:0]).input
        return np.clip(near, box.lower, box.upper) if point is None else point

    def _nearest_to_safe(self, safe: InputSet, linear: Array, found: Found) -> tuple[Array, int]:
        """Spend the work that is left on finding how little the condition must give."""
        solves = found.solves

        def attempt(eased: InputSet) -> Array | None:
            nonlocal solves
            best = search(eased, self._solver, self._hessian, linear, self._max_solves - solves)
            solves += best.solves
            return best.input

        point = nearest_to_safe(safe, self._any_admissible(-np.linalg.pinv(self._hessian) @ linear), attempt)
        return point, solves


def _bounds(name: str, given: ArrayLike | None, missing: float, inputs: int) -> Array:
    bounds = np.asarray(missing if given is None else given, dtype=float)
    if bounds.shape not in ((), (inputs,)) or np.isnan(bounds).any():
        raise ModelError(
            f"{name} must be one number, or one for each of the {inputs} inputs, not {bounds.tolist()}"
        )
    return np.broadcast_to(bounds, (inputs,)).copy()
