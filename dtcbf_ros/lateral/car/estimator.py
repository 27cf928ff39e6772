"""The car's place in its lane: filtered when it was measured, then carried to when a command arrives."""

import math
from bisect import bisect_left

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.history import SAME_TIME, Commands, Samples
from dtcbf_ros.lateral.car.learner import LEARNT, SEEN, Learner
from dtcbf_ros.lateral.car.model import (
    HEADING,
    MEASURED,
    OFFSET,
    SIDEWAYS,
    STATES,
    delay_ticks,
    model_at,
    steady_turn,
)
from dtcbf_ros.lateral.inputs.agreement import Freeze
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.inputs.corridor import Corridor
from dtcbf_ros.lateral.types import VehicleState

# The learning filter's state, the fixed observer's, the witness's, and the mean surprises of those two.
FIXED, _WITNESS = (slice(first, first + STATES) for first in (LEARNT, LEARNT + STATES))
ESTIMATES, _SURPRISES = FIXED.stop, slice(_WITNESS.stop, _WITNESS.stop + 6)
_COMMAND, _CURVE, _TURN, _DRIFT = range(_SURPRISES.stop, _SURPRISES.stop + 4)  # and then a tick's inputs
_SENSORS = slice(_DRIFT + 1, _DRIFT + 4)
_UNIT = np.eye(_SENSORS.stop)
# Each filter's three surprises, over the prior and a tick's inputs.
_SEEN = np.vstack(
    [
        _UNIT[_SENSORS] - seen
        for seen in (SEEN @ _UNIT[:LEARNT], _UNIT[FIXED][MEASURED], _UNIT[_WITNESS][MEASURED])
    ]
)

SURPRISE_TIME = 0.3  # s, over which the fixed observer's surprises are averaged
_LONGEST_GAP = 0.25  # s; measurements further apart are not joined by a straight line
_AGE_MEMORY = 1.0  # s for which the estimate stays as far behind as the oldest measurement needed
_RELEARN = 0.05  # s between two updates of the learning filter's gain
_TRUST = 4.0  # standard deviations of noise that a measurement may be off
# These must not grow with the scatter that is seen: a large error filtered as motion ruins the estimate.
_JUMP = (0.05, 0.02, 0.3)  # m, rad, rad/s beyond that, which no car moves between two measurements
# The gyro says how far the car has turned. So a heading whose steps have been small needs none of that room.
_OUTLIER, _SCATTERED = 6.3, 30  # times their mean size, which is 5 standard deviations; over so many steps
_ROUGH = 1.0  # s; steps that come more often are no corrections but roughness, like that of a polyline
_RECENT = 0.8  # weight of each measurement against the next, in the mean that a jump must stand out from too


