"""What a set of parameters implies, by the controller's own model."""

import math
from typing import NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.controller import Controller
from dtcbf_ros.lateral.decide.law import authority
from dtcbf_ros.lateral.types import Lane, VehicleState


class Reach(NamedTuple):
    speed: float  # m/s
    tightest_radius: float  # m
    fastest_drift: float  # m/s sideways, from the lane's centre, that still counts as safe


def envelope(config: Config) -> list[Reach]:
    """The tightest curve and the fastest drift at speeds that suit the car's size."""
    speeds = (
        (1.0, 3.0, 5.0, 10.0, 20.0, 30.0, 40.0) if config.vehicle.wheelbase > 1 else (0.5, 1.0, 2.0, 4.0, 8.0)
    )
    controller, rows = Controller(config), []
    for speed in speeds:
        caught, lost = 0.0, min(0.8 * speed, 10.0)
        for _ in range(12):
            drift = (caught + lost) / 2
            controller.reset()
            safe = controller.step(VehicleState(speed), [Lane(heading_error=math.asin(drift / speed))]).safe
            caught, lost = (drift, lost) if safe else (caught, drift)
        rows.append(Reach(speed, speed * speed / authority(config, speed).acceleration, caught))
    return rows


def cautions(config: Config) -> list[str]:
    """What is allowed, but probably not meant."""
    found, actuator = [], config.actuator
    if config.method == "paper":
        found.append(
            "method paper assumes that the tyres turn at once, and keeps no margin: do not put it on a car"
        )
    elif config.barrier.margin < 3 * config.noise.offset:
        found.append("barrier.margin is less than three times noise.offset")
    if config.method != "paper" and (actuator.delay > 0.24 or actuator.time_constant > 0.27):
        found.append("this actuator is slower than those of the campaign (0.24 s of delay, 0.27 s of lag)")
    vehicle = config.vehicle
    usual = vehicle.mass * vehicle.cg_to_front * vehicle.cg_to_rear
    if not 0.2 < vehicle.yaw_inertia / usual < 5:
        found.append(f"vehicle.yaw_inertia is far from the {usual:.4g} kg m^2 usual for this mass and size")
    gradient = understeer(vehicle)
    if gradient < 0 and (critical := math.sqrt(-vehicle.wheelbase / gradient)) < 60:
        found.append(f"this car oversteers, and is unstable above {critical:.1f} m/s")
    return found
