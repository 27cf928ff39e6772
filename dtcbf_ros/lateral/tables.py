"""The exactly discretised car, its predictor and its observer gains, computed ahead on a grid.

The grid's axes are the speed and a factor on each axle's stiffness. The body's state is (nu, r,
tyre angle, steering offset, front slip bias, rear slip bias). The two biases stand for all that the
model lacks, such as side wind and road bank.
"""

import dataclasses
import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config.schema import Actuator, Noise, Vehicle
from dtcbf_ros.lateral.car.bicycle import coefficients, slip_share

BODY = 6
SLOWEST = 0.1  # m/s
FACTORS = (0.72, 0.85, 1.0, 1.18, 1.39, 1.64)  # a coarser grid biases the predicted acceleration in a curve
_NOMINAL = FACTORS.index(1.0) * (len(FACTORS) + 1)
_LAST = len(FACTORS) - 1
_RATIO = 1.1  # between neighbouring speeds; interpolation errs by about 0.2 %
_SPEEDS = SLOWEST * _RATIO ** np.arange(74)
_SIDEWAYS, _TURN, _COMMAND = 6, 7, 8
_MEAN_OVER = 0.35  # s
# The lead magnifies any error in the fast tyre modes. They get at least this long to die out:
# with a shorter delay, the prediction starts from an estimate that is a few ticks old.
_SHORTEST_SPAN = 0.06  # s
# Seconds between measurements, each with a gain of its own. The last is for just after a start.
_INTERVALS = (0.01, 0.03, 0.09, 0.01)


class Tables:
    """Everything that depends only on the speed and the stiffness.

    With the tyres lagging by tau, y + tau dy/dt is the offset of a car without lag that gets the
    same commands, and y is a running average of it. The predictor works on that leading car.
    """

    def __init__(self, vehicle: Vehicle, actuator: Actuator, noise: Noise, period: float) -> None:
        self.delay_ticks = ticks = round(actuator.delay / period)
        self.stale_ticks = max(0, round(_SHORTEST_SPAN / period) - ticks)
        self.lag = lag = max(actuator.time_constant, 1e-5)
        flow = np.array([_flow(vehicle, lag, front, rear) for front in FACTORS for rear in FACTORS])
        step = exponential(flow * period)

        # Outputs, as rows over the state at the moment when the new command arrives.
        position = np.broadcast_to(np.eye(9)[_SIDEWAYS], flow.shape[:-1])[..., None, :]
        lead = position + lag * position @ flow
        velocity = lead @ flow
        velocity[..., _COMMAND] = 0.0
        prompt = (velocity @ step - velocity) / period
        # At speed, a law that set the prompt acceleration would cancel the barely damped zeros of
        # the yaw motion, which a wrong delay turns into weaving. It sets a longer mean instead.
        count = max(1, round(_MEAN_OVER / period))
        mean = (velocity @ np.linalg.matrix_power(step, count) - velocity) / (count * period)
        steered = prompt + np.minimum(1, 1.6 * slip_share(vehicle, _SPEEDS))[:, None, None] * (mean - prompt)
        outputs = np.concatenate([position, lead, velocity, prompt, steered], axis=-2)
        scalars = [prompt[..., _COMMAND], steered[..., _COMMAND], _head_start(flow, prompt, steered)]

        # Carry them back over the delay, newest command first.
        responses, outputs = [], outputs[..., :_COMMAND]
        for tick in range(ticks + self.stale_ticks):
            if tick == ticks:  # the car's pose now is measured, not predicted
                outputs = outputs * (np.arange(_COMMAND) < BODY)
            responses.append(outputs @ step[..., :_COMMAND, _COMMAND:])
            outputs = outputs @ step[..., :_COMMAND, :_COMMAND]
        ahead = np.concatenate([outputs[..., :BODY], *reversed(responses)], axis=-1)

        parts = (step[..., :_COMMAND, :], ahead, *scalars)
        self._grid = np.concatenate(
            [part.reshape(len(FACTORS), len(FACTORS), len(_SPEEDS), -1) for part in parts], axis=-1
        )
        self.gains = _observer_gains(step[_NOMINAL, :, :BODY, :BODY], vehicle, noise, actuator.delay, period)

    def cell(self, front: int, rear: int, speed: int) -> Array:
        """The eight corners of one cell of the grid."""
        return self._grid[front : front + 2, rear : rear + 2, speed : speed + 2].reshape(8, -1)


tables_for = lru_cache(maxsize=4)(Tables)


