"""The method for a real actuator: admit a command only if a backup can take over after it.

docs/guarantees.md gives the theorem. Commands here are tangents of the tyre angle.
"""

import math
from functools import partial
from typing import ClassVar

import numpy as np

from dtcbf_ros.cbf.formula import Array, Atom, Formula, all_of
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp, yield_to
from dtcbf_ros.lateral.barriers import assumptions
from dtcbf_ros.lateral.barriers.admission import Admission, Admitted
from dtcbf_ros.lateral.barriers.comfort import Comfort
from dtcbf_ros.lateral.barriers.lookahead import Lookahead
from dtcbf_ros.lateral.barriers.method import MAX_HEADING, Option, Window
from dtcbf_ros.lateral.barriers.preview import Trend
from dtcbf_ros.lateral.barriers.proof import Proof
from dtcbf_ros.lateral.barriers.readout import Motion, Readout
from dtcbf_ros.lateral.barriers.retuning import LAWS, MODEL, READOUT, TABLES, Retuning
from dtcbf_ros.lateral.barriers.rows import Interval, Rows
from dtcbf_ros.lateral.barriers.tables import Blend, tables_for
from dtcbf_ros.lateral.car.estimator import Estimator
from dtcbf_ros.lateral.car.model import STATES
from dtcbf_ros.lateral.inputs.agreement import FROZEN, Agreement
from dtcbf_ros.lateral.inputs.corridor import Corridor, Key
from dtcbf_ros.lateral.types import VehicleState

_NOT_HELD = -1e-3  # m; the barrier's value is at most this where no backup can take over
_SIDE_TIME = 2.5  # s ahead at which the lanes of a split are told apart


