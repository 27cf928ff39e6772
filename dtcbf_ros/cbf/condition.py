"""How far each barrier of a formula must be from zero at the next state."""

import copy
import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from dtcbf_ros.cbf.circuit import Circuit
from dtcbf_ros.cbf.errors import ModelError, checked
from dtcbf_ros.cbf.formula import VALUES, Array, Atom, Barrier, Formula, Piece, value_at

_Chain = tuple[Piece, ...] | None  # the pieces that a barrier is required in; None if it is part of a guard


class Condition:
    """The floor h - alpha(h) under the formula's next value, for each of the barriers of `circuit`.

    The border of a piecewise formula's region is no hazard, so guards count only as true or false,
    and a piece that does not apply yet need only hold once it does. A barrier may play several
    such parts, and has a copy in the circuit for each.
    """

    def __init__(self, spec: Formula, alpha: Callable[[float], float] | None) -> None:
        self._spec, self._alpha = spec, alpha
        self._chains: dict[Atom, _Chain] = {}
        self.circuit = Circuit(spec if alpha is None else spec.fold(self._separate))
        self.barriers = cast(list[Barrier], self.circuit.atoms)

    def floors(self, x1: Array, x2: Array) -> Array:
        """One for each barrier. Its negation has the same."""
        if self._alpha is None:
            return np.zeros(len(self.barriers))
        applies: dict[Piece, bool] = {}

        def value(node: Formula, parts: list[float]) -> float:
            if isinstance(node, Piece):
                applies[node] = node.when.holds(x1, x2)
                return parts[-1] if applies[node] else math.inf
            return value_at(node, x1, x2) if isinstance(node, Barrier) else VALUES[node.operator](parts)

        floor = self._lowered(self._alpha, self._spec.fold(value))
        chains = [self._chains.get(barrier, ()) for barrier in self.barriers]
        entering = min(floor, 0.0)
        return np.array(
            [
                0.0 if chain is None else floor if all(map(applies.get, chain)) else entering
                for chain in chains
            ]
        )

    def out_of_reach(self, x1: Array, x2: Array) -> NDArray[np.bool_]:
        """Which rows are false now, but for the nearest alternatives of an OR that is false itself."""
        rows = np.outer([value_at(barrier, x1, x2) for barrier in self.barriers], [1.0, -1.0]).ravel()
        gates, values, barred = self.circuit.gates, self.circuit.values(rows.tolist()), rows < 0
        used = {len(gates) - 1}
        for index in range(len(gates) - 1, -1, -1):
            is_and, inputs, row = gates[index]
            if index in used and not inputs:
                barred[row] = False
            elif index in used:
                used.update(part for part in inputs if is_and or values[part] >= min(0.0, values[index]))
        return barred

    @staticmethod
    def _lowered(alpha: Callable[[float], float], value: float) -> float:
        if math.isinf(value):  # no piece applies
            return 0.0
        step = float(checked("alpha", alpha(abs(value)), ()))
        if step < 0:
            raise ModelError(f"alpha must be of class K, but alpha({abs(value):g}) is {step:g}")
        return math.copysign(max(0.0, abs(value) - step), value)

    def _separate(self, node: Formula, parts: list[Formula]) -> Formula:
        if isinstance(node, Piece):
            parts = [*(self._copied(guard, None) for guard in parts[:-1]), self._copied(parts[-1], node)]
        changed = any(new is not old for new, old in zip(parts, node.operands))
        return Formula(node.operator, parts) if changed else node

    def _copied(self, formula: Formula, piece: Piece | None) -> Formula:
        def combine(node: Formula, parts: list[Formula]) -> Formula:
            if not isinstance(node, Atom):
                return Formula(node.operator, parts)
            twin, chain = copy.copy(node), self._chains.get(node, ())
            self._chains[twin] = None if piece is None or chain is None else (*chain, piece)
            return twin

        return formula.fold(combine)
