"""An extended Kalman filter for a car that differs from its parameters.

Beside the model's state, it learns a slip angle added at each axle (wind, bank, a steering offset,
a bias of the heading), the gyro's bias, and a factor on each axle's stiffness. At 30 m/s, 20 % too
much stiffness at the front and too little at the rear triples the response to steering, and no
fixed law that tolerates a wrong delay hides that.
"""

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Noise
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.bicycle import slip_share
from dtcbf_ros.lateral.car.model import ARRIVED, MEASURED, SIDEWAYS, STATES, TYRE, YAW_RATE, Model

FRONT_BIAS, REAR_BIAS, GYRO_BIAS, FRONT_GAIN, REAR_GAIN = range(STATES, STATES + 5)
LEARNT = REAR_GAIN + 1
SEEN = np.eye(LEARNT)[MEASURED]
SEEN[-1, GYRO_BIAS] = 1.0
_GAINS = (-0.45, 0.8)  # range of a stiffness factor, less 1

# The tuning, fitted in closed loop on the campaign's hardest trials. White terms are given at 100 Hz.
_PUSHES = (0.0006, 0.0006, 0.15)  # white: rad at each axle, m/s^2 from the side
_NOISE = (0.6, 1.2, 1.8)  # white: times noise.offset, noise.heading and noise.yaw_rate
_WANDER = (0.0018, 0.0012, 0.0005, 0.02, 0.02)  # of what is learnt, per square root of a second
_FIRST_BIASES, _FIRST_GAINS = (0.0033, 0.0033, 0.002), (0.55, 0.16)  # standard deviations at the start
# Quick biases take a wrong delay for a push, so they slow down with this many per second of delay.
_CAUTION = 25.0
_MISTIMED = (
    0.03,
    0.28,
)  # white: a moving tyre is off by its rate times this many s, and this share of the delay
_UNEVEN = 0.3  # 1/rad; at large angles the front bias also wanders by this times the angle squared
_LARGE = 0.2  # rad
_QUIET = 0.1  # m/s^2; an axle's force below this tells more of friction and play than of its stiffness


