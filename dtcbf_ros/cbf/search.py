"""Branch and bound over a formula, splitting only the disjunctions that the best input so far violates."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.input_set import InputSet
from dtcbf_ros.cbf.qp import BranchSolver


class Found(NamedTuple):
    """The best verified input, if any. `complete` says that no better one exists."""

    input: Array | None
    solver: str
    complete: bool
    failed: bool  # no solver found the optimum of some branch
    solves: int


class _Node(NamedTuple):
    bound: float
    rows: frozenset[int]  # taken as constraints
    open: frozenset[int]  # OR gates that must hold, and have not been split


def search(safe: InputSet, solver: BranchSolver, hessian: Array, linear: Array, budget: int) -> Found:
    """Minimise u' H u / 2 + q' u over the set, depth first, in at most `budget` QPs."""
    circuit, gates = safe.circuit, safe.circuit.gates
    least, most = safe.admissible.extremes(safe.slopes)
    certain, possible = (circuit.values((ends + safe.offsets).tolist()) for ends in (least, most))
    length = np.hypot.reduce(np.abs(safe.slopes), axis=1) + 1e-300

    def assume(node: _Node, gate: int) -> _Node | None:
        """Add a gate to a node, with all that it forces."""
        rows, pending, stack, seen = set(node.rows), set(node.open), [gate], set()
        while stack:
            index = stack.pop()
            if certain[index] >= 0 or index in seen:
                continue
            seen.add(index)
            is_and, inputs, row = gates[index]
            options = [option for option in inputs if possible[option] >= 0]
            if not inputs:
                rows.add(row)
            elif is_and or len(options) == 1:
                stack += options
            else:
                pending.add(index)
        contradiction = any(row ^ 1 in rows and safe.offsets[row] + safe.offsets[row ^ 1] < 0 for row in rows)
        return None if contradiction else _Node(node.bound, frozenset(rows), frozenset(pending))

    root = assume(_Node(-math.inf, frozenset(), frozenset()), len(gates) - 1) if possible[-1] >= 0 else None
    stack = [root] if root else []
    best, best_cost, best_solver, failed, solves = None, math.inf, "", False, 0
    while stack and solves < budget:
        node = stack.pop()
        if node.bound >= best_cost:
            continue
        rows = sorted(node.rows)
        point, name, empty, optimal = solver.solve(linear, safe.slopes[rows], -safe.offsets[rows])
        solves += 1
        if point is None:
            failed = failed or not empty
            continue
        failed = failed or not optimal
        cost = float(point @ hessian @ point / 2 + linear @ point)
        if cost >= best_cost:
            continue
        # Distances in the input; the rows that the solver was given are checked already.
        distances = np.clip(safe.slopes @ point + safe.offsets, -1e8 * length, 1e8 * length) / length
        distances[rows] = np.maximum(distances[rows], 0.0)
        values = circuit.values(distances.tolist())
        if values[-1] >= 0:
            # A later answer must be better by more than a solver's tolerance, so ties do not depend on it.
            best, best_cost, best_solver = point, cost - 1e-9 * (abs(cost) + abs(hessian).max()), name
            continue
        violated = [gate for gate in node.open if values[gate] < 0]
        failed = failed or not violated
        if violated:
            worst = min(violated, key=lambda gate: (round(values[gate], 7), gate))
            parent = _Node(cost, node.rows, node.open - {worst})
            options = [option for option in gates[worst].inputs if possible[option] >= 0]
            for option in sorted(options, key=lambda option: (round(values[option], 7), -option)):
                child = assume(parent, option)
                stack += [child] if child else []
    return Found(
        best, best_solver, not failed and all(node.bound >= best_cost for node in stack), failed, solves
    )