class PredictiveMethod:
    """The rows of one lane, in order of priority: lane, backup, comfort.

    The backup's aim has been eliminated, which leaves one bound on each side of the command, within
    what the actuator allows. The comfort rows have already yielded to the others.
    """

    atoms: ClassVar[tuple[Atom, ...]] = tuple(
        map(Atom, ("inside", "backup_right", "backup_left", "comfort_right", "comfort_left"))
    )
    formula: ClassVar[Formula] = all_of(atoms)
    slowest = 0.1

    _plans: dict[Key, tuple[Rows, Array]]  # of this tick, for each lane that can be held

    # Made anew for another speed or age.
    _readout: Readout
    _comfort: Comfort
    _lookahead: Lookahead
    _surprises: list[float]  # the most that errors within the bounds can give

    def __init__(self, config: Config, comfort: bool = True) -> None:
        self._estimator, self._with_comfort, self._config = Estimator(config), comfort, config
        self._assumptions = assumptions.Assumptions()
        self.configure(config)
        self.restart(0.0)

    def configure(self, config: Config) -> None:
        """Take new parameters and keep the estimates."""
        if config.vehicle != self._config.vehicle:
            self.unlearn()
        self._estimator.configure(config)
        self._config, self._tables = config, tables_for(config)
        self._blend = Blend(self._tables)
        self._retuning, self._age = Retuning(), -1
        self._admission, self._proof = Admission(config, self._blend), Proof(config, self._blend)
        self._assumptions.settled = 0

    def prepare(self) -> None:
        self._tables.prepare()

    def unlearn(self) -> None:
        self._estimator.learner.forget()

    def distrust(self) -> None:
        if self._agreement.strained > 0.0:
            self.restart(None)

    def restart(self, steering: float | None) -> None:
        self._estimator.restart(None if steering is None else math.tan(steering))
        self._assumptions, self._trend = assumptions.Assumptions(), Trend()
        self._proof.forget()
        self._agreement, self.problem = Agreement(), ""
        self._plans = {}
        if steering is not None:
            self._command, self._followed = math.tan(steering), ""

    def commit(self, steering: float, lane: Key) -> None:
        command = math.tan(steering)
        self._proof.commit(lane, command - self._command)
        self._estimator.commands.push(command)
        self._command, self._followed = command, lane[0]

    def options(
        self, state: VehicleState, lanes: list[Corridor], window: Window, by_law: bool
    ) -> list[Option]:
        config, estimator, period = self._config, self._estimator, self._config.period
        self._plans, self._speed = {}, state.speed
        estimator.learner.telling = window.telling
        if due := self._retuning.due(state.speed, period):
            self._retune(due)
        estimator.measure(state, lanes, self._followed, self._tables.ages)
        learnt = estimator.catch_up()
        if due or learnt or estimator.age != self._age:
            self._follow_estimate(due)
        caveat = self._judge_input(state) or ("" if 0.5 < window.periods < 1.5 else assumptions.LATE_TICK)

        if len(estimator.lane.distances) == 1:
            self._trend.update(estimator.lane, state.speed, period)
        self._comfort.begin(window, self._readout.response)
        changes = math.tan(window.low) - self._command, math.tan(window.high) - self._command
        options, sided = [], len(lanes) > 1 and config.law.preferred_side != "none"
        for lane in lanes:
            options.append(self._option(lane, changes, caveat, by_law, sided))
        return options

    def backup(self, lane: Key) -> tuple[Array, Array] | None:
        if lane not in self._plans:
            return None
        ticks, offsets = Rows.path(*self._plans[lane])
        return self._config.actuator.delay + ticks * self._config.period, offsets

    def _retune(self, due: tuple[int, ...]) -> None:
        """The parts that come before the estimate."""
        speed, blend = self._retuning.speed, self._blend
        if TABLES in due:
            blend.move_to(speed, self._age)
            self._refresh_rows()
            self._surprises = blend.gains.surprises.ravel().tolist()
        if MODEL in due:
            self._estimator.set_speed(speed, blend.gains.observers if speed >= blend.tables.slowest else None)

    def _follow_estimate(self, due: tuple[int, ...]) -> None:
        """The parts that come after it, and that go by its age or by what has been learnt."""
        if (age := self._estimator.age) != self._age:
            self._age, self._readout = age, Readout(self._config, self._blend, self._estimator)
            self._blend.set_age(age)
            self._refresh_rows()
            due = LAWS, READOUT  # a retuning under way still makes them again in their turn
        if LAWS in due:
            self._make_laws()
        if READOUT in due or (not self._retuning.under_way and self._readout.outdated()):
            self._readout.refresh()

    def _refresh_rows(self) -> None:
        self._admission.refresh()
        self._proof.refresh()

    def _judge_input(self, state: VehicleState) -> str:
        """Set `problem`, and return the caveat that holds for all lanes."""
        config, estimator, agreement, tables = self._config, self._estimator, self._agreement, self._tables
        speed, watch = state.speed, self._assumptions
        self.problem = agreement.problem(
            config,
            estimator.surprises,
            self._surprises,
            estimator.shifted,
            estimator.omitted,
            state.yaw_rate / speed,
        )
        if agreement.strained > 0.0:  # a latency that nobody told of would pass for soft tyres
            self.unlearn()
        if estimator.freeze.found:
            self.problem = FROZEN
        if speed > tables.fastest:
            self.problem = f"this car has no backup above {tables.fastest:.0f} m/s: check the speed's unit"
        of_the_car = watch.of_the_car(
            config, estimator, speed, agreement.surprised, tables.slowest, tables.ages
        )
        lane_age = (estimator.age + estimator.lead) * config.period
        of_the_past = watch.of_the_past(config, estimator.lane, speed, lane_age)
        return of_the_car or of_the_past

    def _make_laws(self) -> None:
        config, speed, blend = self._config, self._retuning.speed, self._blend
        self._pace = max(speed, blend.tables.slowest)
        self._margin = self._admission.rows(False).resting_margin()
        self._comfort = Comfort(config, blend.gains, self._pace)
        self._lookahead = Lookahead(config, blend.tables, speed, self._estimator.span)

    def _option(self, lane: Corridor, changes: Interval, caveat: str, by_law: bool, sided: bool) -> Option:
        estimator, admission, lookahead, previewed = self._estimator, self._admission, self._lookahead, lane
        if caveat and len(lane.distances) == 1:
            previewed = self._trend.continued(self._config, lane, estimator.speed, self._comfort.able)
        road = lookahead.road(lane, previewed, estimator.lead)
        plan, fixed, motion = self._readout.read(lane, road.curvatures)
        if road.tightest > lookahead.sharpest:
            # The law never asks for more than the car has, and a far curve is no reason to give up yet.
            cut, far_cut = lookahead.possible(road)
            plan, motion = self._readout.read(lane, far_cut)[0], self._readout.read(lane, cut)[2]

        rows, used, admitted, proof = admission.rows(lane.has_width), plan, None, self._proof
        inside, settled = (
            clamp(lane.room, -math.inf, MAX_HEADING - abs(lane.heading)),
            self._assumptions.settled,
        )
        margin = self._margin
        if not caveat:
            proving, caveat = proof.judge(rows, road)
            if proving:
                margin = max(margin, proof.resting_margin(rows))  # so a car rests in the certified set
                fixed = np.concatenate([fixed, plan[STATES:]])
                if admitted := proof.admit(rows, road, fixed, changes, self._speed, estimator.age, settled):
                    used, admitted.caveat = fixed, caveat or admitted.caveat
        if admitted is None:
            admitted = admission.admit(road, plan, changes, caveat or assumptions.OUTSIDE_SET)
            # Left alone, a driver could stay outside the certified set for good. So the law leads into it.
            if admitted and not caveat and proof.needs_leading(rows, road, fixed):
                admitted.forced, admitted.sharp = True, admitted.forced

        self._comfort.enter(road, motion.curvature, margin)
        if admitted is None:
            option = self._lost(inside, motion, changes, rows.room(plan, road.demands))
        else:
            self._plans[lane.key] = rows, used
            option = self._held(lane, inside, motion, admitted, by_law)
            option.fastest = admitted.ceiling
        if sided:
            option.side = self._side(motion, road.coming)
        return option

    def _held(
        self, lane: Corridor, inside: float, motion: Motion, admitted: Admitted, by_law: bool
    ) -> Option:
        """Comfort narrows what is admitted, and never moves it."""
        (right, _, _), (left, _, _) = admitted.edges
        comfort, command, forced, overhang = self._comfort, self._command, admitted.forced, admitted.overhang
        lowest, highest, strain = right, left, 1 + admitted.sharp
        law = comfort.law(motion) if by_law or forced or inside < 0.0 else 0.0
        if forced or self._with_comfort:
            lowest, highest = yield_to(right, left, *comfort.grip(motion))
        if forced:
            lowest = highest = clamp(law, lowest, highest)
        else:
            to_right, to_left, strain = comfort.approach(motion)
            if self._with_comfort:
                lowest, highest = yield_to(lowest, highest, *comfort.smooth(motion))
                lowest, highest = yield_to(lowest, highest, to_right, to_left)
        right, left, law = math.atan(command + right), math.atan(command + left), math.atan(command + law)
        lowest, highest = math.atan(command + lowest), math.atan(command + highest)
        rows = (0.0, inside), (1.0, -right), (-1.0, left), (1.0, -lowest), (-1.0, highest)
        overhang = overhang or (lane.has_width and lane.overhangs(self._config.vehicle.length))
        barrier = clamp(admitted.room, -math.inf, inside)
        return Option(rows, law, partial(clamp, law, right, left), barrier, strain, admitted.caveat, overhang)

    def _lost(self, inside: float, motion: Motion, changes: Interval, room: float) -> Option:
        """The law steers back. Comfort gives way while the car is in the lane, but not once it is out."""
        law = self._comfort.law(motion)
        if inside < 0:
            changes = yield_to(*changes, *self._comfort.grip(motion))
            changes = yield_to(*changes, *self._comfort.smooth(motion))
        else:
            changes = yield_to(*changes, *self._comfort.grip(motion, self._config.limits.grip))
        back, barrier = math.atan(self._command + clamp(law, *changes)), min(inside, room, _NOT_HELD)
        return Option(
            [(0.0, barrier)] * len(self.atoms), math.atan(self._command + law), lambda: back, barrier, 2
        )

    def _side(self, motion: Motion, coming: Array) -> float:
        """How far to the left of the car's straight course the lane will be."""
        period = self._config.period
        bends = coming[: round(_SIDE_TIME / period)]
        course = motion.offset + motion.velocity * period * len(bends)
        return float(bends.cumsum().sum()) * (self._pace * period) ** 2 - course
