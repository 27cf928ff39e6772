"""The input to use when none is safe: as near to each barrier that it can affect as the others let it be."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.input_set import InputSet

_BISECTIONS = 12
_FEEBLE = 1e-3  # share of its violation by which the input must be able to move a row, for it to count
_HAIR = 1e-12  # share by which a row is eased further, against rounding

Attempt = Callable[[InputSet], Array | None]  # the best input of a set, if one is found


def nearest_to_safe(safe: InputSet, start: Array, attempt: Attempt) -> Array:
    """First make the worst violation least, and then each other one as far as no further row suffers."""
    movable, least, most = _reach(safe)
    offsets = _without_the_hopeless(safe, movable, least, most)

    def values(point: Array) -> Array:
        return safe.slopes @ point + offsets

    def shortfall(rows: Array) -> float:
        """The least slack, on every movable row, with which the formula holds."""
        return max(0.0, -safe.circuit.values(np.where(movable, rows, _truth(rows)).tolist())[-1])

    def eased(slack: Array) -> Array | None:
        hair = _HAIR * (np.abs(offsets) + slack) * (slack > 0)
        return attempt(dataclasses.replace(safe, offsets=offsets + slack + hair))

    point, worst = _bisect(
        lambda size: eased(size * movable), shortfall(most + offsets), shortfall(values(start)), start
    )
    slack = np.clip(-values(point), 0.0, worst) * movable
    for row in np.argsort(-slack, kind="stable")[: np.count_nonzero(slack)]:
        if values(point)[row] < -slack[row] - 1e-9 * (1 + worst):  # of an alternative that was not taken
            continue
        alone = np.arange(len(slack)) == row
        point, slack[row] = _bisect(
            lambda size, alone=alone: eased(np.where(alone, size, slack)),  # type: ignore[misc]
            max(0.0, -most[row] - offsets[row]),
            slack[row],
            point,
        )
    return point


def is_hopeless(safe: InputSet) -> bool:
    """Whether the rows that no input moves are enough to make the formula false."""
    movable, _, most = _reach(safe)
    return _ceilings(safe, movable, most)[-1] < 0


def _reach(safe: InputSet) -> tuple[NDArray[np.bool_], Array, Array]:
    least, most = safe.admissible.extremes(safe.slopes)
    with np.errstate(invalid="ignore"):
        return most - least > _FEEBLE * np.maximum(-most - safe.offsets, 0.0), least, most


def _ceilings(safe: InputSet, movable: NDArray[np.bool_], most: Array) -> list[float]:
    return safe.circuit.values(np.where(movable, np.inf, most + safe.offsets).tolist())


def _truth(rows: Array) -> Array:
    return np.where(rows >= 0, np.inf, -np.inf)


def _without_the_hopeless(safe: InputSet, movable: NDArray[np.bool_], least: Array, most: Array) -> Array:
    """The offsets, with those rows made true which no input moves and the formula cannot do without.

    A false guard stays false, so of alternatives that are all hopeless only the nearest is opened.
    """
    gates, offsets = safe.circuit.gates, safe.offsets.copy()
    ceilings, needed = _ceilings(safe, movable, most), {len(gates) - 1}
    for index in range(len(gates) - 1, -1, -1):
        is_and, inputs, row = gates[index]
        if index not in needed or ceilings[index] >= 0:
            continue
        if not inputs:
            offsets[row] = 1.0 - least[row]
        needed.update(part for part in inputs if is_and or ceilings[part] == ceilings[index])
    return offsets


def _bisect(
    attempt: Callable[[float], Array | None], at_best: float, enough: float, point: Array
) -> tuple[Array, float]:
    """The least slack that leaves an input, and that input. `point` needs `enough`."""
    if not at_best < enough < np.inf:
        return point, enough
    if (found := attempt(at_best)) is not None:
        return found, at_best
    for _ in range(_BISECTIONS):
        slack = (at_best + enough) / 2
        if (found := attempt(slack)) is None:
            at_best = slack
        else:
            point, enough = found, slack
    return point, enough
