"""The cars that the simulator drives: the paper's own model, and CommonRoad's behind an actuator."""

import copy
import dataclasses
import importlib
import math
from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.car.bicycle import coefficients
from dtcbf_ros.road.line.centerline import CenterLine, Place
from dtcbf_ros.sim.scenario import CARS, Plant

GRAVITY = 9.81
_ROLLING = 0.2  # m/s; below this the models are kinematic
_MODULES = {"single_track": "st", "drift": "std", "multi_body": "mb"}


class Body(NamedTuple):
    """The true motion of the centre of mass, along the car's own axes."""

    speed: float
    lateral_velocity: float
    yaw_rate: float
    steering: float


class Actuator:
    """A dead time, then a first-order lag whose rate and angle are limited."""

    def __init__(self, plant: Plant, config: Config, angle: float) -> None:
        nominal = config.actuator
        delay = nominal.delay if plant.delay is None else plant.delay
        self._lag = nominal.time_constant if plant.time_constant is None else plant.time_constant
        self._max_rate = nominal.max_rate if plant.max_rate is None else plant.max_rate
        self._max_angle, self._offset = nominal.max_angle, nominal.offset
        self._gain = nominal.gain if plant.steering_gain is None else plant.steering_gain
        ticks, self._fraction = divmod(delay / config.period + 1e-9, 1.0)
        self._commands = deque([angle] * (int(ticks) + 2), maxlen=int(ticks) + 2)
        self._play = plant.backlash / 2
        self.angle = self._tyre = angle

    def command(self, steering: float) -> None:
        """Start a period with this command."""
        self._commands.append(
            max(-self._max_angle, min(self._max_angle, self._gain * steering + self._offset))
        )

    def move(self, phase: float, interval: float) -> float:
        """Advance by `interval` seconds around the share `phase` of the period; return the tyre angle."""
        gap = self._commands[phase >= self._fraction] - self.angle
        wanted = -gap * math.expm1(-interval / self._lag) if self._lag else gap
        self.angle += max(-self._max_rate * interval, min(self._max_rate * interval, wanted))
        self._tyre = max(self.angle - self._play, min(self.angle + self._play, self._tyre))
        return self._tyre


class SideForce:
    """The acceleration from wind and bank along a road."""

    def __init__(self, plant: Plant, line: CenterLine) -> None:
        tightest = float(np.abs(line.curvature).max())
        self._steady, self._bank = (
            plant.side_acceleration,
            GRAVITY * plant.bank / tightest if tightest else 0.0,
        )

    def at(self, curvature: float) -> float:
        return self._steady + self._bank * curvature


class PaperCar:
    """The paper's forward-Euler model, in the centre line's coordinates."""

    def __init__(
        self, plant: Plant, config: Config, line: CenterLine, offset: float, heading: float, speed: float
    ) -> None:
        self._plant, self._config, self._line = plant, config, line
        self._actuator, self._side = Actuator(plant, config, 0.0), SideForce(plant, line)
        self._vehicle = dataclasses.replace(
            config.vehicle,
            stiffness_front=config.vehicle.stiffness_front * plant.stiffness_front,
            stiffness_rear=config.vehicle.stiffness_rear * plant.stiffness_rear,
        )
        self._along, self._offset, self._heading = 0.0, offset, heading
        self.body = Body(speed, 0.0, 0.0, 0.0)

    def locate(self) -> tuple[Place, float]:
        """Return the place on the line and the heading error."""
        curvature = self._line.curvatures(np.array([self._along])).item(0)
        return Place(self._along, self._offset, 0.0, curvature), self._heading

    def advance(self, steering: float, acceleration: float) -> float:
        """Run one period, and return the total lateral acceleration in it."""
        period, vehicle, (speed, nu, r, _) = self._config.period, self._vehicle, self.body
        self._actuator.command(steering)
        angle = self._actuator.move(0.5, period) + self._plant.steering_offset
        curvature = self.locate()[0].curvature
        self._offset += period * (nu + speed * self._heading)
        self._heading += period * (r - speed * curvature)
        self._along += period * speed
        a11, a12, a21, a22, b1, b2 = coefficients(vehicle, max(speed, 1e-3))
        if -period * min(a11, a22) < 1.8:
            nu_next = nu + period * (a11 * nu + a12 * r + b1 * angle + self._side.at(curvature))
            r_next = r + period * (a21 * nu + a22 * r + b2 * angle)
        else:  # forward Euler would diverge, and the tyres hardly slip
            r_next = speed * angle / vehicle.wheelbase
            nu_next = vehicle.cg_to_rear * r_next
        self.body = Body(max(0.0, speed + period * acceleration), nu_next, r_next, self._actuator.angle)
        return (nu_next - nu) / period + speed * r


