"""Which commands a backup can take over from, on the learnt car, where the proof does not apply."""

import math
from dataclasses import dataclass

import numpy as np

from dtcbf_ros.cbf.backup.polygon import Edges
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.lookahead import Road
from dtcbf_ros.lateral.barriers.rows import Interval, Rows
from dtcbf_ros.lateral.barriers.tables import BEND, Blend

ANY_CHANGE = (-1.0, 1.0)


@dataclass(slots=True)
class Admitted:
    """The least and the greatest change of command, with their aims, and on what grounds."""

    edges: Edges
    room: float  # m, the least that a backup which makes for the middle leaves to an edge
    caveat: str
    forced: bool = False  # the law proposes, in the driver's place
    overhang: bool = False  # the centre of the car keeps to the lane, but not the ends of its body
    ceiling: float = math.inf  # m/s, the speed up to which this backup was proved, if no other was
    sharp: bool = True  # whether it is forced for the lane's sake, and not only to regain the proof


class Admission:
    """Keeps the rows for the tables' present speed."""

    def __init__(self, config: Config, blend: Blend) -> None:
        self._config, self._blend = config, blend
        self._rows: dict[bool, Rows] = {}

    def refresh(self) -> None:
        """Call when the tables have moved."""
        self._rows.clear()

    def rows(self, body: bool) -> Rows:
        if body not in self._rows:
            self._rows[body] = Rows(self._config, self._blend, body)
        return self._rows[body]

    def admit(self, road: Road, plan: Array, window: Interval, caveat: str) -> Admitted | None:
        """These give way in turn: the far road; the reserve and acceleration; the ends of the body."""
        lane, demands = road.lane, road.demands
        for body in (True, False) if lane.has_width else (False,):
            rows, overhang = self.rows(body), body != lane.has_width
            if edges := rows.working(plan, demands, window):
                return Admitted(edges, rows.room_between(plan, demands, edges), caveat, overhang, overhang)
            near = road.near()
            if edges := rows.working(plan, near, window):
                # An effort that the far road would take of any car is no reason to overrule this driver.
                forced = overhang or bool(rows.working(centred(plan), demands, ANY_CHANGE))
                return Admitted(edges, rows.room_between(plan, near, edges), caveat, forced, overhang)
            if edges := rows.relaxed(plan, near, self._config.limits.grip, window):
                return Admitted(edges, rows.room_between(plan, near, edges), caveat, True, overhang)
        return None


def centred(plan: Array) -> Array:
    """The same road, for a car in the steady turn along the lane's centre line."""
    return np.concatenate([np.zeros(BEND), plan[BEND:]])
