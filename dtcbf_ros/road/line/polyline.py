"""Rows of points joined by straight chords. Columns after x and y are carried along."""

import numpy as np

from dtcbf_ros.cbf.formula import Array

UNEVEN = 3.0  # a chord this many times its neighbour is a gap in the points
_GROWTH = 1.4  # of the spacing, from the end of a straight inwards


def chord_lengths(table: Array) -> Array:
    return np.hypot(*np.diff(table[:, :2], axis=0).T)


def turn_angles(table: Array) -> Array:
    """The change of direction at each inner point."""
    steps = np.diff(table[:, :2], axis=0)
    return np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))


def halved(table: Array) -> Array:
    """Average neighbours in pairs, but not across a gap."""
    chords = chord_lengths(table)
    runs = np.split(table, np.flatnonzero(chords > UNEVEN * np.quantile(chords, 0.9)) + 1)
    return np.vstack([(run[:-1:2] + run[1::2]) / 2 if len(run) > 1 else run for run in runs])


def with_straights_filled(table: Array, closed: bool) -> Array:
    """Add points along each straight that is given by its two ends alone, where a spline would bow.

    At the end of a straight, the short chord that follows explains the whole change of direction, by the
    curvature at its other end. At the end of a gap in a curve, it explains at most half.
    """
    if len(table) < 4:
        return table
    padded = np.vstack([table[-2:], table, table[:3]]) if closed else table
    chords, turns = chord_lengths(padded), np.abs(turn_angles(padded))
    if not closed:
        chords, turns = (np.pad(values, 2, constant_values=np.nan) for values in (chords, turns))
    before, length, after = chords[1:-3], chords[2:-2], chords[3:-1]
    allowed = 1.25 * turns / ((chords[:-1] + chords[1:]) / 2)  # turn per metre
    straight = (length > UNEVEN * before) & (turns[1:-2] <= allowed[:-3] * before + 1e-9)
    straight |= (length > UNEVEN * after) & (turns[2:-1] <= allowed[3:] * after + 1e-9)

    places, added = [], []
    for index in np.flatnonzero(straight):
        start, end = table[index], table[(index + 1) % len(table)]
        first, last = (_graded(np.fmin(step[index] / length[index], 0.25)) for step in (before, after))
        for share in (*first, 0.5, *(1 - last[::-1])):
            places.append(index + 1)
            added.append(start + share * (end - start))
    return np.insert(table, places, added, axis=0) if added else table


def _graded(first: float) -> Array:
    """Shares of a chord short of its middle, at steps that begin near `first` and grow."""
    count = int(np.ceil(np.log1p(0.5 * (_GROWTH - 1) / first) / np.log(_GROWTH)))
    ends = np.cumsum(_GROWTH ** np.arange(count))
    return 0.5 * ends[:-1] / ends[-1]
