"""Which point of the car a pose belongs to, by how it moves in a slow turn."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Noise
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.messages import Odometry

REAR_AXLE = (
    "the odometry's pose moves as the rear axle does, and is taken for that: "
    "set adapter.reference_to_cg to vehicle.cg_to_rear"
)


class Reference:
    """As a slow car turns by an angle, its centre of mass goes `cg_to_rear` times that further sideways
    than its rear axle does. Both ways are added up, until the difference stands clear of the pose's errors.
    """

    def __init__(self, config: Config) -> None:
        self._vehicle, self.rear_axle = config.vehicle, False
        # The pose may err by three deviations at each end of that, and half the difference must be more.
        error = 3 * max(config.noise.offset, Noise.offset)
        self._clear = 4 * error
        # The sums fade over the distance in which a wrong heading could add as much as one such error.
        self._memory = error / (3 * max(config.noise.heading, Noise.heading))
        self._last: Odometry | None = None
        self._beside_rear = self._lever = 0.0  # m: the pose's way, and the centre of mass's

    def add(self, now: Odometry) -> None:
        last, self._last = self._last, now
        if last is None or now.stamp <= last.stamp:
            return
        x, y, turn = now.x - last.x, now.y - last.y, math.remainder(now.yaw - last.yaw, math.tau)
        sideways = math.cos(last.yaw + turn / 2) * y - math.sin(last.yaw + turn / 2) * x
        lever = self._vehicle.cg_to_rear
        rear_slip = lever - steady_turn(self._vehicle, now.speed)[0]
        # Faster, the tyres' slip is too unsure to tell by. A jump is no motion.
        if rear_slip > lever / 2 or abs(sideways) + abs(lever * turn) > self._clear / 2:
            self._beside_rear = self._lever = 0.0
            return
        kept = math.exp(-math.hypot(x, y) / self._memory)
        self._beside_rear = kept * self._beside_rear + sideways + rear_slip * turn
        self._lever = kept * self._lever + lever * turn
        if abs(self._lever) > self._clear:
            self.rear_axle = abs(self._beside_rear / self._lever) < 0.5
            self._beside_rear = self._lever = 0.0
