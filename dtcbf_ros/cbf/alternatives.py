"""The mixed-integer program for one input, where every SOS-1 branch is an interval."""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.circuit import Circuit
from dtcbf_ros.cbf.formula import Atom, Formula
from dtcbf_ros.cbf.solvers import Highs, Osqp
from dtcbf_ros.kernel import clamp, nearest

_AGREEMENT = 1e-8  # how far a solver's answer may lie from the optimum, in half-widths of the interval
_REACH = 1e3  # stands in for a missing bound, measured from the optimum

Row = tuple[float, float]  # (slope, offset) stands for slope * u + offset >= 0
Literal = tuple[int, bool]  # the place of an atom, and whether it is negated
Rank = tuple[int, ...]
Answer = tuple[float, str]  # an input, and the solver that gave it; none did if that is empty


class Case(NamedTuple):
    """One alternative: a row for each atom, and the cost `weight * (u - target)**2 + floor`.

    A feasible case of lower `rank` wins whatever the costs. One that `defers` loses an exact tie.
    """

    rows: Sequence[Row]
    target: float
    weight: float = 1.0
    floor: float = 0.0
    rank: Rank = ()
    defers: bool = False


def compiled(formula: Formula, atoms: Sequence[Atom]) -> tuple[list[Literal], list[list[Literal]]]:
    """The literals that all SOS-1 branches of a formula share, and the others of each."""
    circuit = Circuit(formula)
    place = [[id(atom) for atom in atoms].index(id(atom)) for atom in circuit.atoms]
    branches = [{(place[row // 2], bool(row % 2)) for row in rows} for rows in circuit.branches()]
    shared = set.intersection(*branches)
    return sorted(shared), [sorted(branch - shared) for branch in branches]


class Alternatives:
    """The disjunction of one formula over any number of cases, each with its own rows and cost.

    The formula is compiled once. Negation is closed: `~atom` stands for `slope * u + offset <= 0`.
    """

    def __init__(self, formula: Formula, atoms: Sequence[Atom], backend: str) -> None:
        self._shared, self._branches = compiled(formula, atoms)

        # Each QP is scaled to -1 <= z <= 1, so that only its linear term changes between ticks.
        one = np.ones(1)
        self._linear = np.zeros(1)
        # With this step and relaxation, each iteration leaves a third of the error, which is the least.
        tuning = {"scaling": 0, "rho": 1.0, "alpha": 4 / 3, "adaptive_rho": 0, "check_termination": 6}
        self._osqp = Osqp(np.eye(1), np.eye(1), -one, one, duals=False, **tuning)
        self._highs = Highs(np.eye(1), -one, one)
        self._solvers = {"osqp": ("osqp", "highs"), "highs": ("highs",), "exact": ()}[backend]
        for solver in self._solvers:  # the first call of each is slow
            self._ask(solver)

    def solve(self, rows: Sequence[Row], target: float) -> Answer | None:
        """Return the input nearest to `target` over all branches, or None if every branch is empty.

        The closed-form optimum of each branch prunes all QPs but the winner's. So a tie goes to
        the earlier branch, on every backend.
        """
        best = nearest(rows, self._shared, self._branches, target)
        if best is None:
            return None
        optimum, low, high = best
        return self._solve_branch(target, optimum, low, high) if self._solvers else (optimum, "exact")

    def choose(self, cases: Sequence[Case], full_rank: Callable[[int], Rank] | None = None) -> int | None:
        """Return the index of the best feasible case, if there is one. A tie goes to the earlier.

        `full_rank` gives a case's rank where its own is only a lower bound. It is asked only of
        cases that could still win.
        """
        feasible = []
        for index, (rows, target, weight, floor, rank, defers) in enumerate(cases):
            if best := nearest(rows, self._shared, self._branches, target):
                cost = weight * (best[0] - target) * (best[0] - target) + floor
                feasible.append((rank, cost, defers, index, False))
        heapq.heapify(feasible)
        while feasible:
            _, cost, defers, index, final = heapq.heappop(feasible)
            if final or not feasible or full_rank is None:
                return index
            heapq.heappush(feasible, (full_rank(index), cost, defers, index, True))
        return None

    def reset(self) -> None:
        """Forget the warm start."""
        self._osqp.restart()

    def _solve_branch(self, target: float, optimum: float, low: float, high: float) -> Answer:
        if high - low > _REACH:
            low, high = max(low, optimum - _REACH), min(high, optimum + _REACH)
        middle, half = 0.5 * (low + high), 0.5 * (high - low)
        # A target beyond the interval has the same optimum however far it lies.
        scaled = clamp((target - middle) / half, -2.0, 2.0) if half > 0.0 else 0.0
        self._linear[0] = -scaled
        for solver in self._solvers:
            answer = self._ask(solver)
            if abs(answer - clamp(scaled, -1.0, 1.0)) <= _AGREEMENT:  # feasible and optimal
                return clamp(middle + half * answer, low, high), solver
            self.reset()
        return optimum, ""

    def _ask(self, solver: str) -> float:
        answer = self._osqp.solve(self._linear)[0] if solver == "osqp" else self._highs.solve(self._linear)
        return math.nan if answer is None else answer.item(0)