class Model:
    """The tables, interpolated for the present speed and stiffness.

    `step` takes (body, sideways, turn, command) one tick on. `ahead` takes (body, commands under
    way) to the offset, the lead's offset and velocity, and its prompt and steered accelerations
    under a zero command. `scalars` holds those two per radian, and the second's head start.
    """

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self._cell, self._corners = (0, 0, 0), tables.cell(0, 0, 0)
        self._point = (math.nan, math.nan, math.nan)
        self._weights, self._flat = np.zeros(8), np.zeros(self._corners.shape[1])
        self.step, self.ahead = self._flat[:72].reshape(8, 9), self._flat[72:-3].reshape(5, -1)
        self.scalars = self._flat[-3:]

    def move_to(self, front: float, rear: float, speed: float) -> None:
        if (front, rear, speed) == self._point:
            return
        self._point = (front, rear, speed)
        i, j = bisect_left(FACTORS, front, 1, _LAST) - 1, bisect_left(FACTORS, rear, 1, _LAST) - 1
        k = int(math.log(speed / SLOWEST) / math.log(_RATIO))
        cell = (i, j, k)
        if cell != self._cell:
            self._cell, self._corners = cell, self.tables.cell(i, j, k)
        f = (front - FACTORS[i]) / (FACTORS[i + 1] - FACTORS[i])
        r = (rear - FACTORS[j]) / (FACTORS[j + 1] - FACTORS[j])
        fast = (speed / (SLOWEST * _RATIO**k) - 1) / (_RATIO - 1)
        slow, a, b, c, d = 1 - fast, (1 - f) * (1 - r), (1 - f) * r, f * (1 - r), f * r
        self._weights[:] = (a * slow, a * fast, b * slow, b * fast, c * slow, c * fast, d * slow, d * fast)
        self._weights.dot(self._corners, self._flat)

    def observer_gain(self, interval: float, has_steering: bool, starting: bool) -> Array:
        """The steady-state Kalman gain on errors in (nu, r, tyre angle)."""
        kind = (interval > 0.025) + (interval > 0.055)
        return self.tables.gains[int(has_steering), kind or (3 if starting else 0), self._cell[2]]


def exponential(matrices: Array) -> Array:
    """exp of each matrix, by scaling and squaring.

    scipy's expm takes a stack one matrix at a time, and the tables have thousands.
    """
    squarings = max(0, math.ceil(math.log2(4 * np.abs(matrices).sum(axis=-1).max())))
    scaled, identity = matrices / 2**squarings, np.eye(matrices.shape[-1])
    change = scaled / 10  # exp - I, which keeps its precision through the squaring
    for order in range(9, 0, -1):
        change = scaled @ (identity + change) / order
    for _ in range(squarings):
        change = change @ change + 2 * change
    return identity + change


def _flow(vehicle: Vehicle, lag: float, front_factor: float, rear_factor: float) -> Array:
    """d/dt of (body, sideways, turn, command) at each speed, in the frame where the car started."""
    front, rear = vehicle.stiffness_front * front_factor, vehicle.stiffness_rear * rear_factor
    scaled = dataclasses.replace(vehicle, stiffness_front=front, stiffness_rear=rear)
    a11, a12, a21, a22, b1, b2 = np.array([coefficients(scaled, speed) for speed in _SPEEDS.tolist()]).T
    flow = np.zeros((len(_SPEEDS), 9, 9))
    flow[:, :2, :5] = np.array([[a11, a12, b1, b1, b1], [a21, a22, b2, b2, b2]]).transpose(2, 0, 1)
    flow[:, :2, 5] = rear / vehicle.mass, -vehicle.cg_to_rear * rear / vehicle.yaw_inertia
    flow[:, 2, 2], flow[:, 2, _COMMAND] = -1 / lag, 1 / lag
    flow[:, _SIDEWAYS, 0], flow[:, _SIDEWAYS, _TURN], flow[:, _TURN, 1] = 1.0, _SPEEDS, 1.0
    return flow


def _head_start(flow: Array, prompt: Array, steered: Array) -> Array:
    """By how many seconds the steered acceleration runs ahead of the prompt one, while the command ramps."""
    inverse = np.linalg.inv(
        flow[..., :3, :3] - 1e-9 * np.eye(3)
    )  # singular at an oversteerer's critical speed
    steady = -inverse @ flow[..., :3, _COMMAND:]
    gain = prompt[..., :3] @ steady + prompt[..., _COMMAND:]
    return np.clip((steered - prompt)[..., :3] @ inverse @ steady / gain, -_MEAN_OVER, _MEAN_OVER)


def _observer_gains(step: Array, vehicle: Vehicle, noise: Noise, delay: float, period: float) -> Array:
    """Solve the filter's Riccati equation at all speeds at once, by the doubling algorithm."""
    floor = Noise()  # quieter sensors would ask for more bandwidth than a wrong delay allows
    names = ("lateral_velocity", "yaw_rate", "steering")
    variance = np.diag([max(getattr(noise, name), getattr(floor, name)) ** 2 for name in names])
    sensors = np.array([[1.0, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0]])
    # How fast each state may wander, per square root of a second. Fast biases reject a disturbance
    # sooner, but take a wrong delay for one, the more so the longer the delay and the higher the speed.
    share = slip_share(vehicle, _SPEEDS)
    steady_bias = 0.003 / (1 + 25 * share * (delay + 0.05))
    gains = np.zeros((2, len(_INTERVALS), len(step), BODY, 3))
    for has_steering in (0, 1):
        seen = sensors * [[1], [1], [has_steering]]
        for index, interval in enumerate(_INTERVALS):
            ticks = max(1, round(interval / period))
            a = np.linalg.matrix_power(step, ticks).swapaxes(1, 2)
            g = np.broadcast_to(seen.T @ np.linalg.inv(variance) @ seen, a.shape)
            bias = np.full_like(share, 0.003) if index == 3 else steady_bias
            wander = np.column_stack(
                [0.08 * share, 0.05 * share, 0 * share, has_steering * bias / 2, bias, bias]
            )
            p = np.eye(BODY) * wander[:, None] ** 2 * ticks * period
            for _ in range(9):
                w = np.linalg.inv(np.eye(BODY) + g @ p)
                aw, at = a @ w, a.swapaxes(1, 2)
                a, g, p = aw @ a, g + aw @ g @ at, p + at @ p @ w @ a
            gains[has_steering, index] = p @ seen.T @ np.linalg.inv(seen @ p @ seen.T + variance)
    return gains
