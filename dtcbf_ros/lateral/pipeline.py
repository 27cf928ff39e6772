"""One tick on checked input: evaluate the barriers, solve, and say what was done."""

import dataclasses
import math
from functools import partial

from dtcbf_ros.cbf.alternatives import Alternatives, Case
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp, yield_to
from dtcbf_ros.lateral.barriers.method import Method, Option, Window
from dtcbf_ros.lateral.barriers.paper import PaperMethod
from dtcbf_ros.lateral.barriers.predictive import PredictiveMethod
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.lateral.decide import probe
from dtcbf_ros.lateral.decide.advice import Studied, holding_speed, stopping_speed
from dtcbf_ros.lateral.decide.braking import speed_limit, stoppable
from dtcbf_ros.lateral.decide.choice import LaneChoice, merging
from dtcbf_ros.lateral.decide.law import standing_band
from dtcbf_ros.lateral.decide.status import judge
from dtcbf_ros.lateral.inputs.checks import MAX_AGE, Corridor, check_lanes
from dtcbf_ros.lateral.inputs.following import Following
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.types import Lane, Result, Status, VehicleState
from dtcbf_ros.messages import Headway

_UNCHANGED = 1e-7  # rad


class Pipeline:
    """What `Controller` and `Supervisor` share. Each checks the input in its own way first.

    Unless told to `prepare`, it builds the tables for each speed when it first gets there, which
    suits a run offline. Without `comfort`, only the barrier's rows bound the command.
    """

    def __init__(self, config: Config, prepare: bool = True, comfort: bool = True) -> None:
        self._method: Method = (
            PaperMethod(config) if config.method == "paper" else PredictiveMethod(config, comfort)
        )
        self.config = config
        self._alternatives = Alternatives(self._method.formula, self._method.atoms, config.solver.backend)
        self.reset()
        if prepare:
            self._method.prepare()
            # One step now, so that the first real tick is not the slowest.
            self.step(VehicleState(10.0), check_lanes([Lane(preview=[(1.0, 0.0)])], config), None)
            self.reset()

    def reset(self) -> None:
        """Forget the past. The next step starts from the steering that it finds."""
        self._steering: float | None = None  # the last command
        self._choice, self._studied = LaneChoice(), Studied()
        self._known: tuple[VehicleState, list[Corridor]] | None = None
        self._known_for, self._probed = 0, 0.0  # ticks; s
        self._told: float | None = None  # the command that was applied, if that was said since the last tick
        self._following: Following | None = None
        self._astray: float | None = None  # the real angle, while the command goes back to it
        self._periods, self._caveat, self.engaged, self.headway = 1.0, "", True, Headway()
        self._chosen: tuple[Option, Window, str] | None = None
        self._method.restart(0.0)
        self._alternatives.reset()

    @property
    def insight(self) -> Insight | None:
        if self._chosen is None:
            return None
        option, window, lane = self._chosen
        return Insight(self.config, option, window, partial(self._method.backup, lane))

    def configure(self, config: Config) -> None:
        """Change all but the read-only parameters, keeping the estimates and the commands under way."""
        self._method.configure(config)
        if config.solver != self.config.solver:
            self._alternatives = Alternatives(self._method.formula, self._method.atoms, config.solver.backend)
        if self._following is not None and (config.vehicle, config.actuator, config.bounds) != (
            self.config.vehicle,
            self.config.actuator,
            self.config.bounds,
        ):
            self._following = Following(config, self._steering or 0.0)
        self.config = config

    def replace_command(self, steering: float) -> None:
        """The last tick really sent `steering`."""
        steering = self.config.actuator.angle_of(steering)
        if self._steering is not None and abs(steering - self._steering) > _UNCHANGED:
            self._caveat = "the last command was not the one applied"
        self._steering, self._told = None if self._steering is None else steering, steering

    def skip(self) -> None:
        """A period passes without a tick, and the actuator keeps the last command."""
        if self._steering is not None:
            self._commit(self._steering)
            self._known_for += 1

    def step(
        self, state: VehicleState, lanes: list[Corridor], nominal: float | None, periods: float = 1.0
    ) -> Result:
        """One tick, `periods` after the last, on input that has passed the checks of `inputs`."""
        self._known, self._known_for = (state, lanes), 0
        if self.config.probe:
            nominal = self._probing(state, lanes, periods)
        elif nominal is not None:
            nominal = self.config.actuator.angle_of(nominal)
        return self._as_command(self._decide(state, lanes, nominal, periods))

    def coast(self) -> Result:
        """Follow the last known road by dead reckoning, and after `timeouts.coast` hold the steering."""
        return self._as_command(self._coast())

    def _as_command(self, result: Result) -> Result:
        """Within a tick all are tyre angles. What comes in and goes out is the car's own command."""
        actuator = self.config.actuator
        if actuator.gain == 1 and not actuator.offset:
            return result
        steering, nominal = actuator.command_for(result.steering), actuator.command_for(result.nominal)
        return dataclasses.replace(result, steering=steering, nominal=nominal)

    def _probing(self, state: VehicleState, lanes: list[Corridor], periods: float) -> float:
        config, speed = self.config, state.speed
        lane = next((lane for lane in lanes if lane.id == self._choice.followed), lanes[0])
        self._probed += periods * config.period
        ahead = lane.curvature_at(speed * (config.actuator.delay + config.actuator.time_constant))
        drift = speed * (math.sin(lane.heading) + lane.curvatures[0] * steady_turn(config.vehicle, speed)[0])
        return probe.following(config, lane.offset, drift, speed, ahead) + probe.weave(
            config, self._probed, speed
        )

    def _coast(self) -> Result:
        if self._known is None:
            return Result(0.0, False, Status.INVALID_INPUT)
        state, lanes = self._known
        lost_for = (self._known_for + 1) * self.config.period
        if lost_for <= self.config.timeouts.coast and state.age + lost_for <= MAX_AGE:
            self._known_for += 1
            lane_age = None if state.lane_age is None else min(MAX_AGE, state.lane_age + lost_for)
            return self._decide(
                dataclasses.replace(state, age=state.age + lost_for, lane_age=lane_age), lanes, None, 1.0
            )
        self.skip()
        self._method.restart(None)
        return Result(
            self._within_angle(self._steering or 0.0), False, Status.INVALID_INPUT, self._choice.followed
        )

    def _decide(
        self, state: VehicleState, lanes: list[Corridor], nominal: float | None, periods: float
    ) -> Result:
        config, method = self.config, self._method
        # The paper's model moves by ticks, and a real actuator by the clock.
        slew = config.actuator.max_rate * config.period * (1.0 if config.method == "paper" else periods)
        previous, slew = self._catch_up(state, slew)
        heard = (self._following.telling, self._following.doubted) if self._following else ()
        most, held = (
            config.actuator.max_angle,
            round(periods if periods < self._periods else self._periods) or 1,
        )
        window, self._periods = (
            Window(*yield_to(-most, most, previous - slew, previous + slew), periods, held, *heard),
            periods,
        )

        if state.speed >= method.slowest:
            result = self._filter(
                state, lanes, method.options(state, lanes, window, nominal is None), nominal, window
            )
        else:
            method.restart(None)
            self._chosen = None
            result = self._unchecked(state.speed, lanes, nominal, previous, window)
        self._steering, self._told, self._caveat = result.steering, None, ""
        self._studied.wait(config.period)
        self._choice.follow(result.lane, lanes, config.period)
        if method.problem:
            return result.faulted(Status.SUSPECT_INPUT, method.problem)
        if self._following is not None and self._following.problem:
            return result.faulted(Status.NOT_FOLLOWING, self._following.problem)
        return result

    def _catch_up(self, state: VehicleState, slew: float) -> tuple[float, float]:
        """Account for the period just past. Returns the command to go on from, and how far it may move."""
        sent, following = self._steering, self._following
        if sent is None or not (self.engaged or self._told is not None):
            previous = self._within_angle(self._present_steering(state) if self._told is None else self._told)
            self._method.restart(previous)
            self._following = None if self.config.method == "paper" else Following(self.config, previous)
            self._astray = None
            return previous, slew
        self._commit(sent)
        if following is None:
            return self._within_angle(sent), slew
        if not self.engaged:
            self._following = Following(self.config, sent)
        elif self._astray is None:
            self._astray = following.check(state)
        if following.unheard:  # or the mismatch would pass for soft tyres
            self._method.unlearn()
        if self._astray is None:
            return self._within_angle(sent), slew
        # What was learnt of a car that did not listen is worthless: start again from the real angle.
        real = self._within_angle(self._astray)
        previous = clamp(real, sent - slew, sent + slew)
        self._method.restart(previous)
        following.realign(previous)
        self._astray = None if previous == real else real
        return previous, 0.0

    def _commit(self, steering: float) -> None:
        self._method.commit(steering, self._choice.followed)
        if self._following is not None:
            self._following.push(steering)

    def _unchecked(
        self,
        speed: float,
        lanes: list[Corridor],
        nominal: float | None,
        previous: float,
        window: Window,
    ) -> Result:
        """At a standstill and in reverse, where the barriers say nothing."""
        config, followed = self.config, self._choice.followed
        barriers = {lane.id: lane.limit - abs(lane.offset) for lane in lanes}
        lane = max(lanes, key=lambda entry: (entry.id == followed, barriers[entry.id]))
        steering = wanted = previous if nominal is None else nominal
        status = Status.REVERSE if speed <= -0.1 else Status.STANDSTILL
        if status is Status.STANDSTILL and config.method != "paper":
            right, left = standing_band(config, lane)
            steering = clamp(wanted, min(previous, right), max(previous, left))
        advised = max(
            speed_limit(config, entry, 0.0, self.headway.distance)
            if config.limit_speed
            else min(
                holding_speed(config, entry, math.inf),
                stopping_speed(config, entry),
                stoppable(config, self.headway.distance),
            )
            for entry in lanes
            if entry is lane or barriers[entry.id] >= 0
        )
        return Result(
            clamp(steering, window.low, window.high), False, status, lane.id, barriers, wanted, "", advised
        )

    def _filter(
        self,
        state: VehicleState,
        lanes: list[Corridor],
        options: list[Option],
        nominal: float | None,
        window: Window,
    ) -> Result:
        config = self.config
        if len(lanes) > 1:
            options = merging(config, lanes, options, state.speed)
        choice = self._alternatives.solve(self._cases(lanes, options, state.speed, nominal))
        if choice is None:
            index = min(range(len(lanes)), key=lambda i: (*self._remoteness(lanes[i]), -options[i].barrier))
            steering, solver, status = options[index].recovery(), "", Status.RECOVERING
        else:
            index, steering, solver = choice
            status = Status.FILTERED if solver else Status.SOLVER_FAILED
        lane, option = lanes[index], options[index]
        self._chosen = option, window, lane.id
        wanted = option.law if nominal is None else nominal
        if status is Status.FILTERED and abs(steering - wanted) <= _UNCHANGED:
            status = Status.PASSED

        safe, status, advised, caveat = judge(
            config, lane, option, state.speed, status, self._studied, self.headway
        )
        if safe and (self._caveat or not self.engaged):
            caveat = self._caveat if self.engaged else "the controller is not engaged"
        barriers = {entry.id: evaluated.barrier for entry, evaluated in zip(lanes, options)}
        steering = clamp(steering, window.low, window.high)
        return Result(
            steering,
            safe,
            status,
            lane.id,
            barriers,
            wanted,
            solver,
            advised,
            "",
            safe and not caveat,
            caveat,
        )

    def _cases(
        self, lanes: list[Corridor], options: list[Option], speed: float, nominal: float | None
    ) -> list[Case]:
        """Give each lane the cost [u, d] H [u, d]' / 2 + F' [u, d], with d = u - nominal."""
        config = self.config
        h_uu, h_ud, _, h_dd = config.cost.hessian
        f_u, f_d = config.cost.linear
        curvature = h_uu + 2 * h_ud + h_dd
        loyal = len(lanes) > 1 and config.method != "paper"
        order = (
            self._choice.ranks(config, lanes, options, speed, nominal is None, self._studied)
            if loyal
            else None
        )
        cases = []
        for index, option in enumerate(options):
            wanted = option.law if nominal is None else nominal
            target = ((h_ud + h_dd) * wanted - f_u - f_d) / curvature
            floor = (h_dd * wanted * wanted - curvature * target * target) / 2 - f_d * wanted
            rank, newcomer = (order[index], lanes[index].id != self._choice.followed) if order else (0, False)
            cases.append(Case(option.rows, target, curvature / 2, floor, rank, newcomer))
        return cases

    def _remoteness(self, lane: Corridor) -> tuple[float, bool]:
        """The distance outside. The lane followed gets a head start, so that recovery does not dither."""
        other = lane.id != self._choice.followed
        return max(0.0, abs(lane.offset) - lane.limit * (1.0 if other else 1.1)), other

    def _present_steering(self, state: VehicleState) -> float:
        """The tyre angle, from its sensor or from the turn that the car is in."""
        if abs(state.speed) < 0.5:
            return state.steering or 0.0
        implied = state.yaw_rate / state.speed * steering_per_curvature(self.config.vehicle, state.speed)
        if state.steering is None:
            return implied
        # At speed, the noise of one sample of the sensor is a swerve; the yaw rate tells far more.
        gap = state.steering - implied
        return implied + 0.3 * gap if abs(gap) < 3 * self.config.noise.steering else state.steering

    def _within_angle(self, steering: float) -> float:
        limit = self.config.actuator.max_angle
        return clamp(steering, -limit, limit)
