"""The tyre angle that the yaw rate stands for, how well it does, and whether the measured one agrees."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.lateral.car.bicycle import coefficients, steering_per_curvature, understeer
from dtcbf_ros.lateral.types import VehicleState

SMOOTHING = 0.1  # s, against noise
GAIN_ERROR = 0.2  # share of the real angle by which any other may be off
_CRAWL = 0.4  # wheelbases a second, below which the yaw rate tells nothing of the steering
_TIMES_BOUNDS = (4.5, 2.0, 3.0)  # the mismatch allowed, in bounds.steering, side_acceleration and yaw_rate
_TIMES_NOISE = 3.5  # and a measured angle also in noise.steering, which may be too slow to average out
_LEAST_UNDERSTEER = 0.002  # rad s^2/m; a wrong stiffness can give any car this much
_PER_SLIP = 0.14  # and one with soft tyres this share of both axles' slip
# To speed up or brake shifts load, and so stiffness, between the axles: this share of each for 1 m/s^2.
# It is 2 h / (g L), for a van whose centre of gravity is 0.3 wheelbases high.
_LOAD_SHIFT = 2 * 0.3 / 9.81
_SETTLED = 3.0  # time constants, after which a lag has 5 % to go

DISPUTED = "the measured tyre angle and the yaw rate disagree, and it is too early to tell which is right"


def share_of(config: Config, seconds: float) -> float:
    """Of its way that a lag with this time constant goes in a tick."""
    return -math.expm1(-config.period / max(seconds, 1e-9))


def _beyond_linear(used: float) -> float:
    """The share by which a brush tyre slips more than a linear one, when it uses this share of its grip."""
    root = (1 - min(used, 1.0)) ** (1 / 3)
    return 3 / (1 + root + root * root) - 1


class Turn:
    """Call `update` once per tick. It needs no command, so it also works while someone else steers."""

    def __init__(self, config: Config) -> None:
        self.configure(config)
        self._lagged_speed = self._sensed = math.nan  # the second is the sensor, as the yaw rate would lag it
        self._apart_for = self._disputed_for = 0.0  # s
        self.sensor_gap, self.lag_share = 0.0, 1.0

    def configure(self, config: Config) -> None:
        self._config, self._smoothing = config, share_of(config, SMOOTHING)
        self._crawl, self._speed = _CRAWL * config.vehicle.wheelbase, math.nan

    @property
    def disputed(self) -> bool:
        """Whether a start has just set the sensor aside, although the tyres may only have turned of late."""
        return self._disputed_for > 0

    def update(self, state: VehicleState) -> None:
        config, speed = self._config, state.speed
        if not abs(speed - self._speed) <= 0.02 * abs(speed):
            self._set_speed(speed)
        gained = 0.0 if math.isnan(self._lagged_speed) else speed - self._lagged_speed
        self._lagged_speed = speed - (1 - self._smoothing) * gained
        shifted = _LOAD_SHIFT * min(abs(gained) / SMOOTHING, config.limits.grip)
        saturated = _beyond_linear(abs(state.yaw_rate * speed) / config.limits.grip) / 2  # at one axle
        self.soft = self._soft + self._slips * (shifted + saturated)
        self._disputed_for -= config.period
        self.tells = speed >= self._crawl  # below it, tyres may also be too heavy to turn
        self.implied = implied = math.atan(state.yaw_rate * self._per_turn / speed) if self.tells else 0.0
        if state.steering is None or not self.tells:
            self._sensed, self.sensor_gap, self._apart_for = math.nan, 0.0, 0.0
            return
        sensed = state.steering if math.isnan(self._sensed) else self._sensed
        self._sensed = sensed = sensed + self.lag_share * (state.steering - sensed)
        self.sensor_gap += self._smoothing * (sensed - implied - self.sensor_gap)
        allowed = self.for_angle + self.for_turn + (GAIN_ERROR + self.soft) * abs(implied)
        apart = abs(sensed - implied) > (allowed / 2 if self._apart_for else allowed)  # so noise ends none
        self._apart_for = self._apart_for + config.period if apart else 0.0

    def first_angle(self, state: VehicleState) -> float:
        """The tyre angle without any command to go by: from its sensor, or from the car's turn."""
        config = self._config
        if abs(state.speed) < 0.5:
            return state.steering or 0.0
        implied = state.yaw_rate / state.speed * steering_per_curvature(config.vehicle, state.speed)
        if state.steering is None:
            return implied
        if self._apart_for and config.method != "paper":
            self._disputed_for = config.actuator.delay + _SETTLED * self._lag - self._apart_for
            return implied
        # At speed, the noise of one sample of the sensor is a swerve; the yaw rate tells far more.
        gap = state.steering - implied
        return implied + 0.3 * gap if abs(gap) < 3 * config.noise.steering else state.steering

    def _set_speed(self, speed: float) -> None:
        """`for_angle` and `for_turn` are how far the measured and the implied angle may be off."""
        config, vehicle, self._speed = self._config, self._config.vehicle, speed
        speed, gradient = max(speed, self._crawl), understeer(vehicle)
        self._per_turn = max(vehicle.wheelbase + gradient * speed * speed, vehicle.wheelbase / 2)
        # The yaw rate lags the tyres by about its own time constant, and by less in a car that understeers.
        self._lag = -vehicle.wheelbase / (coefficients(vehicle, speed)[3] * self._per_turn)
        self.lag_share = share_of(config, self._lag)

        steering, side, gyro = (
            times * max(getattr(config.bounds, name), getattr(Bounds, name))
            for times, name in zip(_TIMES_BOUNDS, ("steering", "side_acceleration", "yaw_rate"))
        )
        pushed = side * max(abs(gradient), _LEAST_UNDERSTEER)
        self.for_angle = steering + _TIMES_NOISE * config.noise.steering
        self.for_turn = steering + pushed + gyro * self._per_turn / speed

        # Shares of the angle: `unsure` of its way from the start, and `soft` of all of it.
        slips = vehicle.cg_to_rear / vehicle.stiffness_front + vehicle.cg_to_front / vehicle.stiffness_rear
        slips, share = slips * vehicle.mass / vehicle.wheelbase, speed * speed / self._per_turn
        self.unsure = max(abs(gradient) / 2, _LEAST_UNDERSTEER) * share
        self._soft = max(0.0, _PER_SLIP * slips - _LEAST_UNDERSTEER) * share
        self._slips = slips * share
