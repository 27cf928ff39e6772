"""The lane as a system of the barrier library, and the backup's gains at one speed."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.backup.series import powers
from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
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
D = dict(c=5.151, t0=0.23, t1=1.633, t2=0.124, q1=0.116, q1s=0.391, q2=0.926, q2s=2.003, q3=0.745, q3s=1.63)


class Design(NamedTuple):
    backup: Backup
    extra_steering: Array  # the law's gains on the coming values of a tyre angle that the model lacks


def lane_system(config: Config, model: Model, delay: int) -> DelayedSystem:
    """The ends of the body are half its length along the heading, where the lane has bent away."""
    bounds, half, state = config.bounds, config.vehicle.length / 2, np.eye(STATES)
    offset, heading = state[OFFSET], state[HEADING]
    outputs = [-state[ARRIVED] * config.rate, 0 * offset, model.acceleration, offset]
    lock = math.tan(config.actuator.max_angle)
    return DelayedSystem(
        a=model.step,
        b=model.command,
        c=state[MEASURED],
        h=np.array([*outputs, offset + half * heading, offset - half * heading]),
        limits=np.array(
            [config.actuator.max_rate, lock, config.limits.max_acceleration, *[config.limits.max_offset] * 3]
        ),
        delay=delay,
        j=np.array([config.rate, 1, 0, 0, 0, 0]),
        e=np.column_stack([model.side, model.slips[:, 0]]),
        disturbance=np.array([bounds.side_acceleration, bounds.steering]),
        noise=np.array([bounds.offset, bounds.heading, bounds.yaw_rate]),
        g=model.curve,
        n=np.array([0, 0, 0, 0, -half * half / 2, -half * half / 2]),
        preview_error=np.array([bounds.curvature]),
    )


def authority(config: Config, speed: float) -> float:
    """Acceleration for each radian of steering, within a fraction of a second (m/s^2 / rad)."""
    vehicle = config.vehicle
    return 1 / (vehicle.wheelbase / (speed * speed) + vehicle.mass / vehicle.stiffness_front)


def bandwidth(config: Config, speed: float) -> float:
    """The backup's pole (1/s): as fast as the steering's rate and an uncertain delay allow."""
    actuator, share, gain = config.actuator, slip_share(config.vehicle, speed), authority(config, speed)
    delay = actuator.delay + max(0.0, config.period - 0.02) / 2
    robust = D["t0"] + share * (D["t1"] * delay + D["t2"] * actuator.time_constant)
    by_rate = config.limits.max_offset / (D["c"] * actuator.max_rate * gain)
    return float(math.hypot(robust**3, by_rate) ** (-1 / 3))


def design(config: Config, model: Model, preview_ticks: int) -> Design:
    """A linear-quadratic law on the steering's rate, with preview, and a Kalman gain.

    With w the bandwidth, the law's cost is y^2 + q1 (v / w)^2 + q2 (a / w^2)^2 + q3 (V r / w^2)^2 +
    (jerk / w^3)^2. The weights were fitted, over cars, speeds and actuators, to leave most room
    while bearing 20 % of error in delay and stiffness. Any stable choice is safe: they set only the room.
    """
    speed, state, share = model.speed, np.eye(STATES), slip_share(config.vehicle, model.speed)
    pole = bandwidth(config, speed)
    costs = np.array(
        [
            state[OFFSET],
            math.sqrt(D["q1"] * D["q1s"] ** share) / pole * (speed * state[HEADING] + state[SIDEWAYS]),
            math.sqrt(D["q2"] * D["q2s"] ** share) / pole**2 * model.acceleration,
            math.sqrt(D["q3"] * D["q3s"] ** share) / pole**2 * speed * state[YAW_RATE],
        ]
    )
    effort, push = (authority(config, speed) * config.rate / pole**3) ** 2, model.command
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

    backup = Backup(
        feedback=(change + state[ARRIVED])[None],
        observer=_observer_gain(config, model, share),
        aiming=-change[None, [OFFSET]],
        preview=on_values(steady_state(config.vehicle, speed))[:, None, None],
    )
    return Design(backup, on_values(state[TYRE] + state[ARRIVED]))


def _observer_gain(config: Config, model: Model, share: float) -> Array:
    """The Kalman gain for noise in proportion to the bounds, with weights fitted as the law's were."""
    side, steering, offset, heading, yaw_rate = (
        max(getattr(config.bounds, name), 0.3 * getattr(Bounds, name))
        for name in ("side_acceleration", "steering", "offset", "heading", "yaw_rate")
    )
    sizes = 16.2 * 0.52**share * steering, 2.2 * 0.65**share * steering, 17.3 * 0.53**share * side
    pushes, seen = np.column_stack([model.slips, model.side]) * sizes, np.eye(STATES)[MEASURED]
    noise = np.diag(np.square([offset, 0.48 * 0.39**share * heading, 2.0 * 1.39**share * yaw_rate]))
    spread = _riccati(model.step.T, seen.T @ np.linalg.solve(noise, seen), pushes @ pushes.T)
    return np.linalg.solve(seen @ spread @ seen.T + noise, seen @ spread).T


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
