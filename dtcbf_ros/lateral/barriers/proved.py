"""The rows with all that the theorem keeps in hand: for errors, for a changing speed, and for the body."""

from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.polygon import Edges, Polygon
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.assumptions import hardest_braking
from dtcbf_ros.lateral.barriers.design import ACCELERATION, ANGLE, CENTRE, NOSE, RATE, bandwidth, limits_of
from dtcbf_ros.lateral.barriers.rows import Demands, Interval, Rows, drift
from dtcbf_ros.lateral.barriers.tables import AIM, BEND, CHANGE, KNOTS, PLAN, Blend
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature, understeer
from dtcbf_ros.lateral.car.model import HEADING, OFFSET, SIDEWAYS, YAW_RATE, steady_turn

_MANOEUVRE = 2.0  # time constants of the backup, in which it does most of its steering
SETTLED = 10**9  # ticks, after which nothing is left of the first estimate's error


class Bends(NamedTuple):
    """What of a road's curvature the rows' own terms leave out."""

    mismatch: float = 0.0  # 1/m, from the knots
    variation: float = 0.0  # 1/m, half of its range
    tightest: float = 0.0  # 1/m
    slope: float = 0.0  # 1/m^2, its steepest change along the body


class ProvedRows:
    """The `rows`, and then the same for the speed that the car can brake to while the backup steers.

    All is in the scale of `polygon`. `doubts` has a column for the size of each of these: the plan's
    coordinates, the first estimate's errors, the change of command, the aim, the `Bends`, the drift, and one.
    """

    def __init__(self, config: Config, blend: Blend, rows: Rows, slower: Blend | None = None) -> None:
        """`slower` is moved to that lower speed. To give one saves the time of making it."""
        tables, self._slew = blend.tables, config.actuator.max_rate * config.period
        self._limit = config.limits.max_offset
        self._fading, self._steps, self._times = blend.gains.fading, tables.steps.tolist(), tables.rows
        lost = hardest_braking(config) * _MANOEUVRE / bandwidth(config, blend.speed)
        slower = slower or Blend(tables)
        slower.move_to(blend.speed - lost, blend.age)
        self._rows = first, second = rows, Rows(config, slower, rows.body)
        same_road, later = _by_distance(slower.speed / blend.speed), _doubts(config, slower, second)
        later[:, :PLAN] = later[:, :PLAN] @ np.abs(same_road)
        self.nominal = nominal = np.vstack([first.nominal, second.nominal @ same_road])
        self.polygon = Polygon(nominal, nominal[:, CHANGE], nominal[:, AIM])
        self.doubts = np.vstack([_doubts(config, blend, first), later])
        self._widths: tuple[Demands | None, Array] = None, np.empty(0)  # the last, of a lane without edges

    @cached_property
    def resting_margin(self) -> float:
        """How far inside limits.max_offset a car must rest on a straight, to be admitted."""
        resting, demands = self._limit * np.eye(PLAN)[OFFSET], Demands(self._limit, 0.0, 0.0)
        reserves = (self.doubt(resting, demands, Bends(), SETTLED) / self.polygon.size).reshape(2, -1)
        return max(rows.resting_margin(reserve) for rows, reserve in zip(self._rows, reserves))

    def limits(self, demands: Demands) -> tuple[Array | None, Array]:
        """The middles and the widths."""
        if demands.sides is None and demands == self._widths[0]:
            return None, self._widths[1]
        first, second = (rows.limits(demands) for rows in self._rows)
        widths = np.concatenate([first.widths, second.widths])
        if first.middles is None or second.middles is None:
            self._widths = demands, widths
            return None, widths
        return np.concatenate([first.middles, second.middles]), widths

    def doubt(self, plan: Array, demands: Demands, bends: Bends, settled: int) -> Array:
        """`settled` counts the ticks since the first estimate."""
        sides = demands.sides
        aim = demands.limit if sides is None else max(-sides[0].item(-1), sides[1].item(-1))
        sizes = self._slew, aim, *bends, drift(plan), 1.0
        return kernel.product(self.doubts, np.abs(plan), self.first_error(settled), sizes)

    def first_error(self, settled: int) -> Array:
        """What can be left of the first estimate's."""
        return self._fading[bisect_right(self._steps, settled) - 1]

    def proved(self, plan: Array, doubt: Array, demands: Demands, window: Interval) -> Edges | None:
        """The changes of command after which every limit holds under every error within the bounds."""
        low, high = clamp(-self._slew, *window), clamp(self._slew, *window)
        middles, widths = self.limits(demands)
        return self.polygon.edges(plan, widths, doubt, 1.0, low, high, middles)

    def disproved(self, plan: Array, doubt: Array, demands: Demands) -> bool:
        """Whether a whole plan that was once proved is now further out than bounded errors can put it."""
        rows, (middles, widths, _) = self._rows[0], self._rows[0].limits(demands)
        outputs = rows.nominal.dot(plan) * rows.polygon.scale - (0.0 if middles is None else middles)
        beyond = (np.abs(outputs) - doubt[: len(widths)] - widths).reshape(-1, self._times)
        beyond[ACCELERATION] = 0.0
        return bool(beyond.max() > 0)


