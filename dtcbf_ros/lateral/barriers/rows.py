"""The certificate's rows at one tick: from a plan to the commands that the backup can follow."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.backup.polygon import Edge, Polygon
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.design import ACCELERATION, ANGLE, CENTRE, OUTPUTS, RATE
from dtcbf_ros.lateral.barriers.tables import AIM, CHANGE, Blend

_MOST_RESERVED = 0.8  # share of a limit; bounds that ask for more leave no room
_ROUNDING = 1e-3  # share of the lane's limit, for rounding and for the model's steps in speed
_NEAR = 0.45  # share of the previewed road within which the backup's effort must always suffice
_KEPT = 64  # sets of widths

Interval = tuple[float, float]
Edges = tuple[Edge, Edge]


class Demands(NamedTuple):
    """What a lane asks of a plan."""

    limit: float  # m
    acceleration: float  # m/s^2, the most that the backup may plan on


class Rows:
    """The rows at one speed and age, for the car's centre alone or for the ends of its `body` too.

    The acceleration is limited only as predicted: as a bound under every error, it would leave nothing.
    """

    def __init__(self, config: Config, blend: Blend, body: bool) -> None:
        gains, margins, tables = blend.gains, blend.margins, blend.tables
        self._outputs, self._times = OUTPUTS if body else CENTRE + 1, tables.rows
        count = self._outputs * self._times
        self._nominal, self._spread = gains.nominal[:count], gains.spread[:count]
        self._reserve, self._mismatch, self._start = (part[:count] for part in margins)
        self._fading, self._steps = gains.fading, tables.steps
        self._by_input, self._by_aim = self._nominal[:, CHANGE], self._nominal[:, AIM]
        self._polygon, self._lane = (
            Polygon(self._by_input, self._by_aim),
            self._nominal[CENTRE * self._times :],
        )
        self._efforts = config.actuator.max_rate, math.tan(config.actuator.max_angle)
        self._slew = config.actuator.max_rate * config.period
        self._bounds: dict[tuple[Demands, float | None], Array] = {}
        self.near_ticks = round(_NEAR * len(tables.shapes))

        most = self._table(self._reserve).max(axis=1).tolist()
        able = max(most[RATE] / self._efforts[0], most[ANGLE] / self._efforts[1]) <= _MOST_RESERVED
        self.narrowest = max(most[CENTRE:]) / _MOST_RESERVED if able else math.inf  # limit that leaves room

    def doubt(self, plan: Array, limit: float, mismatch: float, settled: int) -> Array:
        """All that the proof keeps in hand: see `Certificate`."""
        sizes = np.abs(plan)
        sizes[CHANGE], sizes[AIM] = self._slew, limit
        left = self._fading[self._steps.searchsorted(settled, "right") - 1]
        doubt = self._spread.dot(sizes) + self._start.dot(left) + self._reserve
        if mismatch:
            doubt += mismatch * self._mismatch
        doubt[ACCELERATION * self._times : CENTRE * self._times] = 0.0
        return doubt

    def proved(self, plan: Array, doubt: Array, demands: Demands, window: Interval) -> Edges | None:
        """The changes of command after which every limit holds under every error within the bounds."""
        bound = self._polygon.bound(self._widths(demands, None) - doubt)
        low, high = max(window[0], -self._slew), min(window[1], self._slew)
        return self._polygon.edges(self._nominal.dot(plan), bound, low, high)

    def disproved(self, plan: Array, doubt: Array, demands: Demands) -> bool:
        """Whether a whole plan that was once proved is now further out than bounded errors can put it."""
        beyond = self._table(np.abs(self._nominal.dot(plan)) - doubt - self._widths(demands, None))
        beyond[ACCELERATION] = 0.0
        return bool(beyond.max() > 0)

    def working(self, plan: Array, demands: Demands, share: float, window: Interval) -> Edges | None:
        """Outside the proof: with a share of the reserve, and whatever effort the far road will take."""
        return self._polygon.edges(self._nominal.dot(plan), self._widths(demands, share), *window)

    def furthest(self, plan: Array) -> float:
        """The largest offset along a whole plan."""
        offsets = np.abs(self._lane.dot(plan))
        return offsets.item(offsets.argmax())

    def resting_margin(self, demands: Demands) -> float:
        """How far inside the limit a car must rest, for a backup that aims inwards to keep the reserve."""
        limits, by_aim = self._limits(demands), self._table(self._by_aim)
        reserve = np.minimum(self._table(self._reserve), _MOST_RESERVED * limits)
        reserve[ACCELERATION] = 0.0
        effort = (np.abs(by_aim[:CENTRE]) / (limits - reserve)[:CENTRE]).max()
        return float((reserve[CENTRE] - min(1 / effort, demands.limit) * by_aim[CENTRE]).max())

    def _table(self, rows: Array) -> Array:
        return rows.reshape(self._outputs, self._times)

    def _limits(self, demands: Demands) -> Array:
        lane = [demands.limit * (1 - _ROUNDING)] * (self._outputs - CENTRE)
        return np.array([*self._efforts, demands.acceleration, *lane])[:, None]

    def _widths(self, demands: Demands, share: float | None) -> Array:
        """The plain limits of the rows; or with a `share`, the bound that `working` needs."""
        if (found := self._bounds.get((demands, share))) is None:
            limits = self._limits(demands)
            widths = limits - (share or 0.0) * np.minimum(
                self._table(self._reserve), _MOST_RESERVED * np.abs(limits)
            )
            widths[ACCELERATION] = demands.acceleration
            widths[RATE, 0] = math.inf  # this tick's own step is limited by the time that has passed
            if share is not None:
                widths[:CENTRE, self._steps.searchsorted(self.near_ticks) :] = math.inf
            if len(self._bounds) >= _KEPT:
                self._bounds.clear()
            found = widths.ravel() if share is None else self._polygon.bound(widths.ravel())
            self._bounds[demands, share] = found
        return found
