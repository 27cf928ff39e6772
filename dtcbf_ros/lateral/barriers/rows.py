"""The certificate's rows at one tick: from a plan to the commands that the backup can follow."""

import math
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.polygon import Edges, Polygon
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.design import ACCELERATION, ANGLE, CENTRE, OUTPUTS, RATE
from dtcbf_ros.lateral.barriers.tables import AIM, CHANGE, Blend
from dtcbf_ros.lateral.car.model import HEADING, SIDEWAYS

_MOST_RESERVED = 0.8  # share of a limit; bounds that ask for more leave no room
_ROUNDING = 1e-3  # share of the lane's limit, for rounding and for the model's steps in speed
# A wrong stiffness or delay errs in proportion to the manoeuvre, which no fixed bound captures. So
# the rows also bear a velocity across the lane that is off by this share. The proof does not need that.
_MISJUDGED = 0.25
_UNLIMITED = 1e6
_KEPT = 64  # sets of widths

Interval = tuple[float, float]


class Demands(NamedTuple):
    """What a lane asks of a plan."""

    limit: float  # m
    acceleration: float  # m/s^2, the most that the backup may plan on
    far_acceleration: float  # the same past `Tables.near_ticks`; infinite where no effort counts there
    calm: float = 0.0  # the level of `Calm`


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
        self._fading, self._steps = gains.fading, tables.steps.tolist()
        self._polygon = Polygon(self._nominal, self._nominal[:, CHANGE], self._nominal[:, AIM])
        self._lane = self._nominal[CENTRE * self._times :]
        self._per_drift = _MISJUDGED * np.abs(self._nominal[:, HEADING]) * self._polygon.size
        self._per_drift[: CENTRE * self._times] = 0.0
        self._efforts = config.actuator.max_rate, math.tan(config.actuator.max_angle)
        self._usual = config.limits.max_offset
        self._slew = config.actuator.max_rate * config.period
        self._kept: dict[tuple[Demands, float | None], Array] = {}
        self._far = bisect_right(self._steps, tables.near_ticks)

    @cached_property
    def narrowest(self) -> float:
        """The smallest limit in which the bounds leave room."""
        most = self._table(self._reserve).max(axis=1).tolist()
        able = max(most[RATE] / self._efforts[0], most[ANGLE] / self._efforts[1]) <= _MOST_RESERVED
        return max(most[CENTRE:]) / _MOST_RESERVED if able else math.inf

    @cached_property
    def cramped(self) -> bool:
        """Whether the bounds leave no room even in the usual lane."""
        return self._usual < self.narrowest

    @cached_property
    def _doubts(self) -> Array:
        """Over the sizes of the plan, of the first estimate's error, and of what `doubt` lists last."""
        chosen = self._spread[:, CHANGE : AIM + 1]
        doubts = np.column_stack([self._spread, self._start, chosen, self._mismatch, self._reserve])
        doubts[:, CHANGE : AIM + 1] = doubts[ACCELERATION * self._times : CENTRE * self._times] = 0.0
        return np.column_stack([doubts * self._polygon.size[:, None], self._per_drift])

    def doubt(self, plan: Array, demands: Demands, mismatch: float, settled: int) -> Array:
        """All that the proof keeps in hand, in the polygon's scale: see `Certificate`."""
        faded = self._fading[bisect_right(self._steps, settled) - 1]
        return kernel.product(
            self._doubts,
            np.abs(plan),
            faded,
            (self._slew, demands.limit, mismatch, 1.0, _drift(plan, demands)),
        )

    def proved(self, plan: Array, doubt: Array, demands: Demands, window: Interval) -> Edges | None:
        """The changes of command after which every limit holds under every error within the bounds."""
        low, high = clamp(-self._slew, *window), clamp(self._slew, *window)
        return self._polygon.edges(plan, self._widths(demands, None), doubt, 1.0, low, high)

    def disproved(self, plan: Array, doubt: Array, demands: Demands) -> bool:
        """Whether a whole plan that was once proved is now further out than bounded errors can put it."""
        outputs = np.abs(self._nominal.dot(plan)) * self._polygon.size
        beyond = self._table(outputs - doubt - self._widths(demands, None))
        beyond[ACCELERATION] = 0.0
        return bool(beyond.max() > 0)

    def working(self, plan: Array, demands: Demands, given_up: float, window: Interval) -> Edges | None:
        """Outside the proof: with the reserve, as far as there is room for it.

        If any is `given_up`, that share of the limit goes at every time alike, and the effort keeps none.
        """
        widths, drift = self._widths(demands, given_up), 0.0 if given_up else _drift(plan, demands)
        return self._polygon.edges(plan, widths, self._per_drift, drift, window[0], window[1])

    def furthest(self, plan: Array) -> float:
        """The largest offset along a whole plan."""
        return kernel.largest(self._lane, plan, None)

    def path(self, plan: Array) -> tuple[Array, Array]:
        """Ticks from the command's arrival, and the centre's offset then."""
        return np.array(self._steps), self._lane[: len(self._steps)].dot(plan)

    def resting_margin(self, demands: Demands) -> float:
        """How far inside the limit a car must rest, for a backup that aims inwards to keep the reserve."""
        limits, by_aim = self._limits(demands), self._table(self._nominal[:, AIM])
        reserve = self._fitted(limits, demands.calm)
        reserve[ACCELERATION] = 0.0
        effort = (np.abs(by_aim[:CENTRE]) / (limits - reserve)[:CENTRE]).max()
        return float((reserve[CENTRE] - min(1 / effort, demands.limit) * by_aim[CENTRE]).max())

    def _table(self, rows: Array) -> Array:
        return rows.reshape(self._outputs, self._times)

    def _limits(self, demands: Demands) -> Array:
        lane = [demands.limit * (1 - _ROUNDING)] * (self._outputs - CENTRE)
        return np.array([*self._efforts, demands.acceleration, *lane])[:, None]

    def _fitted(self, limits: Array, calm: float) -> Array:
        """The reserve, as far as there is room for it.

        In a manoeuvre it is cut off, which keeps all of its early growth. Without one, the errors are
        steady and have been learnt. Then the lane's reserve grows only so fast that it ends up fitting
        the usual lane. A narrower one is no reason to keep less.
        """
        reserve, room = self._table(self._reserve), _MOST_RESERVED * np.abs(limits)
        if calm and self.cramped:
            least, most = reserve.min(axis=1, keepdims=True), reserve.max(axis=1, keepdims=True)
            usual = np.maximum(room, _MOST_RESERVED * self._usual * (1 - _ROUNDING))
            excess = (most - usual)[CENTRE:] / (most - least)[CENTRE:]
            reserve = reserve.copy()
            reserve[CENTRE:] -= calm * excess.clip(0.0, 1.0) * (reserve - least)[CENTRE:]
        return np.minimum(reserve, room)

    def _widths(self, demands: Demands, given_up: float | None) -> Array:
        """In the polygon's scale: the plain limits of the rows, or else those of `working`."""
        if (found := self._kept.get((demands, given_up))) is None:
            limits = self._limits(demands)
            reserve = self._fitted(limits, demands.calm)
            if given_up:
                reserve[:CENTRE], reserve[CENTRE:] = (
                    0.0,
                    np.maximum(reserve[CENTRE:] - given_up * abs(demands.limit), 0.0),
                )
            widths = limits - (given_up is not None) * reserve
            far = self._far
            widths[ACCELERATION, :far], widths[ACCELERATION, far:] = (
                demands.acceleration,
                demands.far_acceleration,
            )
            widths[RATE, 0] = _UNLIMITED  # this tick's own step is limited by the time that has passed
            if demands.far_acceleration == math.inf:
                widths[:CENTRE, far:] = _UNLIMITED
            if len(self._kept) >= _KEPT:
                self._kept.clear()
            found = self._kept[demands, given_up] = widths.ravel() * self._polygon.size
        return found


def _drift(plan: Array, demands: Demands) -> float:
    return (1.0 - demands.calm) * abs(plan.item(HEADING) + plan.item(SIDEWAYS))
