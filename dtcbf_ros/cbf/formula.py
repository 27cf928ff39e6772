"""Boolean compositions of barriers (Section III-B of the paper)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.errors import ModelError, checked
from dtcbf_ros.kernel.plain import Array

Folded = TypeVar("Folded")


class Formula:
    """A statement about a state. Combine with `&`, `|`, `~`, `^`, `implies` and `iff`."""

    def __init__(self, operator: str, operands: Iterable[Formula]) -> None:
        flat: list[Formula] = []
        for operand in operands:
            if not isinstance(operand, Formula):
                raise TypeError(f"a formula can be combined only with a formula, not with {operand!r}")
            associative = operator in ("&", "|") and operand.operator == operator
            flat.extend(operand.operands if associative else [operand])
        self.operator: str = operator
        self.operands: tuple[Formula, ...] = tuple(flat)

    def __and__(self, other: Formula) -> Formula:
        return Formula("&", (self, other))

    def __or__(self, other: Formula) -> Formula:
        return Formula("|", (self, other))

    def __xor__(self, other: Formula) -> Formula:
        return Formula("^", (self, other))

    def __invert__(self) -> Formula:
        return Formula("~", (self,))

    def implies(self, other: Formula) -> Formula:
        """`~self | other`."""
        return Formula("->", (self, other))

    def iff(self, other: Formula) -> Formula:
        """`~(self ^ other)`."""
        return Formula("<->", (self, other))

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value without a state: write &, | and ~, not and, or and not")

    def __repr__(self) -> str:
        def show(node: Formula, parts: list[str]) -> str:
            if isinstance(node, Atom):
                return node.name
            parts = [
                f"({part})" if len(operand.operands) > 1 else part
                for operand, part in zip(node.operands, parts)
            ]
            return "~" + parts[0] if node.operator == "~" else f" {node.operator} ".join(parts)

        return self.fold(show)

    def fold(self, combine: Callable[[Formula, list[Folded]], Folded]) -> Folded:
        """Reduce from the atoms up, visiting a shared part once and using no recursion."""
        done: dict[int, Folded] = {}
        stack = [self]
        while stack:
            node = stack.pop()
            if id(node) in done:
                continue
            waiting = [operand for operand in node.operands if id(operand) not in done]
            if waiting:
                stack += [node, *reversed(waiting)]
            else:
                done[id(node)] = combine(node, [done[id(operand)] for operand in node.operands])
        return done[id(self)]

    def value(self, x1: ArrayLike, x2: ArrayLike) -> float:
        """The composite barrier at a state: min for AND, max for OR, minus for NOT."""
        return self._evaluate(x1, x2, lambda value: value)

    def holds(self, x1: ArrayLike, x2: ArrayLike) -> bool:
        """Whether the formula is true at a state. A barrier is true at zero, so its negation is not.

        >>> right = Barrier(mu=lambda x1: [0.0], nu=lambda x1: x1[0])
        >>> right.holds([0.0], [5.0]), (~right).holds([0.0], [5.0])
        (True, False)
        """
        return self._evaluate(x1, x2, lambda value: 1.0 if value >= 0 else -1.0) > 0

    def _evaluate(self, x1: ArrayLike, x2: ArrayLike, read: Callable[[float], float]) -> float:
        first, second = (np.atleast_1d(checked(name, part)) for name, part in (("x1", x1), ("x2", x2)))

        def combine(node: Formula, parts: list[float]) -> float:
            if isinstance(node, Barrier):
                return read(value_at(node, first, second))
            if isinstance(node, Atom):
                raise ModelError(f"{node.name} has no functions to evaluate")
            return VALUES[node.operator](parts)

        return self.fold(combine)


VALUES: dict[str, Callable[[list[float]], float]] = {
    "&": min,
    "|": max,
    "~": lambda parts: -parts[0],
    "->": lambda parts: max(-parts[0], parts[1]),
    "^": lambda parts: min(max(parts), -min(parts)),
    "<->": lambda parts: max(min(parts), -max(parts)),
}


class Atom(Formula):
    """A named inequality whose coefficients the caller supplies at each step."""

    _numbers = itertools.count(1)

    def __init__(self, name: str | None = None) -> None:
        super().__init__("", ())
        self.name = name or f"h{next(self._numbers)}"


class Barrier(Atom):
    """The statement `mu(x1) @ x2 + nu(x1) >= 0` (Definition 5).

    `mu` returns one number for each entry of x2, and `nu` one number. Both may be any function of x1.
    """

    def __init__(
        self, mu: Callable[[Array], Any], nu: Callable[[Array], Any], name: str | None = None
    ) -> None:
        super().__init__(name)
        if not callable(mu) or not callable(nu):
            raise ModelError(f"mu and nu of barrier {self.name} must be functions of x1")
        self.mu, self.nu = mu, nu

    def coefficients(self, x1: Array, n2: int) -> tuple[list[float], float]:
        """Return mu(x1) and nu(x1), checked for shape and for being finite."""
        mu, nu = self.mu(x1), self.nu(x1)
        try:  # the usual case, without building arrays
            row = mu.tolist() if isinstance(mu, np.ndarray) else list(mu)
            if len(row) == n2 and isinstance(nu, float) and math.isfinite(math.fsum(row) + nu):
                return row, nu
        except (TypeError, ValueError, OverflowError):
            pass
        row = checked(f"mu of barrier {self.name}", mu, (n2,)).tolist()
        return row, float(checked(f"nu of barrier {self.name}", nu, ()))


class Piece(Formula):
    """A part of `piecewise`. Its last operand is required `when` that holds, and the others say so."""

    def __init__(self, operator: str, guards: list[Formula], then: Formula) -> None:
        super().__init__("", (*guards, then))
        self.operator, self.when = operator, guards[0] if operator == "->" else ~any_of(guards)


def value_at(barrier: Barrier, x1: Array, x2: Array) -> float:
    mu, nu = barrier.coefficients(x1, len(x2))
    return float(np.dot(mu, x2)) + nu


def all_of(formulas: Iterable[Formula]) -> Formula:
    """The conjunction of one formula or more."""
    return _join("&", list(formulas))


def any_of(formulas: Iterable[Formula]) -> Formula:
    """The disjunction of one formula or more."""
    return _join("|", list(formulas))


def piecewise(pieces: Iterable[tuple[Formula, Formula]], otherwise: Formula | None = None) -> Formula:
    """Each pair `(when, h)` means `when.implies(h)` (Definition 6).

    Where no `when` holds, `otherwise` must; without it, nothing is required there.
    """
    pieces = list(pieces)
    parts: list[Formula] = [Piece("->", [when], then) for when, then in pieces]
    if otherwise is not None:
        parts.append(Piece("|", [when for when, _ in pieces], otherwise) if pieces else otherwise)
    return all_of(parts)


def _join(operator: str, formulas: list[Formula]) -> Formula:
    if not formulas:
        raise ModelError("a composition needs at least one formula")
    joined = Formula(operator, formulas)
    return formulas[0] if len(formulas) == 1 else joined
