"""The method for a real actuator: admit a command only if a backup can take over after it.

docs/guarantees.md gives the theorem. Commands here are tangents of the tyre angle.
"""

import math
from typing import ClassVar

import numpy as np

from dtcbf_ros.cbf.alternatives import clamp, yield_to
from dtcbf_ros.cbf.formula import Array, Atom, Formula, all_of
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers import assumptions
from dtcbf_ros.lateral.barriers.admission import Admission, Admitted
from dtcbf_ros.lateral.barriers.comfort import Comfort
from dtcbf_ros.lateral.barriers.method import MAX_HEADING, Option, Window
from dtcbf_ros.lateral.barriers.preview import Trend, curvatures_along
from dtcbf_ros.lateral.barriers.readout import Motion, Readout
from dtcbf_ros.lateral.barriers.rows import Demands, Interval
from dtcbf_ros.lateral.barriers.tables import Blend, tables_for
from dtcbf_ros.lateral.car.estimator import Estimator
from dtcbf_ros.lateral.car.model import STATES
from dtcbf_ros.lateral.inputs.checks import Corridor
from dtcbf_ros.lateral.types import VehicleState

# The backup plans on this share of limits.max_acceleration, which leaves some to answer errors with.
# In a tight curve it still has the second share on top of the curve's own.
PLANNED, _SPARE = 0.85, 0.2
_NOT_HELD = -1e-3  # m; the barrier's value is at most this where no backup can take over
_SIDE_TIME = 2.5  # s ahead at which the lanes of a split are told apart


