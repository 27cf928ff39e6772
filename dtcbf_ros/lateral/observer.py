"""The car's motion: filtered when it was measured, then carried to when the next command arrives."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Noise
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.stiffness import StiffnessEstimator
from dtcbf_ros.lateral.tables import BODY, Model, tables_for
from dtcbf_ros.lateral.types import VehicleState


class Motion(NamedTuple):
    """A displacement, in the car's frame at its start."""

    distance: float = 0.0
    sideways: float = 0.0
    turn: float = 0.0


_STILL = Motion()
_USUAL_BIAS = 0.01  # rad
_SETTLING = 0.9  # s after a start in which the biases are learnt quickly


class BodyObserver:
    """A Kalman filter on the body's state, with the commands that have not yet taken effect."""

    def __init__(self, config: Config) -> None:
        self._work: Array = np.zeros(9)  # body, sideways, turn, command: at the last measurement
        self._inputs = np.zeros(BODY + 1)  # the body, then the commands that the prediction spans
        self._applied: list[float] = []  # what has reached the actuator since the last measurement
        self._rolled: tuple[int, Array] | None = None  # `_work` after that many of `_applied`
        self._tracking = False
        self._speed = self._running = 0.0
        self.stiffness = StiffnessEstimator(config.vehicle)
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Take new parameters and keep the estimate."""
        self.tables = tables_for(config.vehicle, config.actuator, config.noise, config.period)
        self._model, self._period = Model(self.tables), config.period
        if config.vehicle != self.stiffness.vehicle:
            self.stiffness = StiffnessEstimator(config.vehicle)
        self._jump = (1.0 + 8 * config.noise.lateral_velocity, 0.3 + 8 * config.noise.yaw_rate)
        self._slip_noise = math.hypot(  # m/s, sideways at an axle
            max(config.noise.lateral_velocity, Noise.lateral_velocity),
            config.noise.yaw_rate * config.vehicle.wheelbase / 2,
        )
        ticks, under_way = self.tables.delay_ticks + self.tables.stale_ticks, self._inputs[BODY:].tolist()
        commands = (under_way[:1] * ticks + under_way)[len(under_way) :]
        self._recent: deque[Array] = deque(maxlen=self.tables.stale_ticks + 1)
        self._inputs = np.concatenate([self._inputs[:BODY], commands])

    @property
    def lateral_velocity(self) -> float:
        return self._work.item(0)

    def restart(self, steering: float | None) -> None:
        """Start from the next measurement; with `steering`, as if that had always been commanded."""
        self._tracking = False
        if steering is not None:
            self.stiffness = StiffnessEstimator(self.stiffness.vehicle)
            self._inputs[BODY:] = steering
            self._applied.clear()
            self._work[:] = 0.0
            self._work[2] = steering

    def push(self, steering: float) -> None:
        """One period passes with this command."""
        inputs = self._inputs
        arriving = inputs.item(-self.tables.delay_ticks) if self.tables.delay_ticks else steering
        inputs[BODY:-1] = inputs[BODY + 1 :]
        inputs[-1] = steering
        self._applied.append(arriving)
        if len(self._applied) * self._period > MAX_AGE + 1:
            self._forget_before(1)

    def measure(self, state: VehicleState) -> tuple[Motion | None, Motion]:
        """Return the motion between the last two measurements (None after a restart), and since."""
        self._speed = state.speed
        self._model.move_to(self.stiffness.front.factor, self.stiffness.rear.factor, state.speed)
        age = round(state.age / self._period)
        between = self._correct(state, age) if self._tracking else None
        if between is None:
            self._start(state, age)

        present, since = self._work, _STILL
        if self._applied:
            done, present = self._rolled or (0, self._work.copy())
            self._advance(present, self._applied[done:])
            self._rolled = (len(self._applied), present)
            since = Motion(len(self._applied) * self._period * self._speed, present.item(6), present.item(7))
        self._recent.append(present[:BODY].copy())
        self._inputs[:BODY] = self._recent[0]
        return between, since

    def predict(self) -> list[float]:
        """Return the outputs of `Model.ahead`, and then `Model.scalars`."""
        return self._model.ahead.dot(self._inputs).tolist() + self._model.scalars.tolist()

    def _correct(self, state: VehicleState, age: int) -> Motion | None:
        ticks = len(self._applied) - age
        if ticks <= 0:  # no newer than the last: nothing to learn, unless the car is somewhere else
            return None if self._jumped(state) else _STILL
        work = self._work
        self._advance(work, self._applied[:ticks])
        del self._applied[:ticks]
        self._rolled = None
        nu, r, tyre, offset, _, _, sideways, turn, _ = work.tolist()
        if self._jumped(state):
            work[3:] = 0.0
            return None
        interval = ticks * self._period
        self._running += interval
        tyre_error = 0.0 if state.steering is None else state.steering - tyre - offset
        gain = self._model.observer_gain(interval, state.steering is not None, self._running < _SETTLING)
        work[:BODY] += gain.dot((state.lateral_velocity - nu, state.yaw_rate - r, tyre_error))
        work[6] = work[7] = 0.0
        tyre = tyre if state.steering is None else state.steering
        self.stiffness.learn(state.speed, state.lateral_velocity, state.yaw_rate, tyre, interval)
        return Motion(interval * self._speed, sideways, turn)

    def _jumped(self, state: VehicleState) -> bool:
        """Whether the measurement is further from the estimate than a car can move."""
        return not (
            abs(state.lateral_velocity - self._work.item(0)) < self._jump[0]
            and abs(state.yaw_rate - self._work.item(1)) < self._jump[1]
        )

    def _start(self, state: VehicleState, age: int) -> None:
        self._forget_before(max(0, len(self._applied) - age))
        work = self._work
        self._applied[:0] = [work.item(2)] * (age - len(self._applied))
        work[0], work[1], work[3:] = nu, r, _ = state.lateral_velocity, state.yaw_rate, 0.0
        # Choose the biases so that the car is in a steady turn. Otherwise the noise of this one
        # measurement, or a steering offset, would pass for a violent transient.
        (nu_row, r_row), tyre = self._model.step[:2].tolist(), work.item(2)
        nu_gap, r_gap = (
            value - row[0] * nu - row[1] * r - (row[2] + row[8]) * tyre
            for value, row in ((nu, nu_row), (r, r_row))
        )
        # At a crawl, though, that noise is a far larger slip angle than any true bias.
        trust = 1 / (1 + (self._slip_noise / (_USUAL_BIAS * state.speed)) ** 2)
        scale = trust / (nu_row[4] * r_row[5] - nu_row[5] * r_row[4])
        work[4] = scale * (nu_gap * r_row[5] - r_gap * nu_row[5])
        work[5] = scale * (r_gap * nu_row[4] - nu_gap * r_row[4])
        self.stiffness.restart()
        self._recent.clear()
        self._running = 0.0
        self._rolled, self._tracking = None, True

    def _forget_before(self, ticks: int) -> None:
        """Move the tyre angle on by the oldest commands; the rest of the estimate lapses."""
        tyre, keep = self._work.item(2), math.exp(-self._period / self.tables.lag)
        for command in self._applied[:ticks]:
            tyre = command + keep * (tyre - command)
        self._work[2], self._tracking = tyre, False
        del self._applied[:ticks]

    def _advance(self, work: Array, commands: list[float]) -> None:
        for command in commands:
            work[8] = command
            work[:8] = self._model.step.dot(work)
