"""The published controller: (AC), (LC-CBF) and a pole-placed law, on the forward-Euler model."""

import math
from collections import deque
from functools import partial
from typing import ClassVar

import numpy as np

from dtcbf_ros.cbf.formula import Atom, Formula
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Vehicle
from dtcbf_ros.kernel import clamp, pull
from dtcbf_ros.lateral.barriers.method import MAX_HEADING, Option, Window
from dtcbf_ros.lateral.car.bicycle import coefficients, lane_model, slip_share
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.lateral.decide.law import authority
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.inputs.corridor import Corridor, Key
from dtcbf_ros.lateral.types import VehicleState

POLES = (0.95, 0.8, 0.85, 0.9)  # at 100 Hz


def feedback_gain(vehicle: Vehicle, speed: float, period: float) -> tuple[float, ...]:
    """K that puts the eigenvalues of I + (A - B K) t_s at the paper's poles, by Ackermann's formula.

    At one speed (6.89 m/s for Table I) steering cannot reach one of the modes, and K has a pole.
    Within 15 % of that speed, the gain for 15 % above it is used.
    """
    a, b, mass = vehicle.cg_to_front, vehicle.cg_to_rear, vehicle.mass
    singular = vehicle.stiffness_rear * (a + b) * (mass * a * b - vehicle.yaw_inertia) / (mass * a) ** 2
    if 0.85**2 * singular < speed * speed < 1.15**2 * singular:
        speed = 1.15 * math.sqrt(singular)
    dynamics, column = lane_model(vehicle, speed)
    columns = [column]
    for _ in range(3):
        columns.append(dynamics @ columns[-1])
    gain = np.linalg.lstsq(np.array(columns), np.array([0.0, 0.0, 0.0, 1.0]), rcond=1e-15)[0]
    for pole in POLES:
        gain = gain @ dynamics - gain * (pole ** (100 * period) - 1) / period
    return tuple(gain.tolist())


def stoppable_speed(room: float, acceleration: float, period: float) -> float:
    """The paper's eta: sqrt(2 a_max room + (a_max t_s / 2)^2) - a_max t_s / 2."""
    half_step = acceleration * period / 2
    square = 2 * acceleration * room + half_step * half_step
    return (math.sqrt(square) if square > 0.0 else 0.0) - half_step


def lane_barrier(offset: float, velocity: float, limit: float, acceleration: float, period: float) -> float:
    """h_LK inside the lane. Outside, where h_LK can be positive, the result is negative."""
    outside = abs(offset) - limit - overshoot(acceleration, period)
    towards = offset if velocity > 0 else -offset if velocity < 0 else abs(offset)
    value = stoppable_speed(limit - towards, acceleration, period) - abs(velocity)
    return min(value, -outside) if outside > 0 else value


def overshoot(acceleration: float, period: float) -> float:
    """How far the car can pass the limit, as it stops within a step rather than at its end."""
    return acceleration * period * period / 8 + 1e-12


