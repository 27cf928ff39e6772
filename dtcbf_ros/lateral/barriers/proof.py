"""The theorem at one tick: the roads that it takes on, the commands that it admits, and the held backup."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.polygon import Edges, aim_between
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.admission import ANY_CHANGE, Admitted, centred
from dtcbf_ros.lateral.barriers.assumptions import NO_ROOM, OUTSIDE_SET, SHARP_ROAD
from dtcbf_ros.lateral.barriers.design import ACCELERATION, CENTRE
from dtcbf_ros.lateral.barriers.lookahead import Road
from dtcbf_ros.lateral.barriers.rows import Demands, Interval, Rows, drift
from dtcbf_ros.lateral.barriers.tables import AIM, BEND, CHANGE, Blend
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.car.model import OFFSET, STATES
from dtcbf_ros.lateral.decide.law import authority

_SAME_COMMAND = 1e-9
_ROUNDING = 1e-12  # 1/m; two previews may err by their whole bound, one each way


class _Held(NamedTuple):
    """The backup that was proved last, and what it was proved for."""

    lane: str
    aim: float
    age: int
    far_curvature: float


class ProvedRows:
    """The `rows`, with all that the proof keeps in hand: see `Certificate`."""

    def __init__(self, config: Config, blend: Blend, rows: Rows) -> None:
        gains, count, self._times = blend.gains, len(rows.nominal), blend.tables.rows
        reserve, mismatch, start = (part[:count] for part in blend.margins)
        spread, self._rows = gains.spread[:count], rows
        self._fading, self._steps = gains.fading, blend.tables.steps.tolist()
        self._slew = config.actuator.max_rate * config.period
        # Over the sizes of the plan, of the first estimate's error, and of what `doubt` lists last.
        doubts = np.column_stack([spread, start, spread[:, CHANGE : AIM + 1], mismatch, reserve])
        doubts[:, CHANGE : AIM + 1] = doubts[ACCELERATION * self._times : CENTRE * self._times] = 0.0
        self._doubts = np.column_stack([doubts * rows.polygon.size[:, None], rows.per_drift])

    def doubt(self, plan: Array, demands: Demands, mismatch: float, settled: int) -> Array:
        """In the polygon's scale."""
        faded, sides = self._fading[bisect_right(self._steps, settled) - 1], demands.sides
        aim = demands.limit if sides is None else max(-sides[0].item(-1), sides[1].item(-1))
        return kernel.product(
            self._doubts, np.abs(plan), faded, (self._slew, aim, mismatch, 1.0, drift(plan))
        )

    def proved(self, plan: Array, doubt: Array, demands: Demands, window: Interval) -> Edges | None:
        """The changes of command after which every limit holds under every error within the bounds."""
        low, high = clamp(-self._slew, *window), clamp(self._slew, *window)
        limits = self._rows.limits(demands)
        return self._rows.polygon.edges(plan, limits.widths, doubt, 1.0, low, high, limits.middles)

    def disproved(self, plan: Array, doubt: Array, demands: Demands) -> bool:
        """Whether a whole plan that was once proved is now further out than bounded errors can put it."""
        rows, (middles, widths, _) = self._rows, self._rows.limits(demands)
        outputs = rows.nominal.dot(plan) * rows.polygon.scale - (0.0 if middles is None else middles)
        beyond = (np.abs(outputs) - doubt - widths).reshape(-1, self._times)
        beyond[ACCELERATION] = 0.0
        return bool(beyond.max() > 0)


