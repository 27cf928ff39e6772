"""The small flaws of a recorded line: stray points, jitter where the car stood, and seams."""

import numpy as np
from scipy.ndimage import median_filter

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.road.line.polyline import chord_lengths, turn_angles

_FEWEST = 12  # points
_CALM = 0.25  # rad; a line whose usual turn is more has no flaws that stand out
_BACK, _SHAKY = 2.0, 0.5  # rad of turn
_NEAR = 4  # points between two turns of one flaw
_STANDING = 3.0  # m within which jitter stays
_SEAM = (0.03, 8.0)  # rad, and times the noise, by more than which a seam turns
_WIDEST_SEAM, _LONGEST_SEAM = 0.35, 1.5  # m
_ROUGH = (0.015, 3.0)  # rad, and times the worst further in, by which a turn at an end stands out
_BLEND = 0.002  # 1/m, the curvature with which a seam is spread out
_MOST = 200  # flaws of a kind


def mended(table: Array, origin: Array) -> tuple[Array, list[str]]:
    """Return the points, and what was done. Their columns after x and y are carried along."""
    notes: list[str] = []
    if len(table) < _FEWEST:
        return table, notes
    chords, turns = chord_lengths(table), np.abs(turn_angles(table))
    calm = np.minimum(chords[1:], chords[:-1]) * (turns < _CALM)
    if turns.max() < _SEAM[0] or calm.sum() < 0.5 * np.minimum(chords[1:], chords[:-1]).sum():
        return table, notes

    def without(found: np.ndarray, what: str) -> Array:
        if not 0 < found.sum() < len(table) - 3:
            return table
        x, y = table[found.argmax(), :2] + origin
        notes.append(f"{found.sum()} {what} points were left out, the first at ({x:.2f}, {y:.2f})")
        return table[~found]

    for find, what in ((_spikes, "stray"), (_jitter, "jittering"), (_strays, "stray")):
        table = without(find(table), what)
    for index in reversed(_seams(table)[:_MOST]):
        x, y = table[index, :2] + origin
        table, size = _blended(table, index)
        notes.append(f"a sideways step of {100 * size:.1f} cm at ({x:.2f}, {y:.2f}) was smoothed over")
    table = without(_rough_ends(table), "jittering")
    return table, notes[:3] + [f"{len(notes) - 3} more flaws were mended"] * (len(notes) > 3)


def _spikes(table: Array) -> np.ndarray:
    """Single points far from both neighbours, which are themselves close."""
    chords, across = chord_lengths(table), np.hypot(*(table[2:, :2] - table[:-2, :2]).T)
    usual = median_filter(chords, 9, mode="nearest")[1:]
    return np.pad(
        (np.minimum(chords[1:], chords[:-1]) > 1.5 * across) & (across > 1.5 * usual) & (across < 3 * usual),
        1,
    )


def _runs(indices: np.ndarray) -> list[np.ndarray]:
    return np.split(indices, np.flatnonzero(np.diff(indices) > _NEAR) + 1)[:_MOST] if len(indices) else []


def _jitter(table: Array) -> np.ndarray:
    """Runs of sharp turns both ways that go nowhere. At an end, what lies outside them goes too."""
    turns, found = turn_angles(table), np.zeros(len(table), bool)
    for run in _runs(np.flatnonzero(np.abs(turns) > _SHAKY)):
        first, last = (
            0 if run[0] < _NEAR else run[0] + 1,
            len(table) if run[-1] + _NEAR >= len(turns) else run[-1] + 2,
        )
        extent = np.hypot(*np.ptp(table[first:last, :2], axis=0))
        at_an_end = (
            (not first or last == len(table))
            and last - first <= 2 * _NEAR
            and np.abs(turns[run]).max() > _BACK
        )
        shaky = len(run) > 2 and (np.ptp(np.sign(turns[run])) or np.abs(turns[run]).max() > _BACK)
        found[first:last] |= bool(
            (shaky or at_an_end) and extent < min(_STANDING, chord_lengths(table).sum() / 20)
        )
    return found


def _strays(table: Array) -> np.ndarray:
    """A step or two backwards, after which the line goes on as before."""
    found = np.zeros(len(table), bool)
    for run in _runs(np.flatnonzero(np.abs(turn_angles(table)) > _BACK) + 1):
        before, after = table[run[0], :2] - table[run[0] - 1, :2], table[run[-1] + 1, :2] - table[run[-1], :2]
        found[run[0] : run[-1] + 1] = len(run) > 1 and run[-1] - run[0] <= 2 * _NEAR and before @ after > 0
    return found


def _seams(table: Array) -> list[int]:
    """Chords that turn out of the line and straight back into it."""
    turns, chords = turn_angles(table), chord_lengths(table)[1:-1]
    turns = turns - median_filter(turns, 7, mode="nearest")
    size, noise = np.minimum(np.abs(turns[1:]), np.abs(turns[:-1])), median_filter(np.abs(np.diff(turns)), 21)
    sharp = (size > _SEAM[0]) & (size > _SEAM[1] * noise) & (np.abs(turns[1:] + turns[:-1]) < size / 2)
    alone = np.convolve(np.abs(turns), np.ones(8), "full")[4 : 4 + len(size)] < 3.2 * size
    small = (chords * np.sin(size) < _WIDEST_SEAM) & (chords < _LONGEST_SEAM)
    return (np.flatnonzero(sharp & alone & small) + 1).tolist()


def _rough_ends(table: Array) -> np.ndarray:
    """The first or last few points, where a car set off or stopped, if they turn as no others do."""
    turns, along = turn_angles(table), np.append(0.0, chord_lengths(table).cumsum())
    rough, reach = np.abs(turns - median_filter(turns, 7, mode="mirror")), min(_STANDING / 2, along[-1] / 20)
    first, last = along[1:-1] < reach, along[1:-1] > along[-1] - reach
    rough = rough > max(_ROUGH[0], _ROUGH[1] * rough[~first & ~last].max(initial=0.0))
    before = np.pad((rough & first)[::-1].cumsum()[::-1] > 0, 1, mode="edge")
    return before | np.pad((rough & last).cumsum() > 0, 1, mode="edge")


def _blended(table: Array, index: int) -> tuple[Array, float]:
    """Spread the step after this point over the line around it. Return the points, and the step's size."""
    points = table[:, :2] @ (1, 1j)
    way = points[index] - points[index - 1] + points[index + 2] - points[index + 1]
    way /= abs(way)
    step = ((points[index + 1] - points[index]) / way).imag
    chords = np.abs(np.diff(points))
    chords[index] = ((points[index + 1] - points[index]) / way).real
    along = np.append(0.0, chords.cumsum())
    along -= (along[index] + along[index + 1]) / 2
    reach = min(np.sqrt(5.8 * abs(step) / _BLEND) / 2, -along[0], along[-1])
    share = np.clip(along / (2 * reach) + 0.5, 0.0, 1.0)
    beyond = np.arange(len(points)) > index
    moved = 1j * way * step * (share**3 * (10 + share * (6 * share - 15)) - beyond)
    table[:, 0], table[:, 1] = table[:, 0] + moved.real, table[:, 1] + moved.imag
    # Beyond a step that also leads back, points lie on or behind the last one before it.
    onward = ((points[index + 1 : index + 1 + _NEAR] - points[index]) / way).real
    overlap = np.flatnonzero(onward < abs(points[index] - points[index - 1]) / 2)
    return np.delete(table, index + 1 + overlap, axis=0), float(abs(step))
