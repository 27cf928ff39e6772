"""Signals of any length in bounded memory, thinned so that no peak is lost."""

import math
from collections.abc import Sequence

import numpy as np

from dtcbf_ros.cbf.formula import Array

_BUCKETS = 5000  # at most; the least and the greatest value of each are kept
_LARGEST = 1e6


class Signals:
    def __init__(self, names: Sequence[str]) -> None:
        self._kept: dict[str, Array] = {name: np.zeros((0, 2)) for name in names}  # of time and value
        self._waiting: list[Sequence[float]] = []

    def add(self, time: float, *values: float) -> None:
        self._waiting.append((time, *values))
        if len(self._waiting) >= 2 * _BUCKETS:
            self._thin()

    def as_lists(self) -> dict[str, list[list[float | None]]]:
        """Times and values, with None for a gap."""
        self._thin()
        return {
            name: [
                rows[:, 0].round(3).tolist(),
                [None if v != v else v for v in rows[:, 1].round(5).tolist()],
            ]
            for name, rows in self._kept.items()
        }

    def _thin(self) -> None:
        table, self._waiting = np.array(self._waiting).reshape(-1, 1 + len(self._kept)), []
        table[~(np.abs(table) < _LARGEST)] = np.nan
        for column, (name, rows) in enumerate(self._kept.items(), 1):
            self._kept[name] = _peaks(np.vstack([rows, table[:, [0, column]]]))


def _peaks(rows: Array) -> Array:
    if len(rows) <= 2 * _BUCKETS:
        return rows
    # Widths are powers of two, so that a later bucket holds earlier ones whole.
    buckets = rows[:, 0] // 2.0 ** math.ceil(math.log2(max(rows[-1, 0], 1e-3) / _BUCKETS))
    firsts = np.unique(np.sort(buckets), return_index=True)[1]
    return rows[np.union1d(*(np.lexsort((sign * rows[:, 1], buckets))[firsts] for sign in (1, -1)))]
