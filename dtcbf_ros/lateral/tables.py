"""The exactly discretised car, its predictor and its observer gains, computed ahead for a grid of speeds.

The body's state is (nu, r, tyre angle, steering offset, front slip bias, rear slip bias). The two
biases stand for all that the model lacks: side wind, road bank, wrong stiffness, tyre saturation.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config.schema import Actuator, Noise, Vehicle
from dtcbf_ros.lateral.bicycle import coefficients

BODY = 6
SLOWEST = 0.1  # m/s
_RATIO = 1.08  # between neighbouring speeds; interpolation errs by about 0.1 %
_SPEEDS = SLOWEST * _RATIO ** np.arange(92)
_SIDEWAYS, _TURN, _COMMAND = 6, 7, 8
# How fast each state may wander, per square root of a second. Faster biases reject a wrong
# stiffness sooner, but take a wrong delay for a disturbance.
_WANDER = np.array([0.02, 0.004, 0.0, 0.001, 0.002, 0.002])
_INTERVALS = (0.01, 0.03, 0.09)  # s between measurements, each with a gain of its own


class Tables:
    """Everything that depends on the speed alone.

    With the tyres lagging by tau, y + tau dy/dt is the offset of a car without lag that gets the
    same commands, and y is a running average of it. The predictor works on that leading car.
    """

    def __init__(self, vehicle: Vehicle, actuator: Actuator, noise: Noise, period: float) -> None:
        self.delay_ticks = ticks = round(actuator.delay / period)
        self.lag = lag = max(actuator.time_constant, 1e-5)
        flow = np.array([_flow(vehicle, lag, speed) for speed in _SPEEDS])
        step = expm(flow * period)

        # Outputs, as rows over the state at the moment when the new command arrives.
        position = np.broadcast_to(np.eye(9)[_SIDEWAYS], (len(_SPEEDS), 9))[:, None]
        lead = position + lag * position @ flow
        lead_velocity = lead @ flow
        lead_velocity[..., _COMMAND] = 0.0
        after = lead_velocity @ step
        lead_acceleration = (after - lead_velocity) / period
        outputs = np.concatenate([position, lead, lead_velocity, lead_acceleration], axis=1)[..., :_COMMAND]
        gain = lead_acceleration[:, 0, _COMMAND]

        # Carry them back over the delay, newest command first.
        responses = []
        for _ in range(ticks):
            responses.append(outputs @ step[:, :_COMMAND, _COMMAND:])
            outputs = outputs @ step[:, :_COMMAND, :_COMMAND]
        ahead = np.concatenate([outputs[..., :BODY], *reversed(responses)], axis=2)

        parts = [step[:, :_COMMAND].reshape(len(_SPEEDS), -1), ahead.reshape(len(_SPEEDS), -1), gain[:, None]]
        flat = np.concatenate(parts, axis=1)
        self._base, self._slope = list(flat[:-1]), list(np.diff(flat, axis=0) / np.diff(_SPEEDS)[:, None])
        self._speeds = _SPEEDS.tolist()
        self._gains = _observer_gains(step[:, :BODY, :BODY], noise, period)

    def buffers(self) -> tuple[Array, Array, Array]:
        """Return an array for `fill`, and two views of it.

        The first view takes (body, sideways, turn, command) one tick on. The second takes (body,
        commands under way) to the offset, the lead's offset and velocity, and the lead's
        acceleration under a zero command. The array's last entry is the acceleration per radian.
        """
        flat = np.zeros_like(self._base[0])
        return flat, flat[:72].reshape(8, 9), flat[72:-1].reshape(4, -1)

    def fill(self, flat: Array, speed: float) -> int:
        """Interpolate into `flat`, and return the index of the speed's interval."""
        index = int(math.log(speed / SLOWEST) / math.log(_RATIO))
        np.multiply(self._slope[index], speed - self._speeds[index], out=flat)
        flat += self._base[index]
        return index

    def observer_gain(self, index: int, interval: float, has_steering: bool) -> Array:
        """The steady-state Kalman gain on errors in (nu, r, tyre angle)."""
        return self._gains[int(has_steering), (interval > 0.025) + (interval > 0.055), index]


tables_for = lru_cache(maxsize=8)(Tables)


def _flow(vehicle: Vehicle, lag: float, speed: float) -> Array:
    """d/dt of (body, sideways, turn, command), the last three in the frame where the car started."""
    a11, a12, a21, a22, b1, b2 = coefficients(vehicle, speed)
    rear = vehicle.stiffness_rear
    flow = np.zeros((9, 9))
    flow[0, :BODY] = a11, a12, b1, b1, b1, rear / vehicle.mass
    flow[1, :BODY] = a21, a22, b2, b2, b2, -vehicle.cg_to_rear * rear / vehicle.yaw_inertia
    flow[2, 2], flow[2, _COMMAND] = -1 / lag, 1 / lag
    flow[_SIDEWAYS, 0], flow[_SIDEWAYS, _TURN], flow[_TURN, 1] = 1.0, speed, 1.0
    return flow


def _observer_gains(step: Array, noise: Noise, period: float) -> Array:
    """Solve the filter's Riccati equation at all speeds at once, by the doubling algorithm."""
    floor = Noise()  # quieter sensors would ask for more bandwidth than a wrong delay allows
    spread = [
        max(getattr(noise, name), getattr(floor, name))
        for name in ("lateral_velocity", "yaw_rate", "steering")
    ]
    variance = np.diag(np.square(spread))
    sensors = np.array([[1.0, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0]])
    gains = np.zeros((2, len(_INTERVALS), len(step), BODY, 3))
    for has_steering in (0, 1):
        seen = sensors * [[1], [1], [has_steering]]
        for index, interval in enumerate(_INTERVALS):
            ticks = max(1, round(interval / period))
            a = np.linalg.matrix_power(step, ticks).swapaxes(1, 2)
            g = np.broadcast_to(seen.T @ np.linalg.inv(variance) @ seen, a.shape)
            wander = _WANDER * [1, 1, 1, has_steering, 1, 1]
            p = np.broadcast_to(np.diag(wander**2 * ticks * period), a.shape)
            for _ in range(9):
                w = np.linalg.inv(np.eye(BODY) + g @ p)
                aw, at = a @ w, a.swapaxes(1, 2)
                a, g, p = aw @ a, g + aw @ g @ at, p + at @ p @ w @ a
            gains[has_steering, index] = p @ seen.T @ np.linalg.inv(seen @ p @ seen.T + variance)
    return gains
