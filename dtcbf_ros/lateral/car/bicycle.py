"""The linear bicycle model (Eq. 20 of the paper) and what follows from it in a steady turn."""

from typing import TypeVar

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config.schema import Vehicle

Speed = TypeVar("Speed", float, Array)


def coefficients(vehicle: Vehicle, speed: float) -> tuple[float, float, float, float, float, float]:
    """The entries, in this order, of d/dt [nu, r] = [[a11, a12], [a21, a22]] [nu, r] + [b1, b2] u."""
    front, rear = vehicle.stiffness_front, vehicle.stiffness_rear
    a, b = vehicle.cg_to_front, vehicle.cg_to_rear
    balance = b * rear - a * front
    return (
        -(front + rear) / (vehicle.mass * speed),
        balance / (vehicle.mass * speed) - speed,
        balance / (vehicle.yaw_inertia * speed),
        -(a * a * front + b * b * rear) / (vehicle.yaw_inertia * speed),
        front / vehicle.mass,
        a * front / vehicle.yaw_inertia,
    )


def lane_model(vehicle: Vehicle, speed: float) -> tuple[Array, Array]:
    """Return the paper's A and B, for the state (y, nu, psi, r)."""
    a11, a12, a21, a22, b1, b2 = coefficients(vehicle, speed)
    dynamics = np.array([[0, 1, speed, 0], [0, a11, 0, a12], [0, 0, 0, 1], [0, a21, 0, a22]])
    return dynamics, np.array([0, b1, 0, b2])


def understeer(vehicle: Vehicle) -> float:
    """Steering, beyond the geometric angle, per unit of lateral acceleration (rad s^2/m)."""
    difference = vehicle.cg_to_rear / vehicle.stiffness_front - vehicle.cg_to_front / vehicle.stiffness_rear
    return vehicle.mass * difference / vehicle.wheelbase


def slip_share(vehicle: Vehicle, speed: Speed) -> Speed:
    """From 0 at a crawl, where geometry decides how the car turns, towards 1, where tyre slip does."""
    grip = vehicle.wheelbase * (vehicle.stiffness_front + vehicle.stiffness_rear) / vehicle.mass
    return speed * speed / (speed * speed + grip)


def steering_per_curvature(vehicle: Vehicle, speed: float) -> float:
    """Tyre angle per unit of curvature in a steady turn. No credit is taken for oversteer."""
    return vehicle.wheelbase + max(0.0, understeer(vehicle)) * speed * speed
