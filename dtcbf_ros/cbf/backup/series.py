"""Responses of a stable linear recursion, and bounds on what is left of them past a horizon."""

from collections.abc import Sequence

import numpy as np

from dtcbf_ros.cbf.errors import ModelError
from dtcbf_ros.cbf.formula import Array


def accumulate(matrix: Array, forcing: Array) -> Array:
    """x[k] = matrix x[k-1] + forcing[k], for many sequences at once. The axes are step, sequence, state."""
    states, width = forcing.reshape(-1, len(matrix)).copy(), forcing.shape[1]
    matrix = matrix.T
    while width < len(states):
        states[width:] += states[:-width] @ matrix
        matrix, width = matrix @ matrix, 2 * width
    return states.reshape(forcing.shape)


def remainder(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return matrix^count, and the sum over all m of Q^m, where Q holds that power's absolute values.

    Since |c matrix^(k + m count)| <= |c matrix^k| Q^m, the sum extends a bound on the first `count`
    steps of a response to all of them.
    """
    power = np.linalg.matrix_power(matrix, count)
    if not np.abs(np.linalg.eigvals(np.abs(power))).max() < 1:
        raise ModelError(f"the backup has not settled after {count} steps: the horizon must be longer")
    return power, np.abs(np.linalg.inv(np.eye(len(matrix)) - np.abs(power)))


class Chords:
    """Compares a sequence with the straight lines between its values at the kept `steps`."""

    def __init__(self, steps: Sequence[int]) -> None:
        self.steps = kept = np.asarray(steps, dtype=np.intp)
        if len(kept) < 2 or kept[0] != 0 or (np.diff(kept) <= 0).any():
            raise ModelError("the steps of a certificate must ascend from 0")
        every = np.arange(kept[-1] + 1)
        self._before = np.minimum(np.searchsorted(kept, every, "right") - 1, len(kept) - 2)
        self._share = (every - kept[self._before]) / np.diff(kept)[self._before]

    def gap(self, sequence: Array) -> Array:
        """How far each entry lies above its chord."""
        flat = sequence.reshape(len(sequence), -1)
        kept = flat[self.steps]
        gap = np.diff(kept, axis=0)[self._before]
        gap *= self._share[:, None]
        gap += kept[self._before]
        return np.subtract(flat, gap, out=gap).reshape(sequence.shape)

    def most(self, gap: Array) -> Array:
        """For each kept step, the largest gap between it and either neighbour."""
        spans = np.maximum.reduceat(gap, self.steps[:-1])
        return np.maximum(np.concatenate([spans[:1], spans]), np.concatenate([spans, spans[-1:]]))

    def cover(self, sequence: Array) -> Array:
        """Values at the kept steps whose chords are nowhere below the sequence."""
        return sequence[self.steps] + self.most(self.gap(sequence))
