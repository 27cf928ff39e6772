"""An extended Kalman filter for a car that differs from its parameters.

Beside the model's state, it learns a slip angle added at each axle (wind, bank, a steering offset,
a bias of the heading), the gyro's bias, and a factor on each axle's stiffness. At 30 m/s, 20 % too
much stiffness at the front and too little at the rear triples the response to steering, and no
fixed law that tolerates a wrong delay hides that.
"""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Noise
from dtcbf_ros.lateral.car.bicycle import slip_share
from dtcbf_ros.lateral.car.model import MEASURED, SIDEWAYS, STATES, TYRE, YAW_RATE, Model

FRONT_BIAS, REAR_BIAS, GYRO_BIAS, FRONT_GAIN, REAR_GAIN = range(STATES, STATES + 5)
LEARNT = REAR_GAIN + 1
SEEN = np.eye(LEARNT)[MEASURED]
SEEN[-1, GYRO_BIAS] = 1.0
_GAINS = (-0.45, 0.8)  # range of a stiffness factor, less 1
T = dict(
    fw=0.0006,
    sw=0.5,
    rw=0.0006,
    fb=0.003,
    rb=0.002,
    gb=0.0005,
    gain=0.02,
    dl=25.0,
    ny=0.6,
    npsi=1.5,
    nr=1.5,
    b0=0.002,
    g0=0.2,
    quiet=0.1,
    gy0=0.002,
    dd=0.1,
    dd0=0.03,
)


class Learner:
    """The filter's covariance, and the linear `step` and `gain` that follow from it.

    It works on `state` in place. Its caller moves that on at each tick, and calls `relearn` every
    few ticks, which saves most of the work.
    """

    def __init__(self, state: Array) -> None:
        self._state, self._covariance = state, np.zeros((LEARNT, LEARNT))
        self.forget()

    def forget(self) -> None:
        """Go back to the configured stiffness."""
        self._state[FRONT_GAIN:] = 0.0
        self._covariance[FRONT_GAIN:] = self._covariance[:, FRONT_GAIN:] = 0.0
        self._covariance[FRONT_GAIN:, FRONT_GAIN:] = T["g0"] ** 2 * np.eye(2)

    def set_model(self, config: Config, model: Model) -> None:
        vehicle, speed, period = config.vehicle, model.speed, config.period
        self._speed, self._period = speed, period
        self._configured = np.eye(LEARNT)
        self._configured[:STATES, :STATES] = model.step
        self._slips = self._configured[:, FRONT_BIAS:GYRO_BIAS].copy()
        self._configured[:STATES, FRONT_BIAS:GYRO_BIAS] = model.slips
        self._slips[:STATES], self._slips[STATES:] = model.slips, 0.0
        self._angles = np.zeros((2, LEARNT))  # each axle's slip angle, as a row over the state
        self._angles[:, SIDEWAYS] = -1 / speed
        self._angles[:, YAW_RATE] = -vehicle.cg_to_front / speed, vehicle.cg_to_rear / speed
        self._angles[0, TYRE] = self._angles[0, FRONT_BIAS] = self._angles[1, REAR_BIAS] = 1.0
        load = vehicle.mass / vehicle.wheelbase * T["quiet"]
        self._quiet = load * np.array(
            [vehicle.cg_to_rear / vehicle.stiffness_front, vehicle.cg_to_front / vehicle.stiffness_rear]
        )

        pushes = np.column_stack([model.slips, model.side]) * (T["fw"], T["rw"], T["sw"])
        slow = 1 / (1 + T["dl"] * slip_share(vehicle, speed) * config.actuator.delay)
        wander = np.array([0] * STATES + [T["fb"] * slow, T["rb"] * slow, T["gb"], T["gain"], T["gain"]])
        self._process = np.diag(wander**2 * period)
        self._process[:STATES, :STATES] = pushes @ pushes.T * (0.01 / period)
        mistimed = self._slips[:, 0] * (T["dd0"] + 10 * T["dd"] * config.actuator.delay)
        self._mistimed = np.outer(mistimed, mistimed) * (0.01 / period)
        self._sizes = [
            max(getattr(config.noise, name), getattr(Noise, name))
            for name in ("offset", "heading", "yaw_rate")
        ]
        self._noise = np.diag(
            np.square(np.multiply(self._sizes, (T["ny"], T["npsi"], T["nr"]))) * (0.01 / period)
        )

    def start(self, state: Array) -> None:
        """Begin at this state of the model. Only the stiffness is remembered."""
        offset, heading, yaw_rate = self._sizes
        sizes = (offset, heading, 0.002 * self._speed, yaw_rate, 0.001, 0.0, T["b0"], T["b0"], T["gy0"])
        self._state[:STATES], self._state[STATES:FRONT_GAIN] = state, 0.0
        self._covariance[:FRONT_GAIN] = self._covariance[:, :FRONT_GAIN] = 0.0
        self._covariance[:FRONT_GAIN, :FRONT_GAIN] = np.diag(np.square(sizes))
        self._tyre = state.item(TYRE)

    def relearn(self, ticks: int) -> None:
        """Set `stiffness`, `step` and `gain` for the next `ticks`, whose measurements count as one."""
        state = self._state
        gains = state[FRONT_GAIN:].clip(*_GAINS, out=state[FRONT_GAIN:])
        self.stiffness = 1 + gains.item(0), 1 + gains.item(1)  # factors on the front and the rear axle's
        self.step = self._configured + self._slips.dot(self._angles * gains[:, None])

        angles, jacobian = self._angles.dot(state), self.step.copy()
        jacobian[:, FRONT_GAIN:] += self._slips * (angles - angles.clip(-self._quiet, self._quiet))
        turning, self._tyre = (state.item(TYRE) - self._tyre) / (ticks * self._period), state.item(TYRE)
        covariance, process = self._covariance, self._process + turning * turning * self._mistimed
        for _ in range(ticks):
            covariance = jacobian.dot(covariance).dot(jacobian.T) + process
        across = SEEN.dot(covariance)
        gain = np.linalg.solve(across.dot(SEEN.T) + self._noise / ticks, across).T
        covariance -= gain.dot(across)
        self._covariance, self.gain = (covariance + covariance.T) / 2, gain / ticks
