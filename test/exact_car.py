"""The linear car of the theorem, written apart from the controller's, and a driver who knows its errors."""

import math
import random
from collections import deque

import numpy as np
from scipy.linalg import expm

from dtcbf_ros import Controller, Lane, VehicleState

ERRORS = ("side_acceleration", "steering", "offset", "heading", "yaw_rate", "curvature")


def matrices(config, speed):
    """One period of (y, psi, nu, r, tyre), over itself and (command, kappa, side force, steering error)."""
    car, lag = config.vehicle, max(config.actuator.time_constant, 1e-5)
    front = car.stiffness_front * np.array([0, 0, -1 / speed, -car.cg_to_front / speed, 1, 0, 0, 0, 1])
    rear = car.stiffness_rear * np.array([0, 0, -1 / speed, car.cg_to_rear / speed, 0, 0, 0, 0, 0])
    flow = np.zeros((9, 9))
    flow[0, 1:3], flow[1, [3, 6]], flow[4, 4:6] = (speed, 1), (1, -speed), (-1 / lag, 1 / lag)
    flow[2] = (front + rear) / car.mass + [0, 0, 0, -speed, 0, 0, 0, 1, 0]
    flow[3] = (car.cg_to_front * front - car.cg_to_rear * rear) / car.yaw_inertia
    return expm(flow * config.period)[:5]


class ExactCar:
    """`errors` are shares of the bounds, in the order of ERRORS. The state comes `late` ticks late.

    `road` and `edges` go by the distance from the start. `speed` may be changed between two ticks.
    """

    def __init__(self, config, speed, late=0, road=((0.0, 0.0),), width=None, edges=()):
        self.config, self.speed, self.road, self.width, self.edges = config, speed, road, width, edges
        self.state, self.along = np.zeros(5), 0.0
        self.bounds = np.array([getattr(config.bounds, name) for name in ERRORS])
        self.commands = deque([0.0] * round(config.actuator.delay * config.rate))
        self.seen = deque(maxlen=late + 1)

    def curvature(self, ahead=0.0):
        return float(np.interp(self.along + ahead, *zip(*self.road)))

    def clearance(self):
        """From the limit: of the centre, or with `edges` of the tail, the centre and the nose."""
        (y, psi), car = self.state[:2], self.config.vehicle
        if not self.edges:
            return self.config.limits.max_offset - abs(y)
        ahead = np.linspace(-car.length / 2, car.length / 2, 9)
        bends = np.array([self.curvature(each / 3) for each in ahead])  # which is exact on a clothoid
        offsets, (along, rights, lefts) = y + ahead * psi - bends * ahead**2 / 2, zip(*self.edges)
        right, left = (np.interp(self.along + ahead, along, side) for side in (rights, lefts))
        return np.minimum(offsets - right, left - offsets).min() - car.width / 2

    def tick(self, controller, nominal, errors):
        side, steering, offset, heading, yaw_rate, bend = (errors * self.bounds).tolist()
        y, psi, _, r, _ = self.state.tolist()
        preview = [(along - self.along, value + bend) for along, value in self.road if along > self.along]
        lane = Lane(
            "",
            y + offset,
            psi + heading,
            self.curvature() + bend,
            preview or [(9.0, self.curvature() + bend)],
            self.width,
            edges=[(along - self.along, right, left) for along, right, left in self.edges],
        )
        self.seen.append((self.speed, r + yaw_rate, lane))
        age = (len(self.seen) - 1) * self.config.period
        speed, turn, lane = self.seen[0]
        result = controller.step(VehicleState(speed, None, turn, age=age), [lane], nominal)
        self.commands.append(math.tan(result.steering))
        distance = self.speed * self.config.period
        inputs = self.commands.popleft(), self.curvature(distance / 2), side, steering
        self.state = matrices(self.config, self.speed) @ np.append(self.state, inputs)
        self.along += distance
        return result


def hostile_drive(config, seed, ticks=1000):
    """Errors, steering and pedals are each at a bound, and flip at random. Yields the car and each result.

    The speed keeps under the advised one. Half the lanes narrow, and some drives end with braking to rest.
    """
    draw, limits, size = random.Random(seed), config.limits, math.sqrt(config.vehicle.wheelbase / 2.7)
    speed, lock = size * draw.uniform(6, 33), config.actuator.max_angle
    bend, edges = draw.choice([0, 1, -1]) * min(1.5 / speed**2, 0.01 / size), ()
    if draw.random() < 0.5:
        half, start = config.vehicle.width / 2 + limits.max_offset, speed * draw.uniform(4, 8)
        right, left = (draw.choice([0.0, draw.uniform(0.1, 0.5)]) * limits.max_offset for _ in range(2))
        edges = (start, -half, half), (start + speed * draw.choice([0.01, 1.0]), right - half, half - left)
    road = (speed, 0.0), (2.5 * speed, bend), (4 * speed, bend), (7 * speed, -bend)
    car, controller = ExactCar(config, speed, draw.choice([0, 3, 10]), road, edges=edges), Controller(config)
    errors, nominal, pedal, stop = np.zeros(6), None, 0.0, draw.uniform(0.5, 1.5) * ticks
    flips = draw.choice([0.003, 0.01, 0.03])
    for tick in range(ticks):
        errors = np.array(
            [draw.choice([-1, 1]) if draw.random() < flips or not old else old for old in errors]
        )
        if tick > 100 and draw.random() < 0.02:
            nominal = draw.choice([-lock, lock, math.copysign(lock, car.state[0])])
        result = car.tick(controller, nominal, errors)
        yield car, result
        turning = car.speed**2 * car.curvature()
        brakes = min(limits.emergency_deceleration, math.sqrt(limits.grip**2 - turning**2))
        if tick > 100 and draw.random() < 0.015:
            pedal = draw.choice([config.bounds.acceleration] * 3 + [-config.bounds.acceleration, -brakes])
        fastest = min(car.speed + pedal * config.period, result.advised_speed)
        lowest = car.speed - brakes * config.period
        car.speed = lowest if tick > stop else max(fastest, lowest, min(car.speed, 3 * size))
        if car.speed <= 0:
            return
