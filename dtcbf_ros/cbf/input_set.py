"""The safe input set at one state (K_S of Definition 4): a formula over half-spaces of the input."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.circuit import Circuit
from dtcbf_ros.cbf.errors import ModelError, checked
from dtcbf_ros.cbf.formula import Array


@dataclass(frozen=True)
class Admissible:
    """The input set U: lower <= u <= upper, and matrix @ u >= bound."""

    lower: Array
    upper: Array
    matrix: Array
    bound: Array

    def extremes(self, slopes: Array) -> tuple[Array, Array]:
        """The least and the greatest value of `slopes @ u` over the box."""
        with np.errstate(invalid="ignore"):
            ends = np.where(slopes == 0, 0.0, np.array([slopes * self.lower, slopes * self.upper]))
        return ends.min(0).sum(-1), ends.max(0).sum(-1)


@dataclass(frozen=True)
class InputSet:
    """Row 2 i of `slopes @ u + offsets >= 0` stands for barrier i, and row 2 i + 1 for its negation."""

    circuit: Circuit
    slopes: Array
    offsets: Array
    admissible: Admissible

    def margin(self, input: ArrayLike) -> float:
        """By how much the barrier condition holds for this input; negative if it fails."""
        u = checked("the input", input, self.admissible.lower.shape)
        return self.circuit.values((self.slopes @ u + self.offsets).tolist())[-1]

    def __contains__(self, input: ArrayLike) -> bool:
        u, box = checked("the input", input, self.admissible.lower.shape), self.admissible
        within = (box.lower <= u).all() and (u <= box.upper).all() and (box.matrix @ u >= box.bound).all()
        return bool(within) and self.margin(u) >= 0

    def polytopes(self, most: int = 10_000) -> list[tuple[Array, Array]]:
        """The set as a union of {u: A @ u <= b}, each to be cut with U. Some may be empty."""
        counts: list[int] = []
        for is_and, inputs, _ in self.circuit.gates:
            parts = [counts[index] for index in inputs]
            counts.append(
                min(most + 1, int(np.prod(parts, dtype=float).clip(0, most + 1)) if is_and else sum(parts))
            )
        if counts[-1] > most:
            raise ModelError(f"the formula has more than {most} branches; test inputs with `in` instead")
        return [(-self.slopes[list(rows)], self.offsets[list(rows)]) for rows in self.circuit.branches()]

    def intervals(self) -> list[tuple[float, float]]:
        """For one input: the set as sorted, disjoint, closed intervals."""
        box = self.admissible
        if len(box.lower) != 1:
            raise ModelError(f"intervals need one input, and there are {len(box.lower)}; use polytopes")
        found: list[list[tuple[float, float]]] = []
        whole = interval(box, np.zeros((0, 1)), np.zeros(0))
        for is_and, inputs, row in self.circuit.gates:
            if not inputs:
                pieces = [interval(box, self.slopes[[row]], -self.offsets[[row]])]
            elif is_and:
                pieces = [whole]
                for index in inputs:
                    pieces = _merged([(max(a, c), min(b, d)) for a, b in pieces for c, d in found[index]])
            else:
                pieces = [piece for index in inputs for piece in found[index]]
            found.append(_merged(pieces))
        return found[-1]


def interval(box: Admissible, matrix: Array, bound: Array) -> tuple[float, float]:
    """For one input: the ends of U cut with matrix @ u >= bound. They cross if that is empty."""
    slopes, bound = np.append(box.matrix, matrix), np.append(box.bound, bound)
    if (bound[slopes == 0] > 0).any():
        return np.inf, -np.inf
    low = (bound[slopes > 0] / slopes[slopes > 0]).max(initial=box.lower[0])
    return float(low), float((bound[slopes < 0] / slopes[slopes < 0]).min(initial=box.upper[0]))


def _merged(pieces: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(piece for piece in pieces if piece[0] <= piece[1]):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return merged
