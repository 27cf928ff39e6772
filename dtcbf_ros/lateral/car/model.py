"""The bicycle in its lane, behind the actuator, discretised exactly at one speed."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Vehicle
from dtcbf_ros.lateral.car.bicycle import coefficients

# The state. Tyre angles and commands are held as their tangents, in which a slow car is linear.
OFFSET, HEADING, SIDEWAYS, YAW_RATE, TYRE, ARRIVED = range(6)
STATES = 6
MEASURED = [OFFSET, HEADING, YAW_RATE]
_COMMAND, _CURVATURE, _FRONT, _REAR, _SIDE = range(STATES, STATES + 5)
_SHORTEST_LAG = 1e-5  # s


class Model(NamedTuple):
    """x' = step x + command u + curve kappa + slips (front, rear) + side w, over one period.

    u is the command that reaches the actuator in this period, and ARRIVED the one before it. The
    slips are angles added at each axle, and w is an acceleration from outside.
    """

    speed: float
    step: Array
    command: Array
    curve: Array
    slips: Array
    side: Array
    acceleration: Array  # a row over the state


def delay_ticks(config: Config) -> int:
    """The whole periods in the delay. The model's own step holds the rest."""
    return math.floor(config.actuator.delay * config.rate + 1e-9)


def model_at(config: Config, speed: float) -> Model:
    vehicle, period = config.vehicle, config.period
    a11, a12, a21, a22, b1, b2 = coefficients(vehicle, speed)
    rear, lag = vehicle.stiffness_rear, max(config.actuator.time_constant, _SHORTEST_LAG)
    flow = np.zeros((_SIDE + 1, _SIDE + 1))
    flow[OFFSET, HEADING], flow[OFFSET, SIDEWAYS] = speed, 1.0
    flow[HEADING, YAW_RATE], flow[HEADING, _CURVATURE] = 1.0, -speed
    flow[SIDEWAYS, SIDEWAYS:] = a11, a12, b1, 0, 0, 0, b1, rear / vehicle.mass, 1
    flow[YAW_RATE, SIDEWAYS:_SIDE] = (
        a21,
        a22,
        b2,
        0,
        0,
        0,
        b2,
        -vehicle.cg_to_rear * rear / vehicle.yaw_inertia,
    )
    flow[TYRE, TYRE], flow[TYRE, _COMMAND] = -1 / lag, 1 / lag

    waiting = config.actuator.delay - delay_ticks(config) * period
    if waiting > 1e-9:  # for this long, the command before still acts
        moved = kernel.exponential(flow * (period - waiting))
        flow[TYRE, ARRIVED], flow[TYRE, _COMMAND] = 1 / lag, 0.0
        moved = (moved @ kernel.exponential(flow * waiting))[:STATES]
    else:
        moved = kernel.exponential(flow * period)[:STATES]
    moved[ARRIVED, ARRIVED], moved[ARRIVED, _COMMAND] = 0.0, 1.0
    acceleration = np.array([0, 0, a11, a12 + speed, b1, 0])
    inputs = moved[:, _COMMAND], moved[:, _CURVATURE], moved[:, _FRONT:_SIDE], moved[:, _SIDE]
    return Model(speed, moved[:, :STATES], *inputs, acceleration)


def steady_turn(vehicle: Vehicle, speed: float, front: float = 1.0, rear: float = 1.0) -> tuple[float, float]:
    """The side-slip angle and the tyre angle for each unit of curvature, with factors on the stiffness."""
    force = vehicle.mass * speed * speed / vehicle.wheelbase
    rear_slip = force * vehicle.cg_to_front / (vehicle.stiffness_rear * rear)
    front_slip = force * vehicle.cg_to_rear / (vehicle.stiffness_front * front)
    return vehicle.cg_to_rear - rear_slip, vehicle.wheelbase + front_slip - rear_slip


def steady_state(vehicle: Vehicle, speed: float) -> Array:
    """The state of a steady turn along the lane's centre, for each unit of curvature."""
    slip, tyre = steady_turn(vehicle, speed)
    return np.array([0.0, -slip, speed * slip, speed, tyre, tyre])