class PredictiveMethod:
    """The rows of one lane, in order of priority: actuator, lane, backup, comfort.

    The backup's aim has been eliminated, which leaves one bound on each side of the command. The
    comfort rows have already yielded to the others.
    """

    atoms: ClassVar[tuple[Atom, ...]] = tuple(
        Atom(name)
        for name in (
            *("above_low", "below_high", "inside"),
            *("backup_right", "backup_left", "comfort_right", "comfort_left"),
        )
    )
    formula: ClassVar[Formula] = all_of(atoms)
    slowest = 0.1

    def __init__(self, config: Config, comfort: bool = True) -> None:
        self._estimator, self._with_comfort, self._config = Estimator(config), comfort, config
        self._assumptions = assumptions.Assumptions()
        self.configure(config)
        self.restart(0.0)

    def configure(self, config: Config) -> None:
        """Take new parameters and keep the estimates."""
        if config.vehicle != self._config.vehicle:
            self._estimator.learner.forget()
        self._estimator.configure(config)
        self._config, self._blend, self._blended = config, Blend(tables_for(config)), (math.nan, -1)
        self._admission, self._assumptions.settled = Admission(config, self._blend), 0

    def prepare(self) -> None:
        self._blend.tables.prepare()

    def restart(self, steering: float | None) -> None:
        self._estimator.restart(None if steering is None else math.tan(steering))
        self._assumptions, self._trend = assumptions.Assumptions(), Trend()
        self._admission.forget()
        if steering is not None:
            self._command, self._followed = math.tan(steering), ""

    def commit(self, steering: float, lane: str) -> None:
        command = math.tan(steering)
        self._admission.commit(lane, command - self._command)
        self._estimator.push(command)
        self._command, self._followed = command, lane

    def options(self, state: VehicleState, lanes: list[Corridor], window: Window) -> list[Option]:
        config, estimator, tables = self._config, self._estimator, self._blend.tables
        estimator.measure(state, lanes, self._followed, tables.ages)
        if moved := self._blended != (estimator.speed, estimator.age):
            self._move_tables()
        if (
            estimator.catch_up(self._blend.gains.observer if estimator.speed >= tables.slowest else None)
            or moved
        ):
            self._readout.refresh()

        watch, lane_age = self._assumptions, (estimator.age + estimator.lead) * config.period
        of_the_car = watch.of_the_car(config, estimator, self._surprises, tables.slowest, tables.ages)
        of_the_past = watch.of_the_past(config, estimator.lane, state.speed, lane_age)
        caveat = of_the_car or of_the_past or ("" if window.on_time else assumptions.LATE_TICK)
        if len(estimator.lane.distances) == 1:
            self._trend.update(estimator.lane, state.speed, config.period)
        changes = math.tan(window.low) - self._command, math.tan(window.high) - self._command
        return [self._option(lane, window, changes, caveat, len(lanes) > 1) for lane in lanes]

    def _move_tables(self) -> None:
        config, estimator, blend = self._config, self._estimator, self._blend
        if self._blended[1] != estimator.age:
            self._readout = Readout(config, blend, estimator)
        self._blended, self._pace = (
            (estimator.speed, estimator.age),
            max(estimator.speed, blend.tables.slowest),
        )
        blend.move_to(*self._blended)
        self._admission.refresh()
        in_a_curve = Demands(config.limits.max_offset, config.limits.max_acceleration / 3)
        margin = self._admission.rows(False).resting_margin(in_a_curve)
        self._comfort, self._surprises = (
            Comfort(config, blend.gains, self._pace, margin),
            blend.gains.surprises.tolist(),
        )
        # The middle of each tick, in metres from the estimate. After the arrival, the tables' speed counts.
        ticks = np.arange(0.5 - estimator.span, len(blend.tables.shapes))
        extra = (self._pace - estimator.speed) * np.maximum(ticks, 0)
        self._stations = config.period * (estimator.speed * (estimator.span + ticks) + extra)

    def _option(
        self, lane: Corridor, window: Window, changes: Interval, caveat: str, in_a_split: bool
    ) -> Option:
        config, estimator, pace, comfort = self._config, self._estimator, self._pace, self._comfort
        road, rows = lane, self._admission.rows(lane.has_width)
        if caveat and len(lane.distances) == 1:
            road = self._trend.continued(config, lane, estimator.speed, comfort.able)
        lead = estimator.lead * estimator.speed * config.period
        curvatures, tightest = curvatures_along(
            config, road, self._stations + lead if lead else self._stations
        )
        coming, sharpest = curvatures[estimator.span :], comfort.able.acceleration / (pace * pace)
        caveat = caveat or (assumptions.NO_ROOM if lane.limit < rows.narrowest else "")
        caveat = caveat or assumptions.of_the_road(config, coming, tightest, lane.limit, pace)

        if tightest > sharpest:
            plan, motion, tightest = self._read_too_tight(lane, curvatures, sharpest, rows.near_ticks)
            caveat = caveat or assumptions.SHARP_ROAD
        else:
            plan, fixed, motion = self._readout.read(lane, curvatures)
        most = config.limits.max_acceleration
        planned = max(PLANNED, math.ceil(50 * tightest * pace * pace / most) / 50 + _SPARE)
        demands, admitted = Demands(lane.limit, planned * most), None
        if not caveat:
            proved = plan.copy()
            proved[:STATES] = fixed
            since = estimator.age, self._assumptions.settled
            admitted = self._admission.by_proof(lane, proved, coming, demands, changes, since)
        if admitted is None:
            changes = yield_to(*changes, *comfort.grip(motion))
            admitted = self._admission.by_effort(
                lane, plan, demands, changes, caveat or assumptions.OUTSIDE_SET
            )
            # Left alone, a driver could stay outside the certified set for good. So the law leads into it.
            if admitted and not caveat and self._admission.has_way_in(lane, plan, coming, demands, since[1]):
                admitted = admitted._replace(forced=True)
        side = self._side(motion, coming) if in_a_split else 0.0
        if admitted is None:
            return self._lost(lane, motion, changes, lane.limit - rows.furthest(plan), side)
        return self._held(lane, window, motion, admitted, side)

    def _read_too_tight(
        self, lane: Corridor, curvatures: Array, sharpest: float, near_ticks: int
    ) -> tuple[Array, Motion, float]:
        """The law never asks for more than the car has, and a far curve is no reason to give up yet.

        Returns the plan, the motion, and the curvature that the backup may plan on top of.
        """
        span = self._estimator.span
        possible = np.concatenate([curvatures[:span], curvatures[span:].clip(-sharpest, sharpest)])
        motion, near = self._readout.read(lane, possible)[2], slice(span, span + near_ticks)
        within = np.array_equal(possible[near], curvatures[near])
        possible[near] = curvatures[near]
        return self._readout.read(lane, possible)[0], motion, sharpest * within

    def _held(
        self, lane: Corridor, window: Window, motion: Motion, admitted: Admitted, side: float
    ) -> Option:
        comfort, command, half = self._comfort, self._command, self._config.vehicle.length / 2
        right, left = lowest, highest = admitted.edges[0].input, admitted.edges[1].input
        law, strain = comfort.law(motion, lane), 2
        if admitted.forced:
            lowest = highest = clamp(law, right, left)
        else:
            *approach, strain = comfort.approach(motion, lane)
            if self._with_comfort:
                gentle = yield_to(*yield_to(right, left, *comfort.grip(motion)), *comfort.smooth(motion))
                lowest, highest = yield_to(*gentle, *approach)
        right, left, law = math.atan(command + right), math.atan(command + left), math.atan(command + law)
        inside = _inside(lane)
        rows = (
            (1.0, -window.low),
            (-1.0, window.high),
            (0.0, inside),
            (1.0, -right),
            (-1.0, left),
            (1.0, -math.atan(command + lowest)),
            (-1.0, math.atan(command + highest)),
        )
        overhang = admitted.overhang or (
            lane.has_width
            and abs(lane.offset - half * half / 2 * lane.curvatures[0]) + half * abs(math.sin(lane.heading))
            > lane.limit
        )
        barrier = min(inside, lane.limit - admitted.furthest)
        return Option(
            rows, law, lambda: clamp(law, right, left), barrier, strain, side, admitted.caveat, overhang
        )

    def _lost(self, lane: Corridor, motion: Motion, changes: Interval, room: float, side: float) -> Option:
        """The law steers back. Jerk gives way while the car is still in the lane, but not once it is out."""
        law, inside = self._comfort.law(motion, lane), _inside(lane)
        if inside < 0:
            changes = yield_to(*changes, *self._comfort.smooth(motion))
        back, barrier = math.atan(self._command + clamp(law, *changes)), min(inside, room, _NOT_HELD)
        return Option(
            [(0.0, barrier)] * len(self.atoms), math.atan(self._command + law), lambda: back, barrier, 2, side
        )

    def _side(self, motion: Motion, coming: Array) -> float:
        """How far to the left of the car's straight course the lane will be."""
        period = self._config.period
        bends = coming[: round(_SIDE_TIME / period)]
        course = motion.offset + motion.velocity * period * len(bends)
        return float(bends.cumsum().sum()) * (self._pace * period) ** 2 - course


def _inside(lane: Corridor) -> float:
    return min(lane.limit - abs(lane.offset), MAX_HEADING - abs(lane.heading))
