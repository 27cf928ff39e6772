"""A formula compiled to AND and OR gates over literals, the form that every solver path uses."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from dtcbf_ros.cbf.formula import Atom, Formula


class Gate(NamedTuple):
    """One node. A literal has no `inputs`; its `row` is 2 i for atom i and 2 i + 1 for its negation."""

    is_and: bool
    inputs: tuple[int, ...]
    row: int = -1


class Circuit:
    """Negation normal form, with shared parts stored once so that its size is linear in the formula's.

    Every gate comes after its inputs, and the last is the whole formula.
    """

    def __init__(self, formula: Formula) -> None:
        self.atoms: list[Atom] = []
        built: list[Gate] = []

        def add(is_and: bool, *inputs: int, row: int = -1) -> int:
            built.append(Gate(is_and, inputs, row))
            return len(built) - 1

        def combine(node: Formula, parts: list[tuple[int, int]]) -> tuple[int, int]:
            """Return the gates of `node` and of its negation."""
            if isinstance(node, Atom):
                self.atoms.append(node)
                row = 2 * len(self.atoms) - 2
                return add(True, row=row), add(True, row=row + 1)
            true, false = zip(*parts)
            if node.operator == "~":
                return false[0], true[0]
            if node.operator in ("&", "|"):
                return add(node.operator == "&", *true), add(node.operator != "&", *false)
            if node.operator == "->":
                return add(False, false[0], true[1]), add(True, true[0], false[1])
            differ = add(False, add(True, true[0], false[1]), add(True, false[0], true[1]))
            agree = add(False, add(True, *true), add(True, *false))
            return (differ, agree) if node.operator == "^" else (agree, differ)

        root = formula.fold(combine)[0]
        used = {root}
        for index in range(root, -1, -1):
            if index in used:
                used.update(built[index].inputs)
        place = {old: new for new, old in enumerate(sorted(used))}
        self.gates = [built[old]._replace(inputs=tuple(place[i] for i in built[old].inputs)) for old in place]

    def values(self, rows: Sequence[float]) -> list[float]:
        """The value of every gate, given that of every row: min for AND and max for OR."""
        values: list[float] = []
        get = values.__getitem__
        for is_and, inputs, row in self.gates:
            values.append((min if is_and else max)(map(get, inputs)) if inputs else rows[row])
        return values

    def branches(self) -> list[tuple[int, ...]]:
        """List the sets of rows that satisfy the formula: the SOS-1 branches. Only for small formulas."""
        listed: list[list[frozenset[int]]] = []
        for is_and, inputs, row in self.gates:
            options = [listed[index] for index in inputs]
            if not inputs:
                found = [frozenset([row])]
            elif is_and:
                found = [frozenset().union(*choice) for choice in itertools.product(*options)]
            else:
                found = list(itertools.chain(*options))
            listed.append([rows for rows in dict.fromkeys(found) if not any(row ^ 1 in rows for row in rows)])
        return [tuple(sorted(rows)) for rows in listed[-1]]
