"""The mixed-integer program for two inputs that share a disc, where every SOS-1 branch is a box."""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.alternatives import Rank, Row, compiled
from dtcbf_ros.cbf.formula import Atom, Formula
from dtcbf_ros.cbf.solvers import Highs, Osqp
from dtcbf_ros.kernel import clamp, nearest

SIDES = 16
INSCRIBED = math.cos(math.pi / SIDES)  # from the centre to a side of the polygon, in radii of the disc
_NORMALS = [complex(math.cos(angle), math.sin(angle)) for angle in math.tau * np.arange(SIDES) / SIDES]
_TOLERANCE = 1e-7  # in radii, by which an answer may miss the set or the optimum

Box = tuple[complex, complex]  # the least and the greatest of each input, as the two parts of a number


class PlanarCase(NamedTuple):
    """One alternative: a row for each atom of each input, and the cost `abs(z - target)**2 + floor`.

    The inputs are the real and the imaginary part of z, which must lie in the polygon within the unit disc.
    A feasible case of lower `rank` wins whatever the costs. One that `defers` loses an exact tie.
    """

    first: Sequence[Row]
    second: Sequence[Row]
    target: complex
    floor: float = 0.0
    rank: Rank = ()
    defers: bool = False


class Optimum(NamedTuple):
    case: int
    point: complex
    cost: float
    solver: str  # empty if no solver gave an answer that passed the check


class PlanarAlternatives:
    """The disjunction of one formula over any number of cases. Each atom speaks of one of the two inputs."""

    def __init__(self, formula: Formula, first: Sequence[Atom], second: Sequence[Atom], backend: str) -> None:
        shared, branches = compiled(formula, (*first, *second))
        self._branches = [
            (
                [(place, negated) for place, negated in (*shared, *branch) if place < len(first)],
                [
                    (place - len(first), negated)
                    for place, negated in (*shared, *branch)
                    if place >= len(first)
                ],
            )
            for branch in branches
        ]
        self._sides = np.array([(normal.real, normal.imag) for normal in _NORMALS])
        # Opposite sides share one row of OSQP's.
        matrix, self._most = (
            np.vstack([np.eye(2), self._sides[: SIDES // 2]]),
            np.full(2 + SIDES // 2, INSCRIBED),
        )
        self._osqp = Osqp(
            np.eye(2), matrix, -self._most, self._most, duals=False, scaling=0, check_termination=5
        )
        self._highs = Highs(np.eye(2), -np.ones(2), np.ones(2))
        self._solvers = {"osqp": ("osqp", "highs"), "highs": ("highs",), "exact": ()}[backend]
        for solver in self._solvers:  # the first call of each is slow
            self._ask(solver, (-1 - 1j, 1 + 1j), 0j)

    def solve(
        self, cases: Sequence[PlanarCase], full_rank: Callable[[int], Rank] | None = None
    ) -> Optimum | None:
        """The best point of all branches of all cases, or None if each is empty. A tie goes to the earlier.

        A branch's box alone bounds its cost from below, so its QP is solved only while it could still win.
        So too with `full_rank`, which gives a case's rank where its own is only a lower bound.
        """
        waiting: list[tuple[Rank, float, bool, int, int, int]] = []
        boxes: list[Box] = []
        for index, case in enumerate(cases):
            for first, second in self._branches:
                across = nearest(case.first, first, [[]], case.target.real)
                along = nearest(case.second, second, [[]], case.target.imag)
                if across and along:
                    cost = abs(complex(across[0], along[0]) - case.target) ** 2 + case.floor
                    waiting.append((case.rank, cost, case.defers, index, len(boxes), int(full_rank is None)))
                    boxes.append((complex(across[1], along[1]), complex(across[2], along[2])))
        heapq.heapify(waiting)
        solved: dict[int, Optimum] = {}
        while waiting:
            rank, bound, defers, index, box, ranked = heapq.heappop(waiting)
            if box in solved:
                return solved[box]
            if waiting and full_rank and not ranked:
                heapq.heappush(waiting, (full_rank(index), bound, defers, index, box, 1))
            elif answer := self._solve_branch(boxes[box], cases[index].target):
                cost = abs(answer[0] - cases[index].target) ** 2 + cases[index].floor
                solved[box] = Optimum(index, answer[0], cost, answer[1])
                # A solver's tolerance must not decide between branches.
                heapq.heappush(
                    waiting, (rank, cost if cost > bound + _TOLERANCE else bound, defers, index, box, 1)
                )
        return None

    def reset(self) -> None:
        """Forget the warm start."""
        self._osqp.restart()

    def _solve_branch(self, box: Box, target: complex) -> tuple[complex, str] | None:
        box = _within((-1 - 1j, 1 + 1j), box[0]), _within((-1 - 1j, 1 + 1j), box[1])
        if not (corners := _corners(box)):
            return None
        for solver in self._solvers:
            answer = self._ask(solver, box, target)
            if answer is not None and _is_nearest(point := _within(box, answer), corners, target):
                return point, solver
            self.reset()
        return _nearest(box, corners, target), "" if self._solvers else "exact"

    def _ask(self, solver: str, box: Box, target: complex) -> complex | None:
        linear, (low, high) = np.array([-target.real, -target.imag]), box
        if solver == "osqp":
            lower, upper = -self._most, self._most.copy()
            lower[:2], upper[:2] = (low.real, low.imag), (high.real, high.imag)
            found = self._osqp.solve_within(linear, lower, upper)
        else:
            bounds = [low.real, low.imag, -high.real, -high.imag, *[-INSCRIBED] * SIDES]
            self._highs.constrain(np.vstack([np.eye(2), -np.eye(2), -self._sides]), np.array(bounds))
            found = self._highs.solve(linear)
        return None if found is None else complex(*found.tolist())


def _dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


def _within(box: Box, point: complex) -> complex:
    return complex(clamp(point.real, box[0].real, box[1].real), clamp(point.imag, box[0].imag, box[1].imag))


def _outside(point: complex) -> float:
    """How far a point lies beyond the polygon; not more than zero within it."""
    return 0.0 if abs(point) <= INSCRIBED else max(_dot(normal, point) for normal in _NORMALS) - INSCRIBED


def _corners(box: Box) -> list[complex]:
    """Of the part of a box that lies within the polygon, in order. None if there is no such part."""
    low, high = box
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]
    for normal in _NORMALS if max(map(abs, corners)) > INSCRIBED else ():
        beyond, kept = [_dot(normal, corner) - INSCRIBED for corner in corners], []
        for index, corner in enumerate(corners):
            if (beyond[index - 1] > 0) != (beyond[index] > 0):
                share = beyond[index] / (beyond[index] - beyond[index - 1])
                kept.append(corner + share * (corners[index - 1] - corner))
            if beyond[index] <= 0:
                kept.append(corner)
        corners = kept
    return corners


def _is_nearest(point: complex, corners: list[complex], target: complex) -> bool:
    """A point of a convex set is the nearest to the target if no corner lies further that way."""
    gain = max(_dot(target - point, corner - point) for corner in corners)
    return _outside(point) <= _TOLERANCE and gain <= _TOLERANCE * (abs(target - point) + 1)


def _nearest(box: Box, corners: list[complex], target: complex) -> complex:
    """The closed form."""
    if _outside(point := _within(box, target)) <= 0:
        return point
    feet = [
        start + clamp(((target - start) / (stop - start)).real, 0.0, 1.0) * (stop - start)
        for start, stop in zip(corners, corners[1:] + corners[:1])
        if stop != start
    ]
    return min(feet or corners, key=lambda foot: abs(foot - target))
