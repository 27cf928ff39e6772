"""The theorem at one tick: the roads that it takes on, the commands that it admits, and the held backup."""

from typing import NamedTuple

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.polygon import Edges, aim_between
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.admission import ANY_CHANGE, Admitted, centred
from dtcbf_ros.lateral.barriers.assumptions import NO_ROOM, OUTSIDE_SET, SHARP_ROAD, narrower
from dtcbf_ros.lateral.barriers.lookahead import Road
from dtcbf_ros.lateral.barriers.proved import SETTLED, Bends, ProvedRows
from dtcbf_ros.lateral.barriers.rows import Interval, Rows
from dtcbf_ros.lateral.barriers.tables import AIM, BEND, CHANGE, Blend
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.car.model import OFFSET, STATES
from dtcbf_ros.lateral.decide.law import authority
from dtcbf_ros.lateral.inputs.corridor import Key

_SAME_COMMAND = 1e-9


class _Offer(NamedTuple):
    """The backups that were proved at one tick, and what they were proved for."""

    edges: Edges
    aim: float  # the one that is wished
    age: int
    ceiling: float
    road: Road
    travelled: float = 0.0  # m since then


def covered_road(config: Config, speed: float) -> tuple[float, float]:
    """The most that the curvature may be, and may change in a tick, for what the steering can do."""
    by_rate = config.actuator.max_rate / 2 / steering_per_curvature(config.vehicle, speed)
    steepest = config.period * min(config.limits.max_jerk / speed**2, by_rate)
    return authority(config, speed).acceleration / speed**2, steepest


class Proof:
    """Remembers the last backup that it admitted, which takes over where no other can."""

    def __init__(self, config: Config, blend: Blend) -> None:
        self._config, self._blend, self._slower = config, blend, Blend(blend.tables)
        self._proved: dict[Rows, ProvedRows] = {}
        self._stride = 0.0  # m in a tick
        self.forget()

    def forget(self) -> None:
        self._offered: dict[Key, _Offer] = {}
        self._taken: tuple[str, float, _Offer] | None = None
        self._slope = self._slope_for = 0.0  # the steepest of late, and m until the tail has passed it

    def refresh(self) -> None:
        """Call when the tables have moved."""
        self._sharpest, self._steepest = covered_road(self._config, self._blend.speed)
        self._stride = self._blend.speed * self._config.period
        self._proved.clear()

    def commit(self, lane: Key, change: float) -> None:
        """This change of command was sent."""
        offer = self._offered.get(lane)
        self._taken = offer and (lane[0], change, offer)
        self._offered.clear()
        self._slope_for -= self._stride

    def judge(self, rows: Rows, road: Road) -> tuple[bool, str]:
        """Whether the proof steers, and the caveat. Neither turns on where along the road the car is.

        A road that is certified once must never be dropped for an error within bounds.curvature. So there
        is a band beyond each limit, in which the proof goes on steering but certifies nothing new.
        """
        if road.demands.limit < rows.narrowest:
            return False, NO_ROOM
        if not road.tightest:
            return True, ""
        error, steepest = self._config.bounds.curvature, kernel.steepest(road.coming)
        if steepest >= self._slope * self._stride or self._slope_for <= 0:
            self._slope = steepest / self._stride
            self._slope_for = (
                len(road.curvatures) - len(road.coming)
            ) * self._stride + self._config.vehicle.length / 2
        too_steep = steepest - self._steepest - 2 * error
        spare = min(road.linear, self._sharpest) - road.tightest
        if too_steep <= 0 and spare >= 2 * error:
            return True, ""
        return too_steep <= 4 * error and spare >= 0, SHARP_ROAD

    def admit(
        self, rows: Rows, road: Road, plan: Array, window: Interval, speed: float, age: int, settled: int
    ) -> Admitted | None:
        """`age` is that of the estimate, and `settled` the ticks that it has had since its start."""
        lane, coming, demands = road.lane, road.coming, road.demands
        proved = self._over(rows)
        doubt = proved.doubt(plan, demands, self._bends(road, plan), settled)
        if edges := proved.proved(plan, doubt, demands, window):
            self._offered[lane.key] = _Offer(edges, plan.item(OFFSET), age, self._blend.ceiling, road)
            return Admitted(edges, rows.room_between(plan, demands, edges), "")

        held, gains = self._held(lane.id), self._blend.gains
        if held is None or held.age != age or speed > held.ceiling:
            return None
        travelled = held.travelled + speed * self._config.period
        if not self._as_promised(road, held.road, travelled):
            return None
        held = held._replace(ceiling=min(held.ceiling, self._blend.ceiling), travelled=travelled)
        foreseen = gains.previews[0].dot(coming[: gains.previews.shape[1]] - plan[BEND])
        change = gains.feedback.dot(plan[:STATES]) - gains.feedback[OFFSET] * held.aim + foreseen
        plan[CHANGE], plan[AIM] = change, held.aim
        if proved.disproved(plan, doubt, demands):
            return None
        edge = clamp(float(change), *window), held.aim, held.aim
        self._offered[lane.key] = held._replace(edges=(edge, edge))
        room, caveat = rows.room(plan, demands), OUTSIDE_SET if abs(edge[0] - change) > _SAME_COMMAND else ""
        return Admitted((edge, edge), room, caveat, forced=True, ceiling=held.ceiling)

    def needs_leading(self, rows: Rows, road: Road, plan: Array) -> bool:
        """Whether the proof will admit a car on the centre line, but not this one, once a start has faded."""
        proved, bends, demands = self._over(rows), self._bends(road, plan), road.demands

        def admits(start: Array) -> bool:
            return bool(
                proved.proved(start, proved.doubt(start, demands, bends, SETTLED), demands, ANY_CHANGE)
            )

        return not admits(plan) and admits(centred(plan))

    def resting_margin(self, rows: Rows) -> float:
        return self._over(rows).resting_margin

    def _over(self, rows: Rows) -> ProvedRows:
        if rows not in self._proved:
            self._proved[rows] = ProvedRows(self._config, self._blend, rows, self._slower)
        return self._proved[rows]

    def _as_promised(self, road: Road, promise: Road, travelled: float) -> bool:
        """A backup holds only on the road that it was proved for."""
        config = self._config
        if road.demands.closes_in(promise.demands) or narrower(
            config, promise.lane, road.lane, travelled, True
        ):
            return False
        return road.continues(promise, travelled, config.bounds.curvature)

    def _held(self, lane: str) -> _Offer | None:
        """With the aim that goes with the last command, if the proof admitted that in this lane."""
        if self._taken is None or self._taken[0] != lane:
            return None
        _, change, offer = self._taken
        edges = offer.edges
        within = clamp(change, edges[0][0], edges[1][0])
        if abs(change - within) > _SAME_COMMAND:
            return None
        return offer._replace(aim=aim_between(edges, within, offer.aim))

    def _bends(self, road: Road, plan: Array) -> Bends:
        """The knots only come near the preview, and the lane's turn differs across its width."""
        slope, tightest = self._slope if self._slope_for > 0 else 0.0, road.tightest
        if not tightest:
            return Bends(slope=slope)
        least, most = kernel.extremes(road.coming, len(road.coming))
        apart = kernel.largest(self._blend.tables.shapes, plan[BEND:], road.coming)
        return Bends(
            apart + 2 * road.lane.furthest * tightest * tightest, (most - least) / 2, tightest, slope
        )