class Estimator:
    """Runs a fixed observer, which the proof is about, its witness, and a filter that learns.

    All run `age` ticks behind the present, on offset, heading and yaw rate, each interpolated from
    its own measurements. So sensors may differ in rate and age, and the age is simply more delay.
    All lanes come from one measurement, so the estimate in `lane` serves the others.
    """

    lane: Corridor
    speed: float  # the model's
    shifted: bool  # whether that lane has just jumped
    jumped: bool  # the same, or that the lane is another, or that the estimate has just started
    freeze: Freeze
    surprises: list[float]  # the means of the fixed observer's, and of the witness's
    drift: float  # what the linear model leaves out of the velocity across the lane
    omitted: float  # all that it left out of the last tick, in units of the default bounds on the sensors
    _along: float  # m along a straight lane, for each metre along the car's axis
    _values: list[float]  # `_work`, in the floats that are quicker to read one by one
    _stood_out: tuple[float, float]  # the last offset and heading, less the mean of those before, carried on
    _scatter: float  # the mean size of the heading's steps, less the gyro's
    _stepped: float  # the last tick at which one stood out from that
    _curvature: float  # at `_tick`
    _tick: int  # that of the estimate
    _left: int  # ticks until the learning filter's gain is due
    _kept_age: int
    _needed_at: int  # the last tick that needed that age

    def __init__(self, config: Config) -> None:
        self._work = np.zeros(_COMMAND)
        self._lanes, self._gyro = Samples(), Samples()  # the first of offset, heading and curvature
        self.state, self.learner = self._work[:ESTIMATES], Learner(self._work[:LEARNT])
        self.commands = Commands(round((MAX_AGE + 2) * config.rate))
        self.configure(config)
        self.restart(0.0)

    def configure(self, config: Config) -> None:
        """Take new parameters and keep the estimate."""
        self._config, self._delay = config, delay_ticks(config)
        self.learner.configure(config)
        self._period, self._latency = config.period, config.sensors.lane_latency
        # The most that the yaw rate changes in a tick, for each m/s.
        self._swerve = 2 / config.vehicle.wheelbase * config.actuator.max_rate * config.period
        self._tyre_share = -math.expm1(-config.period / max(config.actuator.time_constant, 1e-9))
        self._longest, self._batch = (
            max(2.5, _LONGEST_GAP * config.rate),
            max(1, round(_RELEARN * config.rate)),
        )
        self._jumps = [
            2 * max(getattr(config.bounds, name), _TRUST * getattr(config.noise, name)) + most
            for name, most in zip(("offset", "heading", "yaw_rate"), _JUMP)
        ]

    def set_speed(self, speed: float, gains: Array | None) -> None:
        """Call after `configure` too. Without their `gains`, the fixed observers copy the learning filter."""
        self.speed, self._model, self._copying = speed, model_at(self._config, speed), gains is None
        self.learner.set_model(self._model)
        self._write_model(gains)
        self._left = 0
        self._read(self._work.tolist())

    def restart(self, command: float | None) -> None:
        """Start from the next measurement; with `command`, as if that had always been sent."""
        self._running = False
        if command is not None:
            self.learner.forget()
            self.commands.fill(command)

    def measure(self, state: VehicleState, lanes: list[Corridor], followed: str, ages: list[int]) -> None:
        """Take this tick's input. The age is the first of `ages` that the measurements allow, if any does."""
        config, now, gyro = self._config, self.commands.now, self._gyro
        lane_age = state.age + self._latency if state.lane_age is None else state.lane_age
        lane_tick, gyro_tick = now - lane_age * config.rate, now - state.age * config.rate
        self.shifted = False
        self.jumped = (
            not self._running
            or lane_tick - self._lanes.newest > self._longest
            or (ticks := gyro_tick - gyro.newest) > self._longest
            or abs(state.yaw_rate - gyro.latest[0]) > self._jumps[2] + self._swerve * state.speed * abs(ticks)
        )
        if self.jumped:
            lane = next((lane for lane in lanes if lane.id == followed), lanes[0])
            self._start(state, lane, lane_tick, gyro_tick)
        else:
            self._track(state, lanes, followed, lane_tick)
            gyro.add(gyro_tick, (state.yaw_rate,))

        oldest = self._lanes.newest if self._lanes.newest < self._gyro.newest else self._gyro.newest
        age = now - math.floor(oldest + SAME_TIME)
        if age == self._kept_age and age in ages:  # as at most ticks
            self._needed_at = now
        else:
            age = self._keep_age(age, ages)
        self.age = age = age if age < now - self._tick else now - self._tick
        self.span = age + self._delay  # ticks from the estimate to the arrival of this tick's command
        self.lead = now - age - lane_tick  # ticks from the lanes' measurement to the estimate

    def catch_up(self) -> bool:
        """Filter up to `age`, and say whether the learner has revised its car."""
        if revised := not self._left:
            self._relearn()
        while (tick := self._tick + 1) <= self.commands.now - self.age:
            if not self._left:
                self._relearn()
                revised = True
            self._tick, self._left = tick, self._left - 1
            (offset, heading, curvature), (yaw_rate,) = self._lanes.at(tick), self._gyro.at(tick)
            curve, self._curvature = 0.5 * (curvature + self._curvature), curvature
            turn, drift, speed = self._turn(curve), self.drift, self.speed
            self.omitted = abs(turn - curve) * speed / Bounds.yaw_rate + abs(drift) / speed / Bounds.heading
            inputs = self.commands.at(tick - 1 - self._delay), curve, turn, drift, offset, heading, yaw_rate
            self._read(kernel.advance(self._work, self._step, _SEEN, self._gain, inputs))
        return revised

    def drift_across(self, turn: float) -> float:
        """`drift` in a lane that is turned so from `lane`."""
        heading = self._values[HEADING] + turn
        return self.speed * (math.sin(heading) - heading) + self._values[SIDEWAYS] * (math.cos(heading) - 1.0)

    def _keep_age(self, needed: int, ages: list[int]) -> int:
        """An age that was needed is kept for a while, so that jitter does not change it at every tick."""
        level = ages[bisect_left(ages, needed)] if needed <= ages[-1] else min(needed, int(self._longest))
        if level >= self._kept_age or self.commands.now - self._needed_at > _AGE_MEMORY * self._config.rate:
            self._kept_age, self._needed_at = level, self.commands.now
        return max(needed, self._kept_age)

    def _read(self, values: list[float]) -> None:
        """Call with `_work` when that or the speed has changed."""
        self._values = values
        heading, sideways, self.surprises = values[HEADING], values[SIDEWAYS], values[_SURPRISES]
        sine, cosine = math.sin(heading), math.cos(heading)
        self.drift = self.speed * (sine - heading) + sideways * (cosine - 1.0)
        self._along = cosine - sideways / self.speed * sine

    def prediction(self) -> Array:
        """`state` at the end of the span, over `state`, the span's commands and its curvatures."""
        model, step, starts = self._model, np.zeros((ESTIMATES, ESTIMATES)), np.eye(ESTIMATES + 2, ESTIMATES)
        step[:LEARNT, :LEARNT], step[FIXED, FIXED] = self.learner.step.T, model.step.T
        starts[ESTIMATES:, :STATES] = starts[ESTIMATES:, FIXED] = model.command, model.curve
        moved = kernel.powers(starts, step, self.span + 1)
        return np.concatenate([moved[-1, :ESTIMATES], moved[-2::-1, -2], moved[-2::-1, -1]]).T

    def _relearn(self) -> None:
        learner, step, gain = self.learner, self._step, self._gain
        learner.relearn(self._batch)
        step[:LEARNT, :LEARNT], gain[:LEARNT, :3] = learner.step, learner.gain
        if self._copying:
            step[FIXED] = step[_WITNESS] = step[:STATES]
            gain[FIXED] = gain[_WITNESS] = gain[:STATES]
        self._left = self._batch

    def _write_model(self, gains: Array | None) -> None:
        """All filters run as one observer. This is the part of it that changes only with the speed."""
        model, keep = self._model, math.exp(-self._period / SURPRISE_TIME)
        self._step, self._gain = step, gain = (
            np.zeros((_COMMAND, len(_UNIT))),
            np.zeros((_COMMAND, len(_SEEN))),
        )
        # Only the learning filter is told what the linear model leaves out.
        step[:STATES, _COMMAND], step[:STATES, _TURN] = model.command, model.curve
        step[OFFSET, _DRIFT] = self._period
        if gains is not None:
            for part in (FIXED, _WITNESS):
                step[part, part], step[part, _COMMAND], step[part, _CURVE] = (
                    model.step,
                    model.command,
                    model.curve,
                )
            gain[FIXED, 3:6], gain[_WITNESS, 6:] = gains
            step[_SURPRISES], gain[_SURPRISES, 3:] = keep * _UNIT[_SURPRISES], (1 - keep) * _UNIT[:6, :6]

    def _start(self, state: VehicleState, lane: Corridor, lane_tick: float, gyro_tick: float) -> None:
        """Take the car to be in a steady turn."""
        sideways = state.yaw_rate * steady_turn(self._config.vehicle, state.speed)[0]
        self._tick = math.floor(min(lane_tick, gyro_tick) + SAME_TIME)
        arrived = self.commands.at(self._tick - self._delay - 1)
        tyre = self.commands.lagged(self._delay, self._tyre_share)
        self._work[FIXED] = lane.offset, lane.heading, sideways, state.yaw_rate, tyre, arrived
        self._work[_WITNESS], self._work[_SURPRISES] = self._work[FIXED], 0.0
        self.learner.start(self._work[FIXED])
        self.lane, self._lanes, self._gyro = lane, Samples(), Samples()
        self._curvature = lane.curvatures[0]
        self._lanes.add(lane_tick, (lane.offset, lane.heading, self._curvature))
        self._gyro.add(gyro_tick, (state.yaw_rate,))
        self._kept_age, self._needed_at, self.freeze = 0, self.commands.now, Freeze()
        self._scatter, self._stepped = self._jumps[1] / _OUTLIER, -math.inf
        self._running, self._left, self.omitted, self._stood_out = True, 0, 0.0, (0.0, 0.0)
        self._read(self._work.tolist())

    def _track(self, state: VehicleState, lanes: list[Corridor], followed: str, tick: float) -> None:
        """Keep the measurement of the lane followed. A change of lane, or its jump, is not motion."""
        (offset, heading, curvature), speed, yaw_rate = self._lanes.latest, state.speed, state.yaw_rate
        lane = lanes[0] if len(lanes) == 1 else _same_lane(lanes, self.lane.id, offset)
        elapsed = (tick - self._lanes.newest) * self._period
        turn = elapsed * (yaw_rate - speed * self._turn(curvature))
        unsure = abs(elapsed * (yaw_rate - self._gyro.latest[0]))  # rad
        across = speed * math.sin(heading + 0.5 * turn) + self._values[SIDEWAYS] * math.cos(heading)
        moved, turned = lane.offset - offset - elapsed * across, lane.heading - heading - turn
        far = self._jumps[0] + unsure * speed * abs(elapsed)
        sharp = unsure + clamp(_OUTLIER * self._scatter, self._jumps[1] - _JUMP[1], self._jumps[1])
        if abs(turned) > sharp:
            rough, self._stepped = tick - self._stepped < _ROUGH * self._config.rate, tick
            sharp = unsure + self._jumps[1] if rough else sharp
        # A step holds the noise of two measurements. Alone, it would take understated noise for jumps.
        out, askew = moved + _RECENT * self._stood_out[0], turned + _RECENT * self._stood_out[1]
        if (abs(moved) > far and abs(out) > far) or (abs(turned) > sharp and abs(askew) > sharp):
            self.jumped, self.shifted = True, lane.id == self.lane.id
            self._shift(moved, turned)
            out = askew = 0.0
        if elapsed > 0.0:
            self._stood_out = out, askew
            self._scatter += (min(abs(turned), sharp) - self._scatter) / _SCATTERED
        if lane.id != followed and len(lanes) > 1:
            old, lane = lane, {other.id: other for other in lanes}.get(followed, lane)
            self._shift(lane.offset - old.offset, lane.heading - old.heading)
        self.lane = lane
        if self._lanes.add(tick, (lane.offset, lane.heading, lane.curvatures[0])):
            motion = lane.heading, speed, self._values[LEARNT + SIDEWAYS], yaw_rate
            self.freeze.add(self._config, elapsed, lane.offset, motion)

    def _shift(self, offset: float, heading: float) -> None:
        self._lanes.shift((offset, heading, 0.0))
        for first in (0, FIXED.start, _WITNESS.start):
            self._work[first + OFFSET] += offset
            self._work[first + HEADING] += heading
        self._read(self._work.tolist())

    def _turn(self, curvature: float) -> float:
        """How far a lane of this curvature turns, for each metre along the car's axis."""
        radius = 1.0 - curvature * self._values[OFFSET]
        return curvature * self._along / (radius if radius > 0.5 else 0.5)


def _same_lane(lanes: list[Corridor], known: str, offset: float) -> Corridor:
    return min(lanes, key=lambda lane: (lane.id != known, abs(lane.offset - offset)))