def _by_distance(pace: float) -> Array:
    """From a plan to the one on the same road, for a car that goes at this share of the speed."""
    knots, matrix = np.arange(KNOTS), np.eye(PLAN)
    matrix[BEND + 1 :, BEND + 1 :] = np.diff(np.clip(pace * knots[:, None] - knots[:-1], 0, 1), axis=0)
    return matrix


def _doubts(config: Config, blend: Blend, rows: Rows) -> Array:
    """See `Certificate` for the errors. The checker confirms that the rest covers a changing speed."""
    nominal, times = rows.nominal, blend.tables.rows
    reserve, mismatch, start = (part[: len(nominal)] for part in blend.margins)
    spread = blend.gains.spread[: len(nominal)]
    # The plan is predicted at a steady speed, so the car may be this far along its path from there.
    misplaced = hardest_braking(config) * ((blend.tables.delay + blend.age) * config.period) ** 2 / 2
    per_drift = misplaced * np.abs(nominal[:, OFFSET]) + rows.per_drift / rows.polygon.size
    chosen, bends = spread[:, CHANGE : AIM + 1], _per_bend(config, blend, nominal)
    doubts = np.column_stack([spread, start, chosen, mismatch, bends, per_drift, reserve])
    doubts[:, YAW_RATE] += misplaced * np.abs(nominal[:, HEADING])
    # The tyres' slip dies away at a rate that goes with the speed.
    doubts[:, SIDEWAYS] += (blend.ceiling / blend.speed - 1) * np.abs(nominal[:, SIDEWAYS])
    doubts[:, CHANGE : AIM + 1] = doubts[ACCELERATION * times : CENTRE * times] = 0.0
    doubts[CENTRE * times :, -1] += _last_crawl(config, blend)[: len(nominal) - CENTRE * times]
    # On a given road, the angle grows at most with the square of the speed, and its rate with the cube.
    for output, power in ((ANGLE, 2), (RATE, 3)):
        part, share = doubts[output * times :][:times], (blend.speed / blend.ceiling) ** power
        part *= share
        part[:, -1] += (1 - share) * limits_of(config)[output]
    return doubts * rows.polygon.size[:, None]


def _since_estimate(config: Config, blend: Blend) -> Array:
    """The seconds to each row."""
    return (np.append(blend.tables.steps, np.inf) + blend.tables.delay + blend.age) * config.period


def _last_crawl(config: Config, blend: Blend) -> Array:
    """How far any steering can move the centre and the ends, from the slowest speed to rest.

    A tyre angle d turns the car by d / wheelbase in each metre, about its rear axle.
    """
    car, tables, brakes = config.vehicle, blend.tables, config.limits.emergency_deceleration
    lasts = tables.slowest / brakes
    turn = config.actuator.max_rate * tables.slowest * lasts**2 / 6 / car.wheelbase
    levers = np.abs(car.cg_to_rear + np.array([0.0, 0.5, -0.5]) * car.length) + tables.slowest * lasts / 2
    share = np.clip((_since_estimate(config, blend) - (blend.speed - tables.slowest) / brakes) / lasts, 0, 1)
    return np.outer(turn * levers, share).ravel()


def _per_bend(config: Config, blend: Blend, nominal: Array) -> Array:
    """The columns for the last three of `Bends`."""
    car, times, speed = config.vehicle, blend.tables.rows, blend.speed
    variation, tightest, slope = columns = np.zeros((3, len(nominal) // times, times))
    per_curvature, half = steering_per_curvature(car, speed), car.length / 2
    # At another speed a change of curvature comes at another time. So its most counts in every row.
    gains = np.abs(np.diff(nominal[:, BEND + 1 :], prepend=0.0, append=0.0)).sum(1).reshape(-1, times)
    variation[ANGLE:], slope[RATE] = gains[ANGLE:].max(1, keepdims=True), speed * per_curvature

    # In a turn, the rear tyres' slip and the steering for understeer go with the square of the speed.
    # As the first changes, and as the second comes late, each acts like a push from the side.
    slip, steering = car.cg_to_rear - steady_turn(car, speed)[0], abs(understeer(car)) * speed * speed
    late = (blend.tables.delay + blend.age) * config.period + config.actuator.time_constant
    change, pole = 2 * hardest_braking(config) / speed, bandwidth(config, speed)
    growth = blend.margins.mismatch.reshape(-1, times)[CENTRE]
    by_slip = slip / pole**2 * growth / growth.max()
    # The second moves the car freely from the estimate on, until the backup holds it.
    free = _since_estimate(config, blend) ** 2 / 2
    by_steering = speed * late * steering / per_curvature * np.minimum(free, 1 / pole**2)
    tightest[CENTRE:] = change * speed * (by_slip + by_steering)
    tightest[RATE] = change * steering
    tightest[NOSE:] += half * slip  # which also turns the body
    slope[NOSE:] = half**3 / 6  # how far a clothoid leaves the arc that the model puts along the body
    return columns.reshape(3, -1).T
