"""What several test modules share."""

import math
from collections import deque
from pathlib import Path

import pytest

from dtcbf_ros import Controller, Lane, VehicleState, load_config
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.scenario import load_scenario
from dtcbf_ros.support.settings import updated

ROOT = Path(__file__).parents[1]


def outside_data(name):
    """A public road or bag that is kept beside the project, not in it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the outside data ({name}) is not beside the checkout")
    return path


def simulate(name, profile="default", scenario=None, **parameters):
    """Return the steps and the summary of a shipped scenario, with changes to it and to the parameters."""
    simulation = Simulation(updated(load_scenario(name), scenario or {}), load_config(profile, parameters))
    return list(simulation), simulation.metrics.summary()


def settled(lanes, speed=20.0, **parameters):
    return Controller(load_config("default", parameters)).step(VehicleState(speed), lanes)


class Bicycle:
    """A plant that shares no code with the controller: nonlinear kinematics, small Euler steps."""

    def __init__(self, config, speed, offset=0.0, heading=0.0, front=1.0, rear=1.0):
        self.car, self.actuator, self.factors = config.vehicle, config.actuator, (front, rear)
        self.speed, self.offset, self.heading = speed, offset, heading
        self.nu = self.yaw_rate = self.angle = self.acceleration = self.distance = 0.0
        self.commands = deque([0.0] * round(config.actuator.delay * 100))

    def sense(self):
        return VehicleState(self.speed, self.nu, self.yaw_rate, self.angle)

    def advance(self, command, curvature=0.0, bank=0.0):
        car, speed, limit = self.car, self.speed, self.actuator.max_rate
        self.commands.append(command)
        arrived, count = self.commands.popleft(), max(10, math.ceil(4 / speed))
        dt = 0.01 / count
        for _ in range(count):
            self.angle += dt * max(
                -limit, min(limit, (arrived - self.angle) / max(self.actuator.time_constant, dt))
            )
            front_slip = self.angle - math.atan((self.nu + car.cg_to_front * self.yaw_rate) / speed)
            front = self.factors[0] * car.stiffness_front * front_slip * math.cos(self.angle)
            rear = (
                self.factors[1]
                * car.stiffness_rear
                * math.atan((car.cg_to_rear * self.yaw_rate - self.nu) / speed)
            )
            self.acceleration = (front + rear) / car.mass + bank
            along = (speed * math.cos(self.heading) - self.nu * math.sin(self.heading)) / (
                1 - curvature * self.offset
            )
            self.distance += dt * along
            self.offset += dt * (speed * math.sin(self.heading) + self.nu * math.cos(self.heading))
            self.heading += dt * (self.yaw_rate - curvature * along)
            self.nu += dt * (self.acceleration - speed * self.yaw_rate)
            self.yaw_rate += dt * (car.cg_to_front * front - car.cg_to_rear * rear) / car.yaw_inertia


def drive(config, plant, seconds, nominal=lambda time: None, **lane):
    """Close the loop on one straight lane. Yields each result, after the plant has moved."""
    controller = Controller(config)
    for tick in range(round(100 * seconds)):
        result = controller.step(
            plant.sense(), [Lane("ego", plant.offset, plant.heading, **lane)], nominal(tick / 100)
        )
        plant.advance(result.steering)
        yield result
