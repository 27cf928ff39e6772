"""Whether the first two of several unnamed columns are plainly a line."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.road.line.polyline import chord_lengths, turn_angles

_FEWEST = 5  # points
_CHORDS = (1e-4, 200.0)  # m, the usual spacing
_TURN = 0.8  # rad, that nine in ten stay under
_FURTHEST = 1e8  # m; more is a time stamp


def is_plainly_a_line(table: Array) -> bool:
    """A time, an index or a distance before x also makes a line, and is told by its even steps."""
    table = table[np.append(True, chord_lengths(table) > 0)]
    if len(table) < _FEWEST or np.abs(table[:, :2]).max() > _FURTHEST or not _is_a_line(table):
        return False
    steps = np.diff(table[:, 0])
    if (steps > 0).all() and np.ptp(table[:, 2]) and _is_a_line(table[:, 1:]) and np.ptp(table[:, 1]):
        return _unevenness(chord_lengths(table)) < 0.9 * _unevenness(steps)
    return True


def _is_a_line(table: Array) -> bool:
    chord = np.median(chord_lengths(table))
    return bool(_CHORDS[0] < chord < _CHORDS[1] and np.quantile(np.abs(turn_angles(table)), 0.9) < _TURN)


def _unevenness(steps: Array) -> float:
    return float(steps.std() / steps.mean())
