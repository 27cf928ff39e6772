"""Drivers who mean to keep the lane, and mostly can. They share no code with the controller's law."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.road.line.centerline import CenterLine, Place
from dtcbf_ros.sim.plants import GRAVITY, Body

KINDS = ("pure_pursuit", "stanley", "preview")
_LOOK = 0.6  # s that a driver looks ahead at least, beyond where the command will act


class Style(NamedTuple):
    """How one driver steers, and errs."""

    kind: str
    patience: float = 1.0  # factor on the time in which an error is put right
    gain: float = 1.0  # factor on every angle
    aim: float = 0.0  # m from the centre line
    sway: float = 0.0  # m by which the aim wanders
    sway_period: float = 4.0  # s
    hold: int = 1  # periods for which each command stays


class CompetentDriver:
    """Sees the true state and the road, and steers for where the car will be when the command acts.

    The driver knows the car's understeer, also as its load shifts, and how late it responds. What else
    bends its path is felt, and trimmed away.
    """

    def __init__(self, style: Style, config: Config, line: CenterLine, height: float) -> None:
        """`height` is that of the centre of mass."""
        self._style, self._config, self._line, self._height = style, config, line, height
        self._meant = deque([0.0] * round(2 * config.rate), maxlen=round(2 * config.rate))  # curvatures
        self._trim = self._command = 0.0
        self._direction: float | None = None

    def steer(self, step: int, place: Place, heading: float, body: Body, pedal: float) -> float:
        """Call once per period. `pedal` is the acceleration that the driver is about to ask for."""
        style, config, car, period = self._style, self._config, self._config.vehicle, self._config.period
        speed = max(body.speed, 0.1)
        tyres = (
            2 * speed * car.mass / (car.stiffness_front + car.stiffness_rear)
        )  # s, to yaw and then to slip
        late = config.actuator.delay + config.actuator.time_constant + tyres
        under_way = np.array(self._meant)[-max(1, round(late / period)) :]
        time = style.patience * max(_LOOK, 1.5 * late)

        course, stride = heading + math.atan2(body.lateral_velocity, speed), speed * period
        before, self._direction = self._direction, place.heading + course
        if before is not None:
            felt = math.remainder(self._direction - before, math.tau) / stride
            self._trim += (under_way.item(0) - felt) * 2 * period / time

        wanted = self._meant[-1]
        if not step % style.hold:
            stations = place.along + stride * np.arange(1, len(under_way) + 1)
            courses = course + stride * np.cumsum(under_way - self._line.curvatures(stations))
            offset = place.offset + stride * float(np.sin(courses).sum())
            aim = style.aim + style.sway * math.sin(math.tau * step * period / style.sway_period)
            reach = max(speed * time, 2 * car.wheelbase)
            wanted = self._curvature(stations.item(-1), offset, courses.item(-1), aim, reach)
            angle = math.atan((wanted + self._trim) * self._per_curvature(speed, pedal))
            lock = config.actuator.max_angle
            self._command = config.actuator.command_for(max(-lock, min(lock, style.gain * angle)))
        self._meant.append(wanted)
        return self._command

    def _per_curvature(self, speed: float, pedal: float) -> float:
        """The angle for a unit of curvature. An axle's stiffness goes with its load."""
        car, shift = self._config.vehicle, pedal * self._height / GRAVITY
        loaded = replace(
            car,
            stiffness_front=car.stiffness_front * (1 - shift / car.cg_to_rear),
            stiffness_rear=car.stiffness_rear * (1 + shift / car.cg_to_front),
        )
        return max(car.wheelbase + understeer(loaded) * speed * speed, car.wheelbase / 4)

    def _curvature(self, along: float, offset: float, course: float, aim: float, reach: float) -> float:
        """The path that this kind of driver takes from such a pose, looking `reach` metres ahead."""
        line, kind = self._line, self._style.kind
        if kind == "pure_pursuit":  # the arc to a point ahead, which cuts bends
            points, headings = line.positions(np.array([along, along + reach]), np.array([offset, aim]))
            x, y = (points[1] - points[0]).tolist()
            return 2 * math.sin(math.atan2(y, x) - headings.item(0) - course) / math.hypot(x, y)
        if kind == "stanley":  # with a gain on the heading that falls with speed, as a delay needs
            error = offset + self._config.vehicle.cg_to_front * math.sin(course) - aim
            return (
                line.curvatures(np.array([along])).item(0) - 2 * (course + math.atan(error / reach)) / reach
            )
        # Smooths the road, and lets be an error that is small by the time it looks ahead to.
        bend = float(line.curvatures(along + reach * np.linspace(-0.5, 0.5, 5)).mean())
        error, slack = offset + reach * math.sin(course) - aim, 0.1 * self._config.limits.max_offset
        return bend - 2 * (error - max(-slack, min(slack, error))) / reach**2
