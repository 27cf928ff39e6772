"""From a list of points, sparse, noisy or repeated as they may be, to a CenterLine."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import spsolve

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.mend import mended
from dtcbf_ros.road.line.polyline import UNEVEN, chord_lengths, halved, turn_angles, with_straights_filled

_FEWEST_TO_SMOOTH = 12
_LARGEST_NOISE = 0.15  # m; rougher than this is taken to be the road's shape
_CUSP, _MOST_LEGS = 2.0, 20  # rad
_SMOOTH_JOIN = 0.35  # rad
_MANY, _GENTLE = 20_000, 0.05  # points; rad of turn at each
_FINEST = 0.04  # m; closer points show only the steps of a localiser
_MOST_SAMPLES = 1_000_000
_NOTED, _REFUSED = 0.5, 5.0  # m between the line and the given points, or their straight joins


def fit_centerline(points: ArrayLike, room: ArrayLike | None = None, noise: float = 0.0) -> CenterLine:
    """Fit a smooth line. `room` is the width right and left of each point; `noise` 0 means estimate it.

    Where the points double back, as when a car reversed, their longest stretch is kept, with a note.
    """
    given = checked_points(points)
    table, closed, scatter, mends = _cleaned(given, room, noise)
    table, note = _without_reversal(table)
    line = _fitted(table, closed and not note, scatter, given[0])
    line.add_note("; ".join(filter(None, [*mends, note])) or _check_smoothing(line, given, scatter))
    return line


def fit_legs(points: ArrayLike, noise: float = 0.0) -> list[CenterLine]:
    """A line for each stretch between two cusps."""
    given = checked_points(points)
    table, closed, scatter, mends = _cleaned(given, None, noise)
    ends = _ends_of_legs(table)
    if len(ends) == 2:
        line = _fitted(table, closed, scatter, given[0])
        line.add_note("; ".join(mends) or _check_smoothing(line, given, scatter))
        return [line]
    if len(ends) - 1 > max(3, min(_MOST_LEGS, len(table) // 4)):
        raise InputError(f"the path turns back on itself {len(ends) - 2} times; are its points in order?")
    return [
        _fitted(table[start : stop + 1].copy(), False, scatter, given[0]) for start, stop in pairwise(ends)
    ]


def checked_points(points: ArrayLike) -> Array:
    try:
        table = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(1)
    if table.size and table.shape[1:] != (2,):
        raise InputError("the path must be a list of (x, y) pairs")
    if not (np.abs(table) < 1e9).all():
        raise InputError("the path has a point that is not a finite number")
    return table.reshape(-1, 2)


def _cleaned(given: Array, room: ArrayLike | None, noise: float) -> tuple[Array, bool, float, list[str]]:
    """Return the points to fit, measured from the first; whether they close; their scatter; and notes."""
    table = _without_repeats(
        given if room is None else np.column_stack([given, np.asarray(room, dtype=float)])
    )
    if len(table) < 2:
        raise InputError("the path needs at least two different points")
    table[:, :2] -= given[0]  # map coordinates can be millions of metres
    table, mends = mended(table, given[0])
    # A long, dense line costs much to smooth, and shows no more than every second point does.
    while len(table) > _MANY and np.median(chord_lengths(table)) < 2 and _is_gentle(table[::2]):
        table = np.vstack([table[:-2:2], table[-1:]])
    scatter = noise or scatter_of(table[:, :2])
    # Points closer together than their scatter show no direction, so neighbours are averaged.
    while len(table) >= 2 * _FEWEST_TO_SMOOTH and np.median(chord_lengths(table)) < 15 * scatter:
        table = _without_repeats(halved(table))
        scatter = scatter / np.sqrt(2) if noise else scatter_of(table[:, :2])
    return *_close(table), scatter, mends


def _is_gentle(table: Array) -> bool:
    return bool(np.abs(uniform_filter1d(turn_angles(table), 5)).max() < _GENTLE)


def _fitted(table: Array, closed: bool, scatter: float, origin: Array) -> CenterLine:
    if len(table) >= _FEWEST_TO_SMOOTH and scatter > 1e-5:
        table[:, :2] = _smooth(table[:, :2], scatter, closed)
    return _sample(with_straights_filled(table, closed), closed, origin)


def _ends_of_legs(table: Array) -> list[int]:
    return [0, *(np.flatnonzero(np.abs(turn_angles(table)) > _CUSP) + 1).tolist(), len(table) - 1]


def _without_repeats(table: Array) -> Array:
    """Drop each point that lies almost on the one kept before it, as where a car stood still."""
    chords = np.sort(chord_lengths(table))
    if not len(chords) or not chords[-1]:
        return table[:1].copy()
    moving = chords[chords > 1e-9]
    typical = moving[np.searchsorted(np.cumsum(moving), moving.sum() / 2)]
    near = max(0.4 * min(typical, 1.0, 4 * np.median(moving) + 0.1), min(_FINEST, moving.sum() / 1000))
    if chords[0] > near:
        return table.copy()
    kept, rows = [0], table[:, :2].tolist()
    for index, (x, y) in enumerate(rows):
        if (x - rows[kept[-1]][0]) ** 2 + (y - rows[kept[-1]][1]) ** 2 > near * near:
            kept.append(index)
    if len(kept) > 1:  # the line still ends where it did
        kept[-1] = len(rows) - 1
    return table[kept]


def scatter_of(points: Array, largest: float = _LARGEST_NOISE) -> float:
    """Estimate the noise from the second difference of curvature, which is zero on circles and clothoids."""
    points = points[np.append(True, chord_lengths(points) > 0)]
    if len(points) < _FEWEST_TO_SMOOTH:
        return 0.0
    chords = chord_lengths(points)
    spans = (chords[:-1] + chords[1:]) / 2
    curvature = 2 * np.sin(turn_angles(points) / 2) / spans
    before, after = chords[1:-2], chords[2:-1]
    between = (curvature[:-2] * after + curvature[2:] * before) / (before + after)
    roughness = np.abs(2 * (curvature[1:-1] - between)) * before * after / np.sqrt(70)
    around = sliding_window_view(chords, 4)
    roughness = roughness[around.max(axis=1) < 2 * UNEVEN * around.min(axis=1)]  # a gap shows no noise
    if not len(roughness):
        return 0.0
    # The median misses the corners of a polyline that was filled in with straight steps.
    return float(min(largest, max(np.median(roughness) / 0.6745, np.quantile(roughness, 0.9) / 2.5)))


def _close(table: Array) -> tuple[Array, bool]:
    """A line is closed if its end leads on to its start. Points that overlap the start are dropped."""
    chords = chord_lengths(table)
    if len(table) < 6:
        return table, False
    reach = 1.5 * max(np.quantile(chords, 0.9), chords[0], chords[-1])
    forward = table[1, :2] - table[0, :2]
    gap = np.hypot(*(table[-1, :2] - table[0, :2]))
    repeated = gap < 0.1 * min(chords[0], chords[-1])
    if not repeated and (gap > reach or chords.sum() < 3 * reach):
        # A few points may be missing where the end runs straight on into the start.
        joins = np.abs(turn_angles(np.vstack([table[-2:], table[:2]]))).max() < _SMOOTH_JOIN
        return table, bool(joins and gap < 3 * reach and chords.sum() > 30 * gap)
    end = len(table)
    while (
        end > len(table) - 3 and (table[end - 1, :2] - table[0, :2]) @ forward > -0.1 * chords[0] * chords[-1]
    ):
        end -= 1
    for stop in (end, len(table) - int(gap < 0.1 * chords[-1])):
        if np.abs(turn_angles(np.vstack([table[stop - 2 : stop], table[:2]]))).max() < 1.65:
            return table[:stop], True
    return table, False


def _without_reversal(table: Array) -> tuple[Array, str]:
    ends = _ends_of_legs(table)
    if len(ends) == 2:
        return table, ""
    along = np.append(0, np.cumsum(chord_lengths(table)))
    longest = int(np.diff(along[ends]).argmax())
    start, stop = ends[longest : longest + 2]
    problem = f"the path turns back on itself {along[ends[1]]:.1f} m from its start"
    if along[stop] - along[start] < 0.3 * along[-1] or stop - start < 5:
        raise InputError(f"{problem}; are its points in order?")
    return table[
        start : stop + 1
    ], f"{problem}: only the part from {along[start]:.1f} to {along[stop]:.1f} m is used"


def _smooth(points: Array, scatter: float, closed: bool) -> Array:
    """Penalise the fourth difference as much as the data allow in every stretch (a Whittaker smoother)."""
    pad = min(len(points), 200) if closed else 0
    padded = np.vstack([points[len(points) - pad :], points, points[:pad]])
    chords = chord_lengths(padded)
    steps = np.gradient(padded, axis=0)
    normals = steps[:, ::-1] * (-1, 1) / np.hypot(*steps.T)[:, None]
    along = np.append(0, np.cumsum(chords)) / np.median(chords)
    identity = sparse.identity(len(padded), format="csr")
    difference = identity
    for order in (1, 2, 3, 4):
        difference = sparse.diags(order / (along[order:] - along[:-order])) @ (
            difference[1:] - difference[:-1]
        )
    penalty = (difference.T @ difference).tocsc()
    bending = difference.T @ (difference @ padded)

    best, inside = padded, slice(pad, pad + len(points))
    for weight in 10.0 ** np.arange(-1, 11):
        change = -spsolve((identity + weight * penalty).tocsc(), weight * bending, permc_spec="NATURAL")
        sideways = np.sum(change * normals, axis=1)
        # Noise leaves residuals that average out; a cut corner leaves them all on one side.
        worst = np.abs(uniform_filter1d(sideways, 9)[inside]).max()
        allowed = scatter / 3 * (1.0 + np.sqrt(2 * np.log(len(points) / 4)))
        if worst > allowed or np.abs(sideways[inside]).max() > 6 * scatter:
            break
        best = padded + change
    return best[inside]


def _sample(table: Array, closed: bool, origin: Array) -> CenterLine:
    table = np.vstack([table, table[:1]]) if closed else table
    chords = chord_lengths(table)
    # A quintic follows sparse curves best, but swings wide where the spacing is uneven.
    degree = 5 if len(table) > 6 and chords.max() < UNEVEN * chords.min() else min(3, len(table) - 1)
    turns = np.pad(turn_angles(table), 1, mode="edge") if len(table) > 2 else np.zeros(2)
    gentler = np.minimum(np.abs(turns[:-1]), np.abs(turns[1:]))
    knots = np.append(0, np.cumsum(chords * (1 + gentler**2 / 24)))  # an arc is longer than its chord
    spline = make_interp_spline(knots, table[:, :2], k=degree, bc_type="periodic" if closed else None)
    note = _check_bow(spline, knots, table[:, :2], origin)

    count = int(min(_MOST_SAMPLES, max(knots[-1] / min(0.25, np.median(chords) / 2), 16)))
    fine = np.linspace(0, knots[-1], 2 * count + 1)
    lengths = cumulative_trapezoid(np.hypot(*spline(fine, 1).T), fine, initial=0)
    at = np.interp(np.linspace(0, lengths[-1], count + 1), lengths, fine)[: count if closed else None]
    (dx, dy), (ddx, ddy) = spline(at, 1).T, spline(at, 2).T
    room = (
        np.column_stack([np.interp(at, knots, side) for side in table[:, 2:].T])
        if table.shape[1] > 2
        else None
    )
    curvature = (dx * ddy - dy * ddx) / np.hypot(dx, dy) ** 3
    line = CenterLine(
        float(lengths[-1] / count), spline(at) + origin, np.arctan2(dy, dx), curvature, closed, room
    )
    line.add_note(note)
    return line


def _check_bow(spline: BSpline, knots: Array, points: Array, origin: Array) -> str:
    """Say so, or refuse, where the points are so far apart that the line between them is a guess."""
    shares, steps = np.array([[0.25], [0.5], [0.75]]), np.diff(points, axis=0)
    away = spline(knots[:-1] + shares * np.diff(knots)) - points[:-1]
    bows = np.abs(away[..., 0] * steps[:, 1] - away[..., 1] * steps[:, 0]).max(axis=0) / chord_lengths(points)
    worst = int(bows.argmax())
    if bows[worst] <= _NOTED:
        return ""
    x, y = points[worst] + origin
    problem = (
        f"the points are far apart after ({x:.1f}, {y:.1f}): a smooth line through them bows "
        f"{bows[worst]:.1f} m from their straight join; add points there"
    )
    if bows[worst] > _REFUSED:
        raise InputError(problem)
    return problem


def _check_smoothing(line: CenterLine, given: Array, scatter: float) -> str:
    """Say so where sparse corners were taken for scatter, and cut."""
    if scatter < _NOTED / 25:
        return ""
    misses = np.abs(line.project(given)[1])
    if misses.max() <= _NOTED:
        return ""
    x, y = given[misses.argmax()]
    return (
        f"the smoothed line misses the point ({x:.1f}, {y:.1f}) by {misses.max():.1f} m; "
        "if the points are exact, add more, or give a small adapter.path_noise"
    )
