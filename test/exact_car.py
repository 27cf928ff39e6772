"""The linear car of the theorem, written apart from the controller's, and a driver who knows its errors."""

import math
from collections import deque

import numpy as np
from scipy.linalg import expm

from dtcbf_ros import Lane, VehicleState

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
    """`errors` are shares of the bounds, in the order of ERRORS. The state comes `late` ticks late."""

    def __init__(self, config, speed, late=0, road=((0.0, 0.0),), width=None):
        self.config, self.speed, self.road, self.width = config, speed, road, width
        self.step, self.state, self.along = matrices(config, speed), np.zeros(5), 0.0
        self.bounds = np.array([getattr(config.bounds, name) for name in ERRORS])
        self.commands = deque([0.0] * round(config.actuator.delay * config.rate))
        self.seen = deque(maxlen=late + 1)

    def curvature(self, ahead=0.0):
        return float(np.interp(self.along + ahead, *zip(*self.road)))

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
        )
        self.seen.append((r + yaw_rate, lane))
        age = (len(self.seen) - 1) * self.config.period
        result = controller.step(
            VehicleState(self.speed, None, self.seen[0][0], age=age), [self.seen[0][1]], nominal
        )
        self.commands.append(math.tan(result.steering))
        distance = self.speed * self.config.period
        inputs = self.commands.popleft(), self.curvature(distance / 2), side, steering
        self.state, self.along = self.step @ np.append(self.state, inputs), self.along + distance
        return result
