"""The lane as a system of the barrier library, and the backup's gains at one speed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.kernel.plain import powers
from dtcbf_ros.lateral.car.bicycle import slip_share
from dtcbf_ros.lateral.car.model import (
    ARRIVED,
    HEADING,
    MEASURED,
    OFFSET,
    SIDEWAYS,
    STATES,
    TYRE,
    YAW_RATE,
    Model,
    steady_state,
)

# The outputs. The first three are the backup's effort, and the last two count in a lane with a width.
RATE, ANGLE, ACCELERATION, CENTRE, NOSE, TAIL = range(6)
OUTPUTS = 6

# The gains were fitted, over cars, speeds and actuators, to leave most room while bearing 20 % of error
# in delay and stiffness. They set only the room: the certificate holds for whatever they are. A pair
# gives the value at a crawl and at a speed where tyre slip rules, with `slip_share` going between them.
_QUICKEST, _PER_DELAY, _PER_LAG = 0.23, (0.2, 1.55), (0.0, 0.124)  # the backup's time constant, in s
_RATE_USED = 5.15  # times actuator.max_rate, were the backup to aim across limits.max_offset at once
_COSTS = ((0.116, 0.045), (0.93, 1.85), (0.745, 1.21))  # q1, q2 and q3 of `design`
_PUSHES = ((16.2, 8.4), (2.2, 1.43), (17.3, 9.2))  # times the bounds: front, rear and from the side
_NOISES = ((1.0, 1.0), (0.48, 0.19), (2.0, 2.78))  # times the bounds: offset, heading and yaw rate
_DEAF = 5.0  # the same for the witness, of the yaw rate


class Design(NamedTuple):
    backup: Backup
    lacking: (
        Array  # the law's gains on the coming values of a side slip and a tyre angle that the model lacks
    )


def limits_of(config: Config) -> Array:
    """Of the outputs, in a lane without a width."""
    actuator, limits = config.actuator, config.limits
    return np.array(
        [actuator.max_rate, math.tan(actuator.max_angle), limits.max_acceleration, *[limits.max_offset] * 3]
    )


def lane_system(config: Config, model: Model, delay: int) -> DelayedSystem:
    """The ends of the body are half its length along the heading, where the lane has bent away."""
    bounds, half, state = config.bounds, config.vehicle.length / 2, np.eye(STATES)
    offset, heading = state[OFFSET], state[HEADING]
    outputs = [-state[ARRIVED] * config.rate, 0 * offset, model.acceleration, offset]
    return DelayedSystem(
        a=model.step,
        b=model.command,
        c=state[MEASURED],
        h=np.array([*outputs, offset + half * heading, offset - half * heading]),
        limits=limits_of(config),
        delay=delay,
        j=np.array([config.rate, 1, 0, 0, 0, 0]),
        e=np.column_stack([model.side, model.slips[:, 0]]),
        disturbance=np.array([bounds.side_acceleration, bounds.steering]),
        noise=np.array([bounds.offset, bounds.heading, bounds.yaw_rate]),
        g=model.curve,
        n=np.array([0, 0, 0, 0, -half * half / 2, -half * half / 2]),
        preview_error=np.array([bounds.curvature]),
    )


def _prompt_gain(config: Config, speed: float) -> float:
    """Acceleration for each radian of steering, within a fraction of a second (m/s^2 / rad)."""
    vehicle = config.vehicle
    return 1 / (vehicle.wheelbase / (speed * speed) + vehicle.mass / vehicle.stiffness_front)


def bandwidth(config: Config, speed: float) -> float:
    """The backup's pole (1/s): as fast as the steering's rate and an uncertain delay allow."""
    actuator, share, gain = config.actuator, slip_share(config.vehicle, speed), _prompt_gain(config, speed)
    delay = actuator.delay + max(0.0, config.period - 0.02) / 2
    per_delay, per_lag = (slow + share * (fast - slow) for slow, fast in (_PER_DELAY, _PER_LAG))
    robust = _QUICKEST + per_delay * delay + per_lag * actuator.time_constant
    by_rate = config.limits.max_offset / (_RATE_USED * actuator.max_rate * gain)
    return float(math.hypot(robust**3, by_rate) ** (-1 / 3))


def design(config: Config, model: Model, preview_ticks: int) -> Design:
    """A linear-quadratic law on the steering's rate, with preview, and a Kalman gain.

    With w the bandwidth, the law's cost is y^2 + q1 (v / w)^2 + q2 (a / w^2)^2 + q3 (V r / w^2)^2 +
    (jerk / w^3)^2.
    """
    speed, state, share = model.speed, np.eye(STATES), slip_share(config.vehicle, model.speed)
    pole = bandwidth(config, speed)
    velocity, turning = speed * state[HEADING] + state[SIDEWAYS], speed * state[YAW_RATE]
    costs = np.array([state[OFFSET], velocity / pole, model.acceleration / pole**2, turning / pole**2])
    costs[1:] *= np.sqrt(_between(_COSTS, share))[:, None]
    effort, push = (_prompt_gain(config, speed) * config.rate / pole**3) ** 2, model.command
    holding = model.step + np.outer(push, state[ARRIVED])  # the input is now the change of command
    cost = _riccati(holding, np.outer(push, push) / effort, costs.T @ costs)
    towards = push / (effort + push @ cost @ push)
    change = -towards @ cost @ holding

    # The state is measured from a rest that moves with the road. Each coming move has its gain.
    foresight = powers(towards[None], (holding + np.outer(push, change)).T, preview_ticks)[:, 0] @ cost

    def on_values(rest: Array) -> Array:
        gains = -np.diff(foresight @ rest, prepend=0.0, append=0.0)
        gains[0] -= change @ rest
        return gains

    lacking = speed * state[SIDEWAYS] - state[HEADING], state[TYRE] + state[ARRIVED]
    backup = Backup(
        feedback=(change + state[ARRIVED])[None],
        observer=_observer_gain(config, model, share),
        aiming=-change[None, [OFFSET]],
        preview=on_values(steady_state(config.vehicle, speed))[:, None, None],
    )
    return Design(backup, np.array([on_values(rest) for rest in lacking]))


def witness_gain(config: Config, model: Model) -> Array:
    """The gain of an observer that hardly listens, so that its surprise shows how wrong the model is.

    The backup's observer follows the gyro too closely to show that, and mixes in the lanes' errors.
    """
    side, steering, _, _, yaw_rate = _floored(config.bounds)
    body, gain = slice(SIDEWAYS, STATES), np.zeros((STATES, len(MEASURED)))
    pushes = np.column_stack([model.side * side, model.slips[:, 0] * steering])[body]
    gain[body, -1:] = _kalman(
        model.step[body, body], pushes, np.eye(STATES)[[YAW_RATE], body], [_DEAF * yaw_rate]
    )
    gain[OFFSET, 0] = gain[HEADING, 1] = -math.expm1(-config.period / _QUICKEST)
    return gain


def _observer_gain(config: Config, model: Model, share: float) -> Array:
    """For noise in proportion to the bounds."""
    side, steering, *sensors = _floored(config.bounds)
    pushes = (
        np.column_stack([model.slips, model.side]) * _between(_PUSHES, share) * (steering, steering, side)
    )
    return _kalman(model.step, pushes, np.eye(STATES)[MEASURED], _between(_NOISES, share) * sensors)


def _floored(bounds: Bounds) -> list[float]:
    names = ("side_acceleration", "steering", "offset", "heading", "yaw_rate")
    return [max(getattr(bounds, name), 0.3 * getattr(Bounds, name)) for name in names]


def _kalman(step: Array, pushes: Array, seen: Array, sizes: ArrayLike) -> Array:
    noise = np.diag(np.square(sizes))
    spread = _riccati(step.T, seen.T @ np.linalg.solve(noise, seen), pushes @ pushes.T)
    return np.linalg.solve(seen @ spread @ seen.T + noise, seen @ spread).T


def _between(pairs: tuple[tuple[float, float], ...], share: float) -> Array:
    return np.array([slow * (fast / slow) ** share for slow, fast in pairs])


def _riccati(step: Array, gain: Array, cost: Array) -> Array:
    """Solve P = cost + step' P (I + gain P)^-1 step by doubling, which bears a singular `step`."""
    identity = np.eye(len(step))
    for _ in range(16):
        through = np.linalg.solve((identity + gain @ cost).T, step.T).T
        step, gain, cost = (
            through @ step,
            gain + through @ gain @ step.T,
            cost + step.T @ cost @ np.linalg.solve(identity + gain @ cost, step),
        )
        if np.abs(step).max() < 1e-9:
            break
    return (cost + cost.T) / 2
