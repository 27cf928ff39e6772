"""Which commands a backup can take over from: by the proof where it applies, and else as well as can be."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.backup.polygon import Edges, aim_between
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.assumptions import OUTSIDE_SET
from dtcbf_ros.lateral.barriers.lookahead import Road
from dtcbf_ros.lateral.barriers.rows import Demands, Interval, Rows
from dtcbf_ros.lateral.barriers.tables import AIM, BEND, CHANGE, Blend
from dtcbf_ros.lateral.car.model import OFFSET, STATES

# Outside the proof, these shares of the limit are given up from the reserve in turn. The least that will
# do leaves so little choice that the command is the backup's hardest.
_GIVEN_UP = (0.0, 0.02, 0.05, 0.09, 0.14, 0.2, 0.3, 1.0)
_ANY = (-1.0, 1.0)  # changes of command
_SAME_COMMAND = 1e-9
_ROUNDING = 1e-12  # 1/m; two previews may err by their whole bound, one each way


@dataclass(slots=True)
class Admitted:
    """The least and the greatest change of command, with their aims, and on what grounds."""

    edges: Edges
    furthest: float  # m, the largest offset of a backup that makes for the centre
    caveat: str
    forced: bool = False  # the driver has no say
    overhang: bool = False  # the centre of the car keeps to the lane, but not the ends of its body
    urgent: bool = False  # some of the reserve is gone


class _Held(NamedTuple):
    """The backup that was proved last, and what it was proved for."""

    lane: str
    aim: float
    age: int
    far_curvature: float


class Admission:
    """Remembers the last backup that the proof admitted, which takes over where no other can."""

    def __init__(self, config: Config, blend: Blend) -> None:
        self._config, self._blend = config, blend
        self._rows: dict[bool, Rows] = {}
        self.forget()

    def forget(self) -> None:
        self._offered: dict[str, tuple[Edges, float, int, float]] = {}  # `_Held`, but for the aim wished
        self._taken: tuple[str, float, tuple[Edges, float, int, float]] | None = None

    def refresh(self) -> None:
        """Call when the tables have moved."""
        self._rows.clear()

    def rows(self, body: bool) -> Rows:
        if body not in self._rows:
            self._rows[body] = Rows(self._config, self._blend, body)
        return self._rows[body]

    def commit(self, lane: str, change: float) -> None:
        """This change of command was sent."""
        offer = self._offered.get(lane)
        self._taken = offer and (lane, change, offer)
        self._offered.clear()

    def by_proof(self, road: Road, plan: Array, window: Interval, age: int, settled: int) -> Admitted | None:
        """`age` is that of the estimate, and `settled` the ticks that it has had since its start."""
        lane, coming, demands = road.lane, road.coming, road.demands
        rows, far = self.rows(lane.has_width), coming.item(-1)
        doubt = rows.doubt(plan, demands, self._mismatch(road, plan), settled)
        if edges := rows.proved(plan, doubt, demands, window):
            self._offered[lane.id] = edges, plan.item(OFFSET), age, far
            return Admitted(edges, _furthest(rows, plan, edges), "")

        held, gains = self._held(), self._blend.gains
        if held is None or (held.lane, held.age) != (lane.id, age):
            return None
        foreseen = gains.previews[0].dot(coming[: gains.previews.shape[1]] - plan[BEND])
        change = gains.feedback.dot(plan[:STATES]) - gains.feedback[OFFSET] * held.aim + foreseen
        plan[CHANGE], plan[AIM] = change, held.aim
        if rows.disproved(plan, doubt, demands):
            return None
        edge = clamp(float(change), *window), held.aim, held.aim
        self._offered[lane.id] = (edge, edge), held.aim, age, held.far_curvature
        same_road = abs(far - held.far_curvature) <= 2 * self._config.bounds.curvature + _ROUNDING
        return Admitted((edge, edge), rows.furthest(plan), "" if same_road else OUTSIDE_SET, forced=True)

    def has_way_in(self, road: Road, plan: Array, settled: int) -> bool:
        """Whether the proof would admit a car that ran along the middle of this lane."""
        rows, centred = self.rows(road.lane.has_width), _centred(plan)
        doubt = rows.doubt(centred, road.demands, self._mismatch(road, plan), settled)
        return bool(rows.proved(centred, doubt, road.demands, _ANY))

    def by_effort(
        self, road: Road, plan: Array, window: Interval, utmost: float, caveat: str, by_law: bool
    ) -> Admitted | None:
        """The same rows on the learnt car, with as much of the body and the reserve as can be kept.

        Where some must go, the backup may plan on the `utmost` acceleration.
        """
        lane, demands = road.lane, road.demands
        for body in (True, False) if lane.has_width else (False,):
            rows, overhang = self.rows(body), body != lane.has_width
            if edges := rows.working(plan, demands, 0.0, window):
                return Admitted(edges, _furthest(rows, plan, edges), caveat, overhang, overhang)
            # An effort that the far road would take of any car is no reason to overrule this driver.
            forced = overhang or bool(rows.working(_centred(plan), demands, 0.0, _ANY))
            asked = demands._replace(far_acceleration=math.inf)
            # The law makes for the centre already. Hurried for a reserve that cannot fit, it overshoots.
            for share in (0.0, 1.0) if by_law and lane.limit < rows.narrowest else _GIVEN_UP:
                if edges := rows.working(plan, asked, share, window):
                    return Admitted(
                        edges, _furthest(rows, plan, edges), caveat, forced or share > 0, overhang, share > 0
                    )
                asked = asked._replace(acceleration=max(asked.acceleration, utmost))
        return None

    def barely(
        self, road: Road, plan: Array, window: Interval, utmost: float, caveat: str
    ) -> Admitted | None:
        """With no reserve, so that a passing peak of acceleration does not count as a lost lane."""
        rows = self.rows(road.lane.has_width)
        edges = rows.working(plan, Demands(road.lane.limit, utmost, math.inf), 1.0, window)
        return edges and Admitted(edges, _furthest(rows, plan, edges), caveat, forced=True, urgent=True)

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
        return apart + 2 * road.lane.limit * road.tightest * road.tightest


def _centred(plan: Array) -> Array:
    return np.concatenate([np.zeros(BEND), plan[BEND:]])


def _furthest(rows: Rows, plan: Array, edges: Edges) -> float:
    """Of the backup after the command half-way between the edges, with the aim nearest to the centre."""
    plan[CHANGE] = change = 0.5 * (edges[0][0] + edges[1][0])
    plan[AIM] = aim_between(edges, change, 0.0)
    return rows.furthest(plan)
