"""The kernel in numpy. This is the definition, and what runs where nothing was compiled."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

Array = NDArray[np.floating[Any]]
Column: TypeAlias = "array[float]"  # as compact as an `Array`, and its items come out as plain floats
Edge = tuple[float, float, float]  # an input, and the least and the most aim that go with it
Literals: TypeAlias = Sequence[tuple[int, bool]]  # the indices of rows, and whether each is negated

column = cast(Callable[[Iterable[float] | bytes], Column], partial(array, "d"))

_FARTHEST = 1e9
# A state that rides a barrier leaves a single admissible input, and rounding can cross the two
# ends of that interval. Ends crossed by no more than this are taken as meeting.
_ROUNDING = 1e-11
_TOUCHING = 1e-9  # bounds on the aim that cross by no more than this are taken as meeting
_NO_STEP = 1e-13


def clamp(value: float, low: float, high: float) -> float:
    """The nearest point of [low, high]. A tick needs dozens, and min and max are slow."""
    return low if value < low else value if value <= high else high


def yield_to(low: float, high: float, wanted_low: float, wanted_high: float) -> tuple[float, float]:
    """Narrow [low, high] by a constraint of lower priority, which is met as nearly as it can be."""
    if wanted_low > wanted_high:
        wanted_low = wanted_high = (wanted_low + wanted_high) / 2
    return (
        low if wanted_low < low else wanted_low if wanted_low <= high else high,
        low if wanted_high < low else wanted_high if wanted_high <= high else high,
    )


def exceeds(values: Sequence[Any], limits: Sequence[float]) -> bool:
    """Whether any of the values is not a plain float, or not within its limit in size."""
    return not all(
        type(value) is float and abs(value) <= limit for value, limit in zip(values, limits, strict=True)
    )


def pull(
    error: float,
    velocity: float,
    demand: float,
    gain: float,
    damping: float,
    able: tuple[float, float, float],
    speed: float,
) -> float:
    """The total acceleration that brings an offset `error` to zero without overshoot.

    Near zero this is `demand - damping (velocity + gain error)`, where `demand` is the curve's own
    acceleration. Further out, the speed of approach is kept to what can be shed in time, by a car that is
    `able` of so much acceleration, jerk and braking.
    """
    (acceleration, jerk, braking), distance = able, abs(error)
    brake = clamp(acceleration - (demand if error > 0 else -demand), 0.05 * acceleration, braking)
    # Each cap stays below the speed that could just be shed, sqrt(2 brake d) and (9 jerk d^2 / 8)^(1/3),
    # by about 0.55, which leaves room for the lag. The last keeps the heading within 30 degrees.
    approach = min(
        gain * distance,
        math.sqrt(0.6 * brake * distance),
        0.6 * (jerk * distance * distance) ** (1 / 3),
        0.5 * speed,
    )
    shortfall = (-approach if error > 0 else approach) - velocity
    most = math.sqrt(2 * jerk * abs(shortfall))
    return demand + clamp(damping * shortfall, -most, most)


def nearest(
    rows: Sequence[tuple[float, float]], shared: Literals, branches: Sequence[Literals], target: float
) -> tuple[float, float, float] | None:
    """The u nearest to `target` at which the `shared` literals and those of a branch hold, or None.

    The ends of that branch's interval follow it. A tie goes to the earlier branch.
    A row stands for slope * u + offset >= 0. One that holds NaN never does.
    """
    best, bounds = None, _interval(rows, shared, -math.inf, math.inf)
    for branch in branches:
        low, high = _interval(rows, branch, *bounds)
        if low <= high + _ROUNDING:
            if low > high:
                low = high = (low + high) / 2
            found = clamp(target, low, high)
            if best is None or abs(found - target) < abs(best[0] - target):
                best = found, low, high
    return best


def _interval(
    rows: Sequence[tuple[float, float]], literals: Literals, low: float, high: float
) -> tuple[float, float]:
    for index, negated in literals:
        if math.isnan(low) or math.isnan(high):
            break
        slope, offset = rows[index]
        if negated:
            slope, offset = -slope, -offset
        if slope > 0.0:
            if not (bound := -offset / slope) <= low:
                low = bound
        elif slope < 0.0:
            if not (bound := -offset / slope) >= high:
                high = bound
        elif not (slope == 0.0 and offset >= 0.0):
            return math.inf, -math.inf
    return low, high


def columns(first: float, pairs: Sequence[Any]) -> tuple[Column, Column] | None:
    """The xs and the ys of (0, first) and of `pairs`. None unless those are lists or tuples of two floats."""
    if type(pairs) not in (list, tuple) or not set(map(type, pairs)) <= {list, tuple}:
        return None
    try:
        xs, ys = zip((0.0, first), *pairs, strict=True)
    except ValueError:
        return None
    return (column(xs), column(ys)) if set(map(type, xs + ys)) == {float} else None


def in_order(xs: Column, ys: Column, most: float) -> bool:
    """Whether the xs ascend and stay finite, and all ys are numbers no larger in size than `most`."""
    along = np.frombuffer(xs)
    return bool(xs[-1] < _FARTHEST and (along[:-1] <= along[1:]).all() and np.abs(ys).max() <= most)


def extremes(values: "Column | Array", count: int) -> tuple[float, float]:
    """The least and the most of the first `count` values, which must be finite."""
    first = np.frombuffer(values)[:count]
    return first.item(first.argmin()), first.item(first.argmax())


def value_at(xs: Column, ys: Column, x: float) -> float:
    """At a finite x: linear between the points, and constant beyond them."""
    passed = bisect_right(xs, x)
    value = ys[max(0, passed - 1)]
    if 0 < passed < len(xs):
        value += (ys[passed] - value) * (x - xs[passed - 1]) / (xs[passed] - xs[passed - 1])
    return value


def interpolate(at: Array, shift: float, xs: Column, ys: Column) -> Array:
    """The same at the ascending places `at + shift`."""
    return np.interp(at + shift if shift else at, np.frombuffer(xs), np.frombuffer(ys))


def ramps(xs: Column, ys: Column, window: float, cut: float) -> Array:
    """For each point, the least sqrt(length^2 + cut / change) / change from it to a later one.

    A change of y counts only as far as the means over `window`, before and after it, differ too.
    All values must be finite.
    """
    along, values = np.array(xs), np.array(ys)
    area = np.append(0.0, np.cumsum(np.diff(along) * (values[1:] + values[:-1]) / 2))
    ends = np.array([along - window, along + window])
    passed = np.maximum(np.searchsorted(along, ends, "right") - 1, 0)
    rest = (ends - along[passed]) * (values[passed] + np.interp(ends, along, values)) / 2
    before, after = (area[passed] + rest - area) / ((-window,), (window,))
    first, second = _pairs(len(along))
    changes = np.minimum(np.abs(values[second] - values[first]), np.abs(after[second] - before[first]))
    changes, lengths, found = changes + 1e-12, along[second] - along[first], np.full(len(along), np.inf)
    np.minimum.at(found, first, (lengths * lengths + cut / changes) / (changes * changes))
    return np.sqrt(found)


@lru_cache(maxsize=16)
def _pairs(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Indices of pairs of points, at gaps that grow by a quarter each, and fewer at the longer gaps."""
    gaps = np.unique(np.geomspace(1, count - 1, 2 + int(math.log(count, 1.25))).round().astype(np.intp))
    firsts = [np.arange(0, count - gap, 1 + gap // 12) for gap in gaps]
    return np.concatenate(firsts), np.concatenate([first + gap for first, gap in zip(firsts, gaps)])


def product(matrix: Array, *parts: Array | tuple[float, ...]) -> Array:
    """The matrix times the vector that the parts make up."""
    return matrix.dot(np.concatenate(parts))


def advance(state: Array, step: Array, seen: Array, gain: Array, inputs: tuple[float, ...]) -> list[float]:
    """One tick of an observer, in place. Return the state's values.

    `step` gives the prior, over the state and the inputs; `seen` the surprises, over the prior and those.
    """
    prior = product(step, state, inputs)
    state[:] = prior + gain.dot(product(seen, prior, inputs))
    return state.tolist()


def blend(out: Array, terms: Array, weights: tuple[float, ...]) -> None:
    """Fill `out` with the weighted sum of two or more terms."""
    np.dot(weights, terms.reshape(len(terms), -1), out=out.reshape(-1))


def largest(matrix: Array, vector: Array, less: Array | None) -> float:
    """The largest size in matrix @ vector - less."""
    sizes = np.abs(matrix.dot(vector) if less is None else matrix.dot(vector) - less)
    return sizes.item(sizes.argmax())


def steepest(values: Array) -> float:
    """The largest size of a step from one value to the next."""
    sizes = np.abs(values[1:] - values[:-1])
    return sizes.item(sizes.argmax())


def edges(
    by_plan: Array,
    plan: Array,
    by_input: Array,
    widths: Array,
    less: Array,
    share: float,
    low: float,
    high: float,
) -> tuple[Edge, Edge] | None:
    """The least and the greatest u from `low` to `high` that has an aim, or None.

    In each row, |by_plan @ plan + by_input u - aim| <= widths - share less. The room between the bounds on
    the aim is concave and piecewise linear in u. So Newton's method, from both ends at once, never steps
    past its zeros, and soon gets there.
    """
    rows = np.array([by_plan.dot(plan), by_input, widths - share * less])
    for _ in range(len(widths)):
        # Minus the least aim, and the most, at each of the two inputs.
        bounds = np.array([(-1.0, -low, 1.0), (1.0, low, 1.0), (-1.0, -high, 1.0), (1.0, high, 1.0)]).dot(
            rows
        )
        a, b, c, d = bounds.argmin(1).tolist()
        first = low, -bounds.item(0, a), bounds.item(1, b)
        last = high, -bounds.item(2, c), bounds.item(3, d)
        if first[1] - first[2] <= _TOUCHING and last[1] - last[2] <= _TOUCHING:
            return first, last
        first = _nearer(first, by_input.item(a), by_input.item(b), 1.0)
        last = _nearer(last, by_input.item(c), by_input.item(d), -1.0)
        if not first[0] <= last[0] + _NO_STEP:
            return None
        if (first[0], last[0]) == (low, high):
            return first, last
        low, high = first[0], max(first[0], last[0])
    return None


def _nearer(edge: Edge, lower: float, upper: float, direction: float) -> Edge:
    """One step of Newton's method, given both bounds' slopes. One away from all aims goes to infinity."""
    u, least, most = edge
    if least - most <= _TOUCHING:
        return edge
    rise = direction * (upper - lower)
    step = (least - most) / rise if rise > 0 else math.inf
    if step < _NO_STEP:  # what is left is rounding in the steeper row, so the other tells the aim
        aim = least if abs(lower) < abs(upper) else most
        return u, aim, aim
    return u + direction * step, least, most


def exponential(matrix: Array) -> Array:
    """exp of a matrix, by scaling and squaring. scipy's expm starts threads that then spin on a core."""
    squarings = max(0, math.frexp(4 * np.abs(matrix).sum(axis=1).max())[1])
    scaled, identity = matrix / 2**squarings, np.eye(len(matrix))
    change = scaled / 9  # exp - I, which keeps its precision through the squaring
    for order in range(8, 0, -1):
        change = scaled.dot(identity + change) / order
    for _ in range(squarings):
        change = change.dot(change) + 2 * change
    return identity + change


def powers(rows: Array, matrix: Array, count: int) -> Array:
    """rows @ matrix^k for k below `count`, stacked on a new first axis."""
    found = np.empty((count * len(rows), len(matrix)))
    found[: len(rows)] = rows[: len(found)]
    done = len(rows)
    while done < len(found):
        more = min(done, len(found) - done)
        np.matmul(found[:more], matrix, out=found[done : done + more])
        matrix, done = matrix @ matrix, done + more
    return found.reshape(count, *rows.shape)


def kalman(covariance: Array, step: Array, process: Array, seen: Array, noise: Array, ticks: int) -> Array:
    """Carry the covariance, in place, over `ticks` whose measurements count as one. Return a tick's gain."""
    carried = covariance
    for _ in range(ticks):
        carried = step.dot(carried).dot(step.T) + process
    across = seen.dot(carried)
    gain = dposv(across.dot(seen.T) + noise / ticks, across)[1].T
    carried = carried - gain.dot(across)
    covariance[:] = (carried + carried.T) / 2
    return gain / ticks