class Learner:
    """The filter's covariance, and the linear `step` and `gain` that follow from it.

    It works on `state` in place. Its caller moves that on at each tick, and calls `relearn` every
    few ticks, which saves most of the work.
    """

    def __init__(self, state: Array) -> None:
        self._state, self._covariance = state, np.zeros((LEARNT, LEARNT))
        self.step, self._jacobian, self._process = self._sums = np.zeros((3, LEARNT, LEARNT))
        self.telling = True  # whether the stiffness is learnt
        self.forget()

    def forget(self) -> None:
        """Go back to the configured stiffness, and to no bias."""
        self._state[STATES:] = 0.0
        self._covariance[FRONT_GAIN:] = self._covariance[:, FRONT_GAIN:] = 0.0
        self._covariance[FRONT_GAIN:, FRONT_GAIN:] = np.diag(np.square(_FIRST_GAINS))

    def configure(self, config: Config) -> None:
        vehicle, self._config, white = config.vehicle, config, 0.01 / config.period
        self._per_slip = np.array([vehicle.stiffness_front, vehicle.stiffness_rear]) / vehicle.mass
        load = vehicle.mass / vehicle.wheelbase * _QUIET
        self._quiet = (
            load * vehicle.cg_to_rear / vehicle.stiffness_front,
            load * vehicle.cg_to_front / vehicle.stiffness_rear,
        )
        # Quieter sensors than the default would ask for more bandwidth than a wrong delay allows.
        names = ("offset", "heading", "yaw_rate")
        self._sizes = [max(getattr(config.noise, name), getattr(Noise, name)) for name in names]
        self._noise = np.diag(np.square(np.multiply(self._sizes, _NOISE)) * white)
        self._pushes = np.square(_PUSHES) * white
        self._mistimed = (_MISTIMED[0] + _MISTIMED[1] * config.actuator.delay) ** 2 * white

        self._angles = np.zeros((2, LEARNT))  # each axle's slip angle, as a row over the state
        self._angles[0, TYRE] = self._angles[0, FRONT_BIAS] = self._angles[1, REAR_BIAS] = 1.0
        # The step, its Jacobian and the process noise are each a sum of these terms, weighed in `relearn`.
        self._terms = np.zeros((7, 3, LEARNT, LEARNT))
        self._terms[0, :2] = np.eye(LEARNT)
        self._terms[0, 2] = np.diag(np.square([0.0] * STATES + list(_WANDER)) * config.period)
        self._terms[6, 2, FRONT_BIAS, FRONT_BIAS] = _UNEVEN**2 * config.period

    def set_model(self, model: Model) -> None:
        config, speed, slips = self._config, model.speed, model.slips
        vehicle, terms, angles = config.vehicle, self._terms[:, :, :STATES], self._angles
        self._speed, self._command, share = speed, model.command, slip_share(vehicle, speed)
        # At a crawl the tyres hardly slip, and other errors would pass for their stiffness.
        self._share = clamp(4 * share - 0.3, 0.0, 1.0)
        angles[:, SIDEWAYS] = -1 / speed
        angles[:, YAW_RATE] = -vehicle.cg_to_front / speed, vehicle.cg_to_rear / speed

        terms[0, :2, :, :STATES], terms[0, :2, :, FRONT_BIAS:GYRO_BIAS] = model.step, slips
        terms[1:3, :2] = slips.T[:, None, :, None] * angles[:, None, None]
        terms[3, 1, :, FRONT_GAIN], terms[4, 1, :, REAR_GAIN] = slips.T
        pushes = np.column_stack([slips, model.side])
        terms[0, 2, :, :STATES] = (pushes * self._pushes).dot(pushes.T)
        terms[5, 2, :, :STATES] = self._mistimed * slips[:, :1] * slips[:, 0]
        for bias, wander in zip((FRONT_BIAS, REAR_BIAS), _WANDER):
            slowed = wander / (1 + _CAUTION * share * config.actuator.delay)
            self._terms[0, 2, bias, bias] = slowed * slowed * config.period

    def start(self, state: Array) -> None:
        """Begin at this state of the model. Only the stiffness is remembered."""
        offset, heading, yaw_rate = self._sizes
        sizes = (offset, heading, 0.002 * self._speed, yaw_rate, 0.001, 0.0, *_FIRST_BIASES)
        self._state[:STATES], self._state[STATES:FRONT_GAIN] = state, 0.0
        self._covariance[:FRONT_GAIN] = self._covariance[:, :FRONT_GAIN] = 0.0
        self._covariance[:FRONT_GAIN, :FRONT_GAIN] = np.diag(np.square(sizes))
        self._tyre = state.item(TYRE)

    def accelerations(self, ticks: list[int]) -> Array:
        """The learnt car's lateral acceleration after so many ticks with the command held, over the state."""
        held = self.step[:STATES, :STATES].copy()
        held[:, ARRIVED] += self._command
        now = (self._per_slip * self.stiffness).dot(self._angles[:, :STATES])
        return kernel.powers(now[None], held, ticks[-1] + 1)[ticks, 0]

    def relearn(self, ticks: int) -> None:
        """Set `stiffness`, `step` and `gain` for the next `ticks`, whose measurements count as one."""
        state = self._state
        front, rear = clamp(state.item(FRONT_GAIN), *_GAINS), clamp(state.item(REAR_GAIN), *_GAINS)
        state[FRONT_GAIN], state[REAR_GAIN] = front, rear
        self.stiffness = 1 + front, 1 + rear  # factors on each axle's
        tyre, telling = state.item(TYRE), self.telling * self._share
        (ahead, behind), (first, second) = kernel.product(self._angles, state).tolist(), self._quiet
        ahead, behind = ahead - clamp(ahead, -first, first), behind - clamp(behind, -second, second)
        if abs(self._tyre) > _LARGE and abs(self._tyre) > abs(tyre):  # a bias of large angles goes with them
            state[FRONT_BIAS] *= (tyre / self._tyre) ** 2
        turning, self._tyre = (tyre - self._tyre) / (ticks * self._config.period), tyre
        weights = 1.0, front, rear, telling * ahead, telling * behind, turning * turning, tyre**4
        kernel.blend(self._sums, self._terms, weights)
        self.gain = kernel.kalman(self._covariance, self._jacobian, self._process, SEEN, self._noise, ticks)