class Proof:
    """Remembers the last backup that it admitted, which takes over where no other can."""

    def __init__(self, config: Config, blend: Blend) -> None:
        self._config, self._blend = config, blend
        self._proved: dict[Rows, ProvedRows] = {}
        self.forget()

    def forget(self) -> None:
        self._offered: dict[str, tuple[Edges, float, int, float]] = {}  # `_Held`, but for the aim wished
        self._taken: tuple[str, float, tuple[Edges, float, int, float]] | None = None

    def refresh(self, speed: float) -> None:
        """Call when the tables have moved."""
        config, pace = self._config, max(speed, self._blend.tables.slowest)
        by_rate = config.actuator.max_rate / 2 / steering_per_curvature(config.vehicle, pace)
        self._steepest = config.period * min(config.limits.max_jerk / pace**2, by_rate)
        self._sharpest = authority(config, pace).acceleration / pace**2
        self._proved.clear()

    def commit(self, lane: str, change: float) -> None:
        """This change of command was sent."""
        offer = self._offered.get(lane)
        self._taken = offer and (lane, change, offer)
        self._offered.clear()

    def judge(self, rows: Rows, road: Road) -> tuple[bool, str]:
        """Whether the proof steers, and the caveat. Neither turns on where along the road the car is.

        A road that is certified once must never be dropped for an error within bounds.curvature. So there
        is a band beyond each limit, in which the proof goes on steering but certifies nothing new.
        """
        if road.demands.limit < rows.narrowest:
            return False, NO_ROOM
        if not road.tightest:
            return True, ""
        error = self._config.bounds.curvature
        too_steep = kernel.steepest(road.coming) - self._steepest - 2 * error
        spare = min(road.linear, self._sharpest) - road.tightest
        if too_steep <= 0 and spare >= 2 * error:
            return True, ""
        return too_steep <= 4 * error and spare >= 0, SHARP_ROAD

    def admit(
        self, rows: Rows, road: Road, plan: Array, window: Interval, age: int, settled: int
    ) -> Admitted | None:
        """`age` is that of the estimate, and `settled` the ticks that it has had since its start."""
        lane, coming, demands = road.lane, road.coming, road.demands
        proved, far = self._over(rows), coming.item(-1)
        doubt = proved.doubt(plan, demands, self._mismatch(road, plan), settled)
        if edges := proved.proved(plan, doubt, demands, window):
            self._offered[lane.id] = edges, plan.item(OFFSET), age, far
            return Admitted(edges, rows.room_between(plan, demands, edges), "")

        held, gains = self._held(), self._blend.gains
        if held is None or (held.lane, held.age) != (lane.id, age):
            return None
        foreseen = gains.previews[0].dot(coming[: gains.previews.shape[1]] - plan[BEND])
        change = gains.feedback.dot(plan[:STATES]) - gains.feedback[OFFSET] * held.aim + foreseen
        plan[CHANGE], plan[AIM] = change, held.aim
        if proved.disproved(plan, doubt, demands):
            return None
        edge = clamp(float(change), *window), held.aim, held.aim
        self._offered[lane.id] = (edge, edge), held.aim, age, held.far_curvature
        same_road = abs(far - held.far_curvature) <= 2 * self._config.bounds.curvature + _ROUNDING
        return Admitted((edge, edge), rows.room(plan, demands), "" if same_road else OUTSIDE_SET, forced=True)

    def has_way_in(self, rows: Rows, road: Road, plan: Array, settled: int) -> bool:
        """Whether the proof would admit a car that ran along the centre line of this lane."""
        proved, middle = self._over(rows), centred(plan)
        doubt = proved.doubt(middle, road.demands, self._mismatch(road, plan), settled)
        return bool(proved.proved(middle, doubt, road.demands, ANY_CHANGE))

    def _over(self, rows: Rows) -> ProvedRows:
        if rows not in self._proved:
            self._proved[rows] = ProvedRows(self._config, self._blend, rows)
        return self._proved[rows]

    def _held(self) -> _Held | None:
        """The backup that goes with the last command, if the proof admitted that."""
        if self._taken is None:
            return None
        lane, change, (edges, wished, age, far_curvature) = self._taken
        within = clamp(change, edges[0][0], edges[1][0])
        if abs(change - within) > _SAME_COMMAND:
            return None
        return _Held(lane, aim_between(edges, within, wished), age, far_curvature)

    def _mismatch(self, road: Road, plan: Array) -> float:
        """The knots only come near the preview, and the lane's turn differs across its width."""
        if not road.tightest:
            return 0.0
        apart = kernel.largest(self._blend.tables.shapes, plan[BEND:], road.coming)
        return apart + 2 * road.lane.furthest * road.tightest * road.tightest
