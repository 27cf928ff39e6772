"""Hostile drivers on highway-env's two cars, roads and lane geometry."""

import math
import random

import numpy as np
import pytest
from highway_env.road.lane import CircularLane, StraightLane
from highway_env.vehicle.dynamics import BicycleVehicle
from highway_env.vehicle.kinematics import Vehicle

from dtcbf_ros import Controller, Lane, VehicleState, load_config

# Their kinematic car has no tyres, and stands for one whose tyres are very stiff.
STIFFNESS = {Vehicle: 1000.0, BicycleVehicle: 30.0}
DRIVERS = {
    "push out": lambda draw, drift, last: -0.7,
    "push in": lambda draw, drift, last: 0.7,
    "weave": lambda draw, drift, last: math.copysign(0.7, drift),
    "random": lambda draw, drift, last: draw.uniform(-0.7, 0.7),
    "lurch": lambda draw, drift, last: draw.uniform(-0.7, 0.7) if draw.random() < 0.03 else last,
}


def hostile_run(kind, rate, speed, demand, driver, seconds=6, **parameters):
    """From a straight into a circle that asks for `demand`. Returns the largest offset and the results."""
    vehicle = {
        "mass": 1.0,
        "yaw_inertia": 29 / 12,
        "cg_to_front": 2.5,
        "cg_to_rear": 2.5,
        "width": 2,
        "length": 5,
    }
    vehicle |= {"stiffness_front": STIFFNESS[kind], "stiffness_rear": STIFFNESS[kind]}
    actuator = {"delay": 0, "time_constant": 0, "max_angle": math.pi / 4}
    controller = Controller(
        load_config("default", {"rate": rate, "vehicle": vehicle, "actuator": actuator, **parameters})
    )
    length, radius = 2.5 * speed, speed * speed / demand
    straight = StraightLane([0, 0], [length, 0])
    circle = CircularLane([length, radius], radius, -math.pi / 2, math.pi / 2)
    car, draw = kind(None, [0.0, 0.0], 0.0, speed), random.Random(0)
    nominal = yaw_rate = largest = 0.0
    results = []
    for _ in range(round(seconds * rate)):
        ahead = length - car.position[0]
        lane = straight if ahead > 0 else circle
        along, offset = lane.local_coordinates(car.position)
        heading, before = car.heading - lane.heading_at(along), car.heading
        preview = [(ahead, 0.0), (ahead, 1 / radius)] if ahead > 0 else [(100.0, 1 / radius)]
        nominal = DRIVERS[driver](draw, heading, nominal)
        seen = Lane("", offset, heading, 0.0 if ahead > 0 else 1 / radius, preview)
        results.append(controller.step(VehicleState(speed, None, yaw_rate), [seen], nominal))
        car.act({"steering": results[-1].steering, "acceleration": 0.0})
        car.step(1 / rate)
        yaw_rate, largest = getattr(car, "yaw_rate", (car.heading - before) * rate), max(largest, abs(offset))
    return largest, results


@pytest.mark.parametrize("rate", [100, 15])
@pytest.mark.parametrize("kind", STIFFNESS, ids=lambda kind: kind.__name__)
def test_hostile_drivers_keep_the_lane(kind, rate):
    for index, driver in enumerate(DRIVERS):
        speed = (8.0, 15.0, 25.0)[(index + rate) % 3]
        largest, results = hostile_run(kind, rate, speed, 1.5, driver)
        assert 0.1 < largest < 0.9 and np.mean([result.safe for result in results]) > 0.9, (driver, speed)
