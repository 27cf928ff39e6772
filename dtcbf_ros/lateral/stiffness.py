"""Learns each axle's cornering stiffness while the car corners.

At 30 m/s, 20 % too much at the front and too little at the rear triples the model's response to
steering. No observer that tolerates a wrong delay is fast enough to hide that.
"""

import math

from dtcbf_ros.cbf.alternatives import clamp
from dtcbf_ros.config.schema import Vehicle
from dtcbf_ros.lateral.car.bicycle import slip_share
from dtcbf_ros.lateral.tables import FACTORS

_SMOOTHING, _FORGETTING = 8.0, 0.3  # 1/s: the band in which force and slip are compared
_QUIET = 0.35  # m/s^2; less than this is mostly noise
_PRIOR, _MEMORY = 0.04, 1.0  # weight of the starting value, and the most that the past may weigh (m^2/s^3)


class _Axle:
    """Least squares on slip = force / stiffness, after a band-pass that removes noise and biases."""

    def __init__(self, factor: float) -> None:
        self.factor, self._weight = factor, _PRIOR
        self.restart()

    def restart(self) -> None:
        self._filters = (0.0,) * 6
        self._warmth = 0.0

    def learn(self, force: float, slip: float, fast: float, slow: float, weight: float) -> None:
        """Both are accelerations: the axle's own, and what its slip would give at the nominal stiffness."""
        f1, f2, f3, s1, s2, s3 = self._filters
        f1, s1 = f1 + fast * (force - f1), s1 + fast * (slip - s1)
        f2, s2 = f2 + fast * (f1 - f2), s2 + fast * (s1 - s2)
        if self._warmth < 5:  # time constants; until then the filters are finding their level
            self._warmth += fast
            f3, s3 = f2, s2
        self._filters = (f1, f2, f3 + slow * (f2 - f3), s1, s2, s3 + slow * (s2 - s3))
        force, slip = f2 - f3, s2 - s3
        if abs(force) > _QUIET:
            self._weight = total = min(self._weight, _MEMORY) + weight * force * force
            compliance = 1 / self.factor + weight * force * (slip - force / self.factor) / total
            self.factor = 1 / clamp(compliance, 1 / FACTORS[-1], 1 / FACTORS[0])


class StiffnessEstimator:
    """`front.factor` and `rear.factor` multiply the configured stiffness."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle = vehicle
        per_load = vehicle.wheelbase / vehicle.mass
        self._front_gain = vehicle.stiffness_front * per_load / vehicle.cg_to_rear
        self._rear_gain = vehicle.stiffness_rear * per_load / vehicle.cg_to_front
        # Start from no more oversteer than none: too much of it in the model makes the loop weave.
        balance = clamp(math.sqrt(self._rear_gain / self._front_gain), FACTORS[0], 1.0)
        self.front, self.rear = _Axle(balance), _Axle(1 / balance)
        self.restart()

    def restart(self) -> None:
        """Keep what was learnt, but not the signals."""
        self._last: tuple[float, float] | None = None
        self.front.restart()
        self.rear.restart()

    def learn(self, speed: float, nu: float, r: float, tyre: float, interval: float) -> None:
        """Take a measurement, `interval` seconds after the last."""
        vehicle, last = self.vehicle, self._last
        self._last = (nu, r)
        a, b = vehicle.cg_to_front, vehicle.cg_to_rear
        lateral = turning = 0.0
        if last is not None:
            lateral, turning = (
                (nu - last[0]) / interval,
                (r - last[1]) / interval * vehicle.yaw_inertia / vehicle.mass,
            )
        lateral += speed * r
        # At low speed the slip is a small difference of large angles, and hardly matters.
        weight = interval * slip_share(vehicle, speed) ** 2
        fast, slow = -math.expm1(-_SMOOTHING * interval), -math.expm1(-_FORGETTING * interval)
        self.front.learn(
            lateral + turning / b, self._front_gain * (tyre - (nu + a * r) / speed), fast, slow, weight
        )
        self.rear.learn(lateral - turning / a, self._rear_gain * (b * r - nu) / speed, fast, slow, weight)
