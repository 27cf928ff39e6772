"""How far a signal's errors are trusted: not at all where they are wild, and less where they come in waves.

Wind and bank move the car slowly, and whoever steers answers them. Taken for white noise, they would pass
for a low gain.
"""

import numpy as np
from scipy import sparse

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.identify.log import spread
from dtcbf_ros.identify.windows import BODY, LEAD, Samples

_WAVES = 8  # cosines over a window, from its level up to nearly 1 Hz
_OUTLIER = 6.0  # standard deviations, from which a sample has no weight
_QUIETEST = 2e-3  # share of a signal's size; no sensor is trusted further, as the model is no better


class Weights:
    """Generalised least squares, for white noise plus cosines of random size. Only windows `used` count."""

    def __init__(self, samples: Samples, errors: Array, used: np.ndarray) -> None:
        parts = np.split(np.arange(len(errors)), np.flatnonzero(np.diff(samples.window)) + 1)
        within = np.concatenate([errors[part] - np.median(errors[part]) for part in parts])
        size = max(spread(within), np.quantile(np.abs(within), 0.9) / 2.5, 1e-9)
        trust = np.maximum(1 - (within / (_OUTLIER * size)) ** 2, 0.0)
        waves = trust[:, None] * np.cos(np.outer(samples.time - LEAD, np.arange(_WAVES)) * np.pi / BODY)

        sizes, rest = np.zeros((len(parts), _WAVES)), trust * errors
        for found, part in zip(sizes, parts):
            found[:] = np.linalg.solve(
                waves[part].T @ waves[part] + np.eye(_WAVES), waves[part].T @ rest[part]
            )
            rest[part] -= waves[part] @ found
        noise = max(spread(rest), size / 5, _QUIETEST * spread(samples.value))
        by_noise = noise**2 * len(parts) / (waves**2).sum(axis=0)
        squares = np.minimum((sizes**2).mean(axis=0), 4 * np.quantile(sizes**2, 0.7, axis=0))
        waves *= np.sqrt(np.maximum(squares - by_noise, 0.0)) / noise

        blocks = []
        for part in parts:
            shapes, strengths, _ = np.linalg.svd(waves[part], full_matrices=False)
            blocks.append(shapes * np.sqrt(1 - 1 / np.sqrt(1 + strengths**2)))
        self._taken = sparse.block_diag(blocks, "csr")
        self._each = (trust * used[samples.window] / noise)[:, None]

    def __call__(self, errors: Array) -> Array:
        """Errors, with a column for each set of values, made independent and of unit size."""
        weighted = self._each * errors
        return weighted - self._taken @ (self._taken.T @ weighted)
