"""The mixed-integer SOS-1 encoding (Eqs. 9 to 11), as a file that SCIP, Gurobi and CPLEX read."""

from collections.abc import Iterable

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.input_set import InputSet


def to_lp(safe: InputSet, hessian: Array, linear: Array, constant: float) -> str:
    """Minimise u' H u / 2 + q' u + constant over the set. The inputs are named u0, u1, ...

    Each gate has a binary b, which is 1 where the gate must hold. A literal has a slack s in
    `row + s >= 0`, and SOS-1 on {s, b}. An OR needs one input's b, and an AND all of them.
    """
    box, gates = safe.admissible, safe.circuit.gates
    names = [f"u{index}" for index in range(len(linear))]
    squares = [
        (hessian[i, j] * (1 if i == j else 2), f"{names[i]} ^2" if i == j else f"{names[i]} * {names[j]}")
        for i in range(len(names))
        for j in range(i, len(names))
        if hessian[i, j]
    ]
    objective = _sum([*zip(linear, names), (constant, "one")]) + (
        f"\n + [ {_sum(squares)} ] / 2" if squares else ""
    )

    rows = [f"root: b{len(gates) - 1} = 1"]
    rows += [
        f"input{i}: {_sum(zip(row, names))} >= {float(box.bound[i])!r}" for i, row in enumerate(box.matrix)
    ]
    sets, legend = [], []
    for index, (is_and, inputs, row) in enumerate(gates):
        if not inputs:
            rows.append(
                f"h{index}: {_sum(zip(safe.slopes[row], names))} + s{index} >= {float(-safe.offsets[row])!r}"
            )
            sets.append(f"sos{index}: S1:: s{index}:1 b{index}:2")
            legend.append(
                f"\\ h{index} is {'~' * (row % 2)}{ascii(safe.circuit.atoms[row // 2].name)[1:-1][:200]}"
            )
        elif is_and:
            rows += [f"and{index}_{part}: b{part} - b{index} >= 0" for part in sorted(set(inputs))]
        else:
            rows.append(f"or{index}: {_sum((1, f'b{part}') for part in sorted(set(inputs)))} - b{index} >= 0")
    bounds = [
        f"{float(low)!r} <= {name} <= {float(high):+}" for name, low, high in zip(names, box.lower, box.upper)
    ]
    sections = {
        "Minimize": [f"cost: {objective}"],
        "Subject To": rows,
        "Bounds": [*bounds, "one = 1"],
        "Binaries": [f"b{index}" for index in range(len(gates))],
        "SOS": sets,
        "End": [],
    }
    lines = [
        line for title, entries in sections.items() for line in (title, *(f" {entry}" for entry in entries))
    ]
    return "\n".join([*legend, *lines, ""])


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    """Write a sum, a few terms to the line, as readers limit a line's length."""
    parts = [f"{'-' if factor < 0 else '+'} {abs(float(factor))!r} {name}" for factor, name in terms]
    return "\n  ".join(" ".join(parts[start : start + 5]) for start in range(0, len(parts), 5))
