"""One tick on checked input, from the command that the car got last to the next."""

import dataclasses
import math

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp, yield_to
from dtcbf_ros.lateral.barriers.method import Method, Window
from dtcbf_ros.lateral.barriers.paper import PaperMethod
from dtcbf_ros.lateral.barriers.predictive import PredictiveMethod
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.lateral.decide import probe
from dtcbf_ros.lateral.decide.decider import UNCHANGED, Decider
from dtcbf_ros.lateral.decide.onward import Onward
from dtcbf_ros.lateral.inputs.checks import MAX_AGE, check_lanes
from dtcbf_ros.lateral.inputs.corridor import Corridor
from dtcbf_ros.lateral.inputs.following import WRONG_GAIN, WRONG_SENSOR, Following
from dtcbf_ros.lateral.inputs.turn import DISPUTED, Turn
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.lateral.types import Lane, Result, Status, VehicleState


class Pipeline:
    """What `Controller` and `Supervisor` share. Each checks the input in its own way first.

    Unless told to `prepare`, it builds the tables for each speed when it first gets there, which
    suits a run offline. Without `comfort`, only the barrier's rows bound the command.
    """

    def __init__(self, config: Config, prepare: bool = True, comfort: bool = True) -> None:
        self._method: Method = (
            PaperMethod(config) if config.method == "paper" else PredictiveMethod(config, comfort)
        )
        self._decider = Decider(config, self._method)
        self._adopt(config)
        self.reset()
        if prepare:
            self._method.prepare()
            # One step now, so that the first real tick is not the slowest.
            self.step(VehicleState(10.0), check_lanes([Lane(preview=[(1.0, 0.0)])], config), None)
            self.reset()

    def reset(self) -> None:
        """Forget the past. The next step starts from the steering that it finds."""
        self._steering: float | None = None  # the last command
        self._known: tuple[VehicleState, list[Corridor]] | None = None
        self._known_for, self._probed = 0, 0.0  # ticks; s
        self._told: float | None = None  # the command that was applied, if that was said since the last tick
        self._turn = Turn(self.config)
        self._following: Following | None = None
        self._astray: tuple[float, float] | None = None  # the real angle, and how far the command is from it
        self._periods, self._caveat, self.engaged, self.onward = 1.0, "", True, Onward()
        self._method.configure(self.config)  # which forgets the speed that it was tuned to
        self._method.restart(0.0)
        self._decider.reset()

    @property
    def insight(self) -> Insight | None:
        return self._decider.insight

    @property
    def binds(self) -> str:
        """Names the body that bound the last command, if any did."""
        return self._decider.binds

    def configure(self, config: Config) -> None:
        """Change all but the read-only parameters, keeping the estimates and the commands under way."""
        self._method.configure(config)
        self._decider.configure(config)
        self._turn.configure(config)
        if self._following is not None and (config.vehicle, config.actuator, config.bounds) != (
            self.config.vehicle,
            self.config.actuator,
            self.config.bounds,
        ):
            self._following = Following(config, self._turn, self._steering or 0.0)
        self._adopt(config)

    def _adopt(self, config: Config) -> None:
        actuator, self.config, self._by_ticks = config.actuator, config, config.method == "paper"
        self._most, self._slew = actuator.max_angle, actuator.max_rate * config.period
        self._scaled = actuator.gain != 1 or actuator.offset != 0

    def replace_command(self, steering: float) -> None:
        """The last tick really sent `steering`."""
        steering = self.config.actuator.angle_of(steering)
        if self._steering is not None and abs(steering - self._steering) > UNCHANGED:
            self._caveat = "the last command was not the one applied"
        self._steering, self._told = None if self._steering is None else steering, steering

    def distrust(self) -> None:
        """An input has just been found wrong."""
        self._method.distrust()

    def skip(self) -> None:
        """A period passes without a tick, and the actuator keeps the last command."""
        if self._steering is not None:
            self._commit(self._steering)
            self._known_for += 1
            self._decider.pedal.skip()

    def commanded(self, speed: float, limit: float) -> None:
        """The last tick sent this speed, under this limit."""
        self._decider.pedal.commit(speed, limit)

    def step(
        self, state: VehicleState, lanes: list[Corridor], nominal: float | None, periods: float = 1.0
    ) -> Result:
        """One tick, `periods` after the last, on input that has passed the checks of `inputs`."""
        self._known, self._known_for = (state, lanes), 0
        if self.config.probe:
            nominal = self._probing(state, lanes, periods)
        elif self._scaled and nominal is not None:
            nominal = self.config.actuator.angle_of(nominal)
        result = self._decide(state, lanes, nominal, periods)
        return self._as_command(result) if self._scaled else result

    def coast(self) -> Result:
        """Follow the last known road by dead reckoning, and after `timeouts.coast` hold the steering."""
        return self._as_command(self._coast())

    def _as_command(self, result: Result) -> Result:
        """Within a tick all are tyre angles. What comes in and goes out is the car's own command."""
        actuator = self.config.actuator
        steering, nominal = actuator.command_for(result.steering), actuator.command_for(result.nominal)
        return dataclasses.replace(result, steering=steering, nominal=nominal)

    def _probing(self, state: VehicleState, lanes: list[Corridor], periods: float) -> float:
        config, speed = self.config, state.speed
        lane = next((lane for lane in lanes if lane.id == self._decider.choice.followed), lanes[0])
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
            self._within_angle(self._steering or 0.0),
            False,
            Status.INVALID_INPUT,
            self._decider.choice.followed,
        )

    def _decide(
        self, state: VehicleState, lanes: list[Corridor], nominal: float | None, periods: float
    ) -> Result:
        method, most = self._method, self._most
        # The paper's model moves by ticks, and a real actuator by the clock.
        slew = self._slew if self._by_ticks else self._slew * periods
        previous = self._catch_up(state, slew)
        low, high = yield_to(-most, most, previous - slew, previous + slew)
        least, following = periods if periods < self._periods else self._periods, self._following
        window, self._periods = Window(low, high, periods, 1 if least < 1.5 else round(least)), periods
        if following is not None:
            window.telling, window.heeded = following.telling, following.problem != WRONG_GAIN

        if state.speed >= method.slowest:
            options = method.options(state, lanes, window, nominal is None)
            doubt = self._caveat if self.engaged else "the controller is not engaged"
            result = self._decider.filter(state.speed, lanes, options, nominal, window, self.onward, doubt)
        else:
            method.restart(None)
            result = self._decider.unchecked(state.speed, lanes, previous, nominal, window, self.onward)
        self._steering, self._told, self._caveat = result.steering, None, ""
        if method.problem or self._turn.disputed:
            return result.faulted(Status.SUSPECT_INPUT, method.problem or DISPUTED)
        if following is not None and following.problem:
            return result.faulted(Status.NOT_FOLLOWING, following.problem)
        if following is not None and following.sensor_dropped:
            return dataclasses.replace(result, reason=WRONG_SENSOR)
        return result

    def _catch_up(self, state: VehicleState, slew: float) -> float:
        """Account for the period just past, and return the command to go on from."""
        config, sent, turn, following = self.config, self._steering, self._turn, self._following
        turn.update(state)
        if sent is None or not (self.engaged or self._told is not None):
            previous = self._within_angle(turn.first_angle(state) if self._told is None else self._told)
            self._method.restart(previous)
            self._following = None if config.method == "paper" else Following(config, turn, previous)
            self._astray = None
            return previous
        self._commit(sent)
        if following is None:
            return self._within_angle(sent)
        if not self.engaged:
            self._following = Following(config, turn, sent)
        elif self._astray is None and (real := following.check(state)) is not None:
            self._astray = self._within_angle(real), math.inf
        if following.unheard:  # or the mismatch would pass for soft tyres
            self._method.unlearn()
        if self._astray is not None:
            # The car did not get our commands. The rows start from its real angle, and draw ours there.
            real, before = self._astray
            self._method.restart(real)
            following.realign(real)
            self._astray = (real, gap) if slew < (gap := abs(sent - real)) < before else None
        return self._within_angle(sent)

    def _commit(self, steering: float) -> None:
        self._method.commit(steering, self._decider.choice.key)
        if self._following is not None:
            self._following.push(steering)

    def _within_angle(self, steering: float) -> float:
        return clamp(steering, -self._most, self._most)
