"""The certificate's rows at one tick: from a plan to the commands that the backup can follow."""

import math
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.polygon import Edges, Polygon, aim_between
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.design import ACCELERATION, ANGLE, CENTRE, OUTPUTS, RATE
from dtcbf_ros.lateral.barriers.tables import AIM, CHANGE, Blend
from dtcbf_ros.lateral.car.model import HEADING, SIDEWAYS

MOST_RESERVED = 0.8  # share of a limit; bounds that ask for more leave no room
_ROUNDING = 1e-3  # share of the lane's limit, for rounding and for the model's steps in speed
# A wrong stiffness or delay errs in proportion to the manoeuvre, which no fixed bound captures. So
# the rows also bear a velocity across the lane that is off by this share. The proof does not need that.
_MISJUDGED = 0.25
_GENTLE = 1 / 3  # share of the acceleration for the backup of a resting car, which leaves some for a bend
_UNLIMITED = 1e6
_KEPT = 64  # sets of widths
_HALVINGS = 7  # which find the share of the reserve to 1 %, or a few millimetres

Interval = tuple[float, float]


class Demands(NamedTuple):
    """What a lane asks of a plan."""

    limit: float  # m, half of the room between the edges where that is least
    acceleration: float  # m/s^2, the most that the backup may plan on
    far_acceleration: float  # the same past `Tables.near_ticks`; infinite where no effort counts there
    sides: tuple[Array, Array] | None = None  # the right and the left limit at each row's time, if not ±limit

    def closes_in(self, before: "Demands") -> bool:
        """Whether an edge has come within reach that is tighter than any was `before`."""
        if self.sides is None or before.sides is None:
            return False
        return bool(self.sides[0][-1] > before.sides[0][-1] or self.sides[1][-1] < before.sides[1][-1])


class Limits(NamedTuple):
    """Each output must lie within `widths` of `middles`, less what is kept in hand. In a polygon's scale."""

    middles: Array | None  # None for zeros
    widths: Array
    reserve: Array  # as far as there is room for it