class CommonRoadCar:
    """The single-track, drift or multi-body model of commonroad-vehicle-models, in the plane.

    Those have one tyre for both axles, and so cannot understeer. Here that tyre has the rear axle's
    stiffness, and the front axle gets its own through a slip angle scaled to match, as compliance
    in a steering system does.
    """

    def __init__(
        self, plant: Plant, config: Config, line: CenterLine, offset: float, heading: float, speed: float
    ) -> None:
        self._plant, self._period, self._line = plant, config.period, line
        suffix = _MODULES.get(plant.model, "st")
        self._dynamics = getattr(
            importlib.import_module(f"vehiclemodels.vehicle_dynamics_{suffix}"), f"vehicle_dynamics_{suffix}"
        )
        self._multi_body = suffix == "mb"
        self.parameters = p = car_parameters(plant, config)

        # A road may start in a curve, so the car starts in the steady turn.
        curvature, cornering = line.curvature.item(0), -p.tire.p_ky1 * GRAVITY
        slip = curvature * (p.b - speed * speed / cornering)
        self._balance = _balance(plant, config)
        understeer = (1 / self._balance - 1) / cornering
        angle = math.atan(curvature * (p.a + p.b)) + understeer * speed * speed * curvature
        self._side, self._curvature = SideForce(plant, line), curvature
        self._actuator = Actuator(plant, config, angle - plant.steering_offset)
        (x, y), direction = (part[0].tolist() for part in line.positions(np.zeros(1), offset))
        self.state = [x, y, angle, speed, direction + heading - slip, speed * curvature, slip]
        if suffix != "st":
            self.state = getattr(importlib.import_module(f"vehiclemodels.init_{suffix}"), f"init_{suffix}")(
                self.state, p
            )
        self._along = 0.0

        # The fastest mode is this over the speed: wheel spin if there are wheels, or else tyre slip.
        self._stiffness = cornering * max(1.0, self._balance) * max(1.0, p.m * p.a * p.b / p.I_z)
        if suffix != "st":
            load = p.m * GRAVITY * max(p.a, p.b) / (p.a + p.b) * (0.65 if self._multi_body else 1.1)
            self._stiffness = p.R_w**2 * p.tire.p_kx1 * load / p.I_y_w

    @property
    def body(self) -> Body:
        state = self.state
        if self._multi_body:
            return Body(state[3], state[10], state[5], self._actuator.angle)
        return Body(
            state[3] * math.cos(state[6]), state[3] * math.sin(state[6]), state[5], self._actuator.angle
        )

    def locate(self) -> tuple[Place, float]:
        """Return the place on the line and the heading error."""
        place = self._line.follow(self.state[0], self.state[1], self._along)
        self._along, self._curvature = place.along, place.curvature
        return place, math.remainder(self.state[4] - place.heading, math.tau)

    def advance(self, steering: float, acceleration: float) -> float:
        """Run one period, and return the mean total lateral acceleration in it."""
        before, state, plant = self.body, self.state, self._plant
        longest = min(0.001 if self._multi_body else 0.002, 1.5 * max(abs(state[3]), 0.1) / self._stiffness)
        count = math.ceil(self._period / longest - 1e-9)
        interval, side = self._period / count, self._side.at(self._curvature)
        self._actuator.command(steering)
        for index in range(count):
            angle = self._actuator.move((index + 0.5) / count, interval) + plant.steering_offset
            if self._balance != 1 and state[3] > _ROLLING:
                course = self._front_course(state)
                state[2] = angle = course + self._balance * (angle - course)
            inputs = [(angle - state[2]) / interval, max(acceleration, -state[3] / interval)]
            state = [
                value + interval * rate
                for value, rate in zip(state, self._dynamics(state, inputs, self.parameters))
            ]
            if self._multi_body:
                for part in (10, 15, 20):  # sprung mass, front axle, rear axle
                    state[part] += interval * side
            elif state[3] > _ROLLING:
                state[6] += interval * side / state[3]
        self.state = state
        after = self.body
        turning = (before.speed * before.yaw_rate + after.speed * after.yaw_rate) / 2
        return (after.lateral_velocity - before.lateral_velocity) / self._period + turning

    def _front_course(self, state: list[float]) -> float:
        """The direction in which the front axle moves, as the model reckons it."""
        swing = self.parameters.a * state[5]
        if self._multi_body:
            return math.atan2(state[10] + swing, state[3])
        if self._plant.model == "drift":
            return math.atan2(state[3] * math.sin(state[6]) + swing, state[3] * math.cos(state[6]))
        return float(state[6] + swing / state[3])


def _balance(plant: Plant, config: Config) -> float:
    """The front axle's stiffness for its load, over the rear's. Below 1, the car understeers."""
    car = config.vehicle
    own = car.stiffness_front * car.cg_to_front / (car.stiffness_rear * car.cg_to_rear)
    return (own if plant.car == "config" else 1.0) * plant.stiffness_front / plant.stiffness_rear


@lru_cache
def commonroad_parameters(car: str) -> Any:
    """The published parameters of one of CARS."""
    from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

    return setup_vehicle_parameters(CARS.index(car) + 1)


def car_parameters(plant: Plant, config: Config) -> Any:
    """CommonRoad's parameters for a plant."""
    p = copy.deepcopy(commonroad_parameters("bmw_320i" if plant.car == "config" else plant.car))
    if plant.car == "config":
        vehicle = config.vehicle
        size, weight = vehicle.wheelbase / (p.a + p.b), vehicle.mass / p.m
        p.h_s, p.R_w, p.I_y_w = p.h_s * size, p.R_w * size, p.I_y_w * weight * size**2
        p.m, p.I_z, p.a, p.b = vehicle.mass, vehicle.yaw_inertia, vehicle.cg_to_front, vehicle.cg_to_rear
        p.l, p.w = vehicle.length, vehicle.width
        p.tire.p_ky1 = -vehicle.stiffness_rear * vehicle.wheelbase / (vehicle.mass * GRAVITY * p.a)
        p.longitudinal.v_max = 100.0
    p.tire.p_ky1 *= plant.stiffness_rear
    p.tire.p_dy1 *= plant.grip
    p.tire.p_dx1 *= plant.grip
    # Our actuator has applied its own limits already.
    p.steering.v_min, p.steering.v_max, p.steering.min, p.steering.max = -1e9, 1e9, -1.55, 1.55
    return p
