"""Which commands a backup can take over from: by the proof where it applies, and else as well as can be."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.alternatives import clamp
from dtcbf_ros.cbf.backup.polygon import Edge, aim_between
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.assumptions import OUTSIDE_SET
from dtcbf_ros.lateral.barriers.rows import Demands, Edges, Interval, Rows
from dtcbf_ros.lateral.barriers.tables import AIM, BEND, CHANGE, Blend
from dtcbf_ros.lateral.car.model import OFFSET, STATES
from dtcbf_ros.lateral.inputs.checks import Corridor

_RESERVES = (1.0, 0.5, 0.0)  # shares of the reserve that are tried in turn, outside the proof
_SAME_COMMAND = 1e-9


class Admitted(NamedTuple):
    """The least and the greatest change of command, with their aims, and on what grounds."""

    edges: Edges
    furthest: float  # m, the largest offset of a backup that makes for the centre
    caveat: str
    forced: bool = False  # the driver has no say
    overhang: bool = False  # the centre of the car keeps to the lane, but not the ends of its body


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
        self._held: _Held | None = None
        self._offered: dict[str, tuple[Edges, _Held]] = {}

    def refresh(self) -> None:
        """Call when the tables have moved."""
        self._rows.clear()

    def rows(self, body: bool) -> Rows:
        if body not in self._rows:
            self._rows[body] = Rows(self._config, self._blend, body)
        return self._rows[body]

    def commit(self, lane: str, change: float) -> None:
        """This change of command was sent. Unless the proof admitted it, no backup is held."""
        offer, self._offered, self._held = self._offered.get(lane), {}, None
        if offer is not None:
            edges, held = offer
            within = clamp(change, edges[0].input, edges[1].input)
            if abs(change - within) <= _SAME_COMMAND:
                self._held = _Held(lane, aim_between(edges, within, held.aim), held.age, held.far_curvature)

    def by_proof(
        self,
        lane: Corridor,
        plan: Array,
        coming: Array,
        demands: Demands,
        window: Interval,
        since: tuple[int, int],
    ) -> Admitted | None:
        """`since` holds the age of the estimate, and the ticks that it has had to settle."""
        rows, tables, (age, settled) = self.rows(lane.has_width), self._blend.tables, since
        doubt, far = rows.doubt(plan, lane.limit, self._mismatch(lane, plan, coming), settled), coming.item(-1)
        if edges := rows.proved(plan, doubt, demands, window):
            self._offered[lane.id] = edges, _Held(lane.id, plan.item(OFFSET), age, far)
            return Admitted(edges, _furthest(rows, plan, edges), "")

        held, gains = self._held, self._blend.gains
        if held is None or (held.lane, held.age) != (lane.id, age):
            return None
        foreseen = gains.previews[0].dot(coming[: tables.preview_ticks + 1] - plan[BEND])
        change = gains.feedback.dot(plan[:STATES]) - gains.feedback[OFFSET] * held.aim + foreseen
        plan[CHANGE], plan[AIM] = change, held.aim
        if rows.disproved(plan, doubt, demands):
            return None
        edge = Edge(clamp(float(change), *window), held.aim, held.aim)
        self._offered[lane.id] = (edge, edge), held
        same_road = abs(far - held.far_curvature) <= 2 * self._config.bounds.curvature
        return Admitted((edge, edge), rows.furthest(plan), "" if same_road else OUTSIDE_SET, forced=True)

    def has_way_in(self, lane: Corridor, plan: Array, coming: Array, demands: Demands, settled: int) -> bool:
        """Whether the proof would admit a car that ran along the middle of this lane."""
        rows, centred = self.rows(lane.has_width), plan.copy()
        centred[:BEND] = 0.0
        doubt = rows.doubt(centred, lane.limit, self._mismatch(lane, plan, coming), settled)
        return bool(rows.proved(centred, doubt, demands, (-math.inf, math.inf)))

    def _mismatch(self, lane: Corridor, plan: Array, coming: Array) -> float:
        """The knots only come near the preview, and the lane's turn differs across its width."""
        apart, sizes = np.abs(coming - self._blend.tables.shapes.dot(plan[BEND:])), np.abs(coming)
        return apart.item(apart.argmax()) + 2 * lane.limit * sizes.item(sizes.argmax()) ** 2

    def by_effort(
        self, lane: Corridor, plan: Array, demands: Demands, window: Interval, caveat: str
    ) -> Admitted | None:
        """The same rows on the learnt car, with as much of the body and the reserve as can be kept."""
        for body in (True, False) if lane.has_width else (False,):
            rows, asked, overhang = self.rows(body), demands, body != lane.has_width
            for share in _RESERVES:
                if edges := rows.working(plan, asked, share, window):
                    return Admitted(
                        edges, _furthest(rows, plan, edges), caveat, share < 1 or overhang, overhang
                    )
                asked = Demands(
                    demands.limit, max(demands.acceleration, self._config.limits.max_acceleration)
                )
        return None


def _furthest(rows: Rows, plan: Array, edges: Edges) -> float:
    plan[CHANGE] = change = (edges[0].input + edges[1].input) / 2
    plan[AIM] = aim_between(edges, change, 0.0)
    return rows.furthest(plan)