class Rows:
    """The rows at one speed and age, for the car's centre alone or for the ends of its `body` too.

    The acceleration is limited only as predicted: as a bound under every error, it would leave nothing.
    """

    def __init__(self, config: Config, blend: Blend, body: bool) -> None:
        gains, tables = blend.gains, blend.tables
        self._outputs, self._times = OUTPUTS if body else CENTRE + 1, tables.rows
        self.body, count = body, self._outputs * self._times
        self.nominal, self._reserve = gains.nominal[:count], self._table(blend.reserve[:count])
        self._proved_reserve = self._table(blend.margins.reserve[:count])
        self._steps, self._lane = tables.steps, self.nominal[CENTRE * self._times :]
        self.polygon = Polygon(self.nominal, self.nominal[:, CHANGE], self.nominal[:, AIM])
        self.per_drift = _MISJUDGED * np.abs(self.nominal[:, HEADING]) * self.polygon.size
        self.per_drift[: CENTRE * self._times] = 0.0
        self._efforts = config.actuator.max_rate, math.tan(config.actuator.max_angle)
        self._usual, self._jitter = config.limits, config.noise.offset
        self._kept: dict[Demands, tuple[Limits, Array]] = {}
        self._far = bisect_right(tables.steps.tolist(), tables.near_ticks)

    @cached_property
    def narrowest(self) -> float:
        """The smallest limit in which the bounds leave room."""
        most = self._proved_reserve.max(axis=1).tolist()
        able = max(most[RATE] / self._efforts[0], most[ANGLE] / self._efforts[1]) <= MOST_RESERVED
        return max(most[CENTRE:]) / MOST_RESERVED if able else math.inf

    def limits(self, demands: Demands) -> Limits:
        return self._limits(demands)[0]

    def working(self, plan: Array, demands: Demands, window: Interval) -> Edges | None:
        """The changes of command after which the backup keeps its whole reserve."""
        limits, narrowed = self._limits(demands)
        return self.polygon.edges(plan, narrowed, self.per_drift, drift(plan), *window, limits.middles)

    def relaxed(self, plan: Array, demands: Demands, utmost: float, window: Interval) -> Edges | None:
        """Those that give up least: one share of the reserve, and of the way to the `utmost` acceleration."""
        middles, loose, _ = self.limits(demands._replace(acceleration=utmost))
        spare = loose - self._limits(demands)[1] + drift(plan) * self.per_drift
        found = self.polygon.edges(plan, loose, spare, 0.0, *window, middles)
        kept, step = 0.0, 1.0
        for _ in range(_HALVINGS if found else 0):
            step /= 2
            if edges := self.polygon.edges(plan, loose, spare, kept + step, *window, middles):
                found, kept = edges, kept + step
        return found

    def room(self, plan: Array, demands: Demands) -> float:
        """The least distance from a limit along a whole plan."""
        if demands.sides is None:
            return demands.limit - kernel.largest(self._lane, plan, None)
        offsets, (right, left) = self._lane.dot(plan).reshape(-1, self._times), demands.sides
        return float(min((offsets - right).min(), (left - offsets).min()))

    def room_between(self, plan: Array, demands: Demands, edges: Edges) -> float:
        """The same after the command half-way between the edges, aiming for the middle. Completes `plan`."""
        middle = 0.0 if demands.sides is None else (demands.sides[0].item(-1) + demands.sides[1].item(-1)) / 2
        plan[CHANGE] = change = 0.5 * (edges[0][0] + edges[1][0])
        plan[AIM] = aim_between(edges, change, middle)
        return self.room(plan, demands)

    def path(self, plan: Array) -> tuple[Array, Array]:
        """Ticks from the command's arrival, and the centre's offset then."""
        return self._steps, self._lane[: len(self._steps)].dot(plan)

    def resting_margin(self, reserve: Array | None = None) -> float:
        """How far inside the limit a car must rest, for a gentle backup to keep its reserve.

        That is with the noise's size to spare, so that it seldom binds a row.
        """
        limit, gentle = self._usual.max_offset, _GENTLE * self._usual.max_acceleration
        limits = np.array([*self._efforts, gentle, limit, limit, limit])[: self._outputs, None]
        by_aim = self._table(self.nominal[:, AIM])
        reserve = np.minimum(
            self._reserve if reserve is None else self._table(reserve), MOST_RESERVED * limits
        )
        reserve[ACCELERATION] = 0.0
        effort = (np.abs(by_aim[:CENTRE]) / (limits - reserve)[:CENTRE]).max()
        return float((reserve[CENTRE:] - min(1 / effort, limit) * by_aim[CENTRE:]).max()) + self._jitter

    def _table(self, rows: Array) -> Array:
        return rows.reshape(self._outputs, self._times)

    def _limits(self, demands: Demands) -> tuple[Limits, Array]:
        """With the widths less the reserve."""
        if demands.sides is None and (found := self._kept.get(demands)):
            return found
        widths, middles, far = np.empty_like(self._reserve), None, self._far
        widths[RATE], widths[ANGLE] = self._efforts
        widths[ACCELERATION, :far], widths[ACCELERATION, far:] = demands[1:3]
        if demands.sides is None:
            widths[CENTRE:] = demands.limit * (1 - _ROUNDING)
        else:
            (right, left), middles = demands.sides, np.zeros_like(widths)
            widths[CENTRE:], middles[CENTRE:] = (left - right) / 2 * (1 - _ROUNDING), (left + right) / 2
            middles = middles.ravel() * self.polygon.scale
        reserve = np.minimum(self._reserve, MOST_RESERVED * np.abs(widths))
        reserve[ACCELERATION] = 0.0
        widths[RATE, 0] = _UNLIMITED  # this tick's own step is limited by the time that has passed
        if demands.far_acceleration == math.inf:
            widths[:CENTRE, far:] = _UNLIMITED
        limits = Limits(middles, widths.ravel() * self.polygon.size, reserve.ravel() * self.polygon.size)
        found = limits, limits.widths - limits.reserve
        if demands.sides is None:
            if len(self._kept) >= _KEPT:
                self._kept.clear()
            self._kept[demands] = found
        return found


def drift(plan: Array) -> float:
    """The velocity across the lane, for each unit of speed."""
    return abs(plan.item(HEADING) + plan.item(SIDEWAYS))