class PaperMethod:
    """The rows of one lane, all at step k + 1, with v = z + t_s (C_f / M) u."""

    atoms: ClassVar[tuple[Atom, ...]] = tuple(
        map(
            Atom,
            (
                "above_low",
                "below_high",
                "ac_left",
                "ac_right",
                "inside",
                "leftwards",
                "stops_left",
                "stops_right",
            ),
        )
    )
    _low, _high, _ac_left, _ac_right, _inside, _leftwards, _stops_left, _stops_right = atoms
    formula: ClassVar[Formula] = (
        _low
        & _high
        & _ac_left
        & _ac_right
        & _inside
        & ((_leftwards & _stops_left) | (~_leftwards & _stops_right))
    )

    problem = ""

    def __init__(self, config: Config) -> None:
        self.configure(config)
        self.restart(0.0)

    def configure(self, config: Config) -> None:
        self._config = config
        # The eigenvalues are about lambda / V, and forward Euler diverges once one passes 2 / t_s.
        a11, a12, a21, a22, _, _ = coefficients(config.vehicle, 1.0)
        self.slowest = 0.55 * config.period * float(np.abs(np.linalg.eigvals([[a11, a12], [a21, a22]])).max())
        self._set_speed(max(self.slowest, 10.0))

    def prepare(self) -> None:
        """There is nothing to build."""

    def distrust(self) -> None:
        """It keeps no estimate."""

    def unlearn(self) -> None:
        """This method learns nothing."""

    def restart(self, steering: float | None) -> None:
        self._age = math.inf
        self._measured = self._motion = (0.0, 0.0, 0.0, 0.0, 0.0)
        if steering is not None:
            self._commands = deque([steering], maxlen=round(MAX_AGE * self._config.rate))

    def options(
        self, state: VehicleState, lanes: list[Corridor], window: Window, by_law: bool
    ) -> list[Option]:
        speed, period, low, high = state.speed, self._config.period, window.low, window.high
        if speed != self._speed:
            self._set_speed(speed)
        # An old measurement is carried to the present, through the commands sent since.
        sideways = state.lateral_velocity
        if sideways is None:
            sideways = state.yaw_rate * steady_turn(self._config.vehicle, speed)[0]
        measured = (sideways, state.yaw_rate, 0.0, 0.0, 0.0)
        if measured != self._measured or not 0.5 * period < state.age - self._age < 1.5 * period:
            self._measured = self._motion = measured
            for ticks_ago in range(round(state.age / period), 0, -1):
                self._move(self._commands[-min(ticks_ago, len(self._commands))])
        self._age = state.age
        nu, r, distance, sideways, turn = self._motion
        a11, a12, _, _, b1, _ = self._model
        k_y, k_nu, k_psi, k_r = self._gain
        a_max = self._config.limits.max_acceleration
        allowance = overshoot(a_max, period)
        slope = period * b1

        options = []
        for lane in lanes:
            seen = lane.ahead(distance, sideways, turn) if distance else lane
            y, psi, limit, r_d = seen.offset, seen.heading, seen.limit, speed * seen.curvatures[0]
            if seen.edges is not None:  # it has no preview, so the narrowest place in view counts
                right, left = seen.edges.tightest(0.0, np.array([max(seen.edges.distances[-1], 0.0)]))
                y, limit = y - (right.item() + left.item()) / 2, (left.item() - right.item()) / 2
            v = nu + speed * psi
            drift = a11 * nu + a12 * r + speed * (r - r_d)  # -F_0 / M
            z = v + period * drift
            y_next = y + period * v
            inside = limit + allowance - abs(y_next if y_next * y_next > y * y else y)
            rows = (
                (1.0, -low),
                (-1.0, high),
                (-b1, a_max - drift),
                (b1, a_max + drift),
                (0.0, inside if -MAX_HEADING <= psi <= MAX_HEADING else -1.0),
                (slope, z),
                (-slope, stoppable_speed(limit - y_next, a_max, period) - z),
                (slope, stoppable_speed(limit + y_next, a_max, period) + z),
            )
            law = -(k_y * y + k_nu * nu + k_psi * psi + k_r * (r - r_d))
            barrier = lane_barrier(y, v, limit, a_max, period)
            options.append(Option(rows, law, partial(self._recover, y, v, drift, low, high), barrier))
        return options

    def _recover(self, y: float, v: float, drift: float, low: float, high: float) -> float:
        """From afar the paper's law saturates into a limit cycle, so recovery has a law of its own."""
        config, speed = self._config, self._speed
        a_max, scale = config.limits.max_acceleration, config.limits.max_offset
        able = authority(config, speed, max_jerk=math.inf)
        # The fastest double pole that the delay, the jerk and the acceleration each allow across the lane.
        robust = 1 / (0.2 + 2.5 * slip_share(config.vehicle, speed) * config.actuator.delay)
        pole = min(robust, 1.4 * (able.jerk / scale) ** (1 / 3), 1.3 * math.sqrt(able.acceleration / scale))
        wanted = clamp(pull(y, v, 0.0, 0.5 * pole, 2 * pole, able, self._speed), -a_max, a_max)
        return clamp((wanted - drift) / self._model[4], low, high)

    def backup(self, lane: Key) -> None:
        """The paper has none."""

    def commit(self, steering: float, lane: Key) -> None:
        self._commands.append(steering)
        self._move(steering)

    def _move(self, steering: float) -> None:
        a11, a12, a21, a22, b1, b2 = self._model
        nu, r, distance, sideways, turn = self._motion
        period = self._config.period
        self._motion = (
            nu + period * (a11 * nu + a12 * r + b1 * steering),
            r + period * (a21 * nu + a22 * r + b2 * steering),
            distance + period * self._speed,
            sideways + period * (nu + self._speed * turn),
            turn + period * r,
        )

    def _set_speed(self, speed: float) -> None:
        self._speed = speed
        self._model = coefficients(self._config.vehicle, speed)
        self._gain = feedback_gain(self._config.vehicle, speed, self._config.period)
