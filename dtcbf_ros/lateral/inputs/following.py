"""Whether the car does what it is told: the commands sent, against the tyre angle and the yaw rate."""

import math
from collections import deque

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.car.bicycle import coefficients, understeer
from dtcbf_ros.lateral.car.model import delay_ticks
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.types import VehicleState

_TIMES = (0.1, 0.3, 1.0)  # s: against noise, for the car's answer to a move, and for its own activity
_LEAST_ANSWER = 0.15  # share of a move that a car which is connected makes
_PATIENCE = (0.1, 0.3)  # a mismatch must last this many s, and this share of the delay
_ONCE_FOUND = 0.4  # share of the allowance and the patience, until a car that was found out answers again
_REMEMBERED = 2.0  # s for which it is reported
_CRAWL = 0.4  # wheelbases a second, below which the yaw rate tells nothing of the steering
_TIMES_BOUNDS = (4.5, 2.0, 3.0)  # the mismatch allowed, in bounds.steering, side_acceleration and yaw_rate
_TIMES_NOISE = 3.5  # and a measured angle also in noise.steering, which may be too slow to average out
_GAIN_ERROR, _MISTIMED = 0.15, 0.5  # and in shares of how far the angle has come, and has lately moved
_LEAST_UNDERSTEER = 0.002  # rad s^2/m; a wrong stiffness can give any car this much

NOT_TURNING = (
    "the car does not turn as commanded: our output is not connected, someone else steers, "
    "or the steering's gain or the yaw rate's sign is wrong"
)
NOT_STEERING = (
    "the measured tyre angle does not follow the command: our output is not connected, or someone else steers"
)
WRONG_GAIN = (
    "the car turns far more or less than the steering should make it: "
    "check the steering's gain and unit, vehicle.*, and the yaw rate's sign and unit"
)


class _Comparison:
    """An expected angle against a real one."""

    def __init__(self, config: Config, angle: float) -> None:
        self._fast, self._middle, self._slow = (-math.expm1(-config.period / time) for time in _TIMES)
        self._patience = (_PATIENCE[0] + _PATIENCE[1] * config.actuator.delay) * config.rate
        self.real = self._usual = self._first = angle
        self.gap = self._activity = self._lasted = 0.0
        self._lately = angle, angle  # the expected and the real angle, averaged
        self._together = self._alone = 0.0  # sums for the slope of the real angle's moves on the expected

    @property
    def answers(self) -> bool:
        """Whether the real angle has lately moved with the expected one, however far."""
        return self._together > _LEAST_ANSWER * self._alone

    def differ(self, expected: float, real: float, allowed: float, gain_error: float, found: bool) -> bool:
        """They may differ by `allowed`, by a share of their way from the start, and while they move."""
        self.gap += self._fast * (expected - real - self.gap)
        self.real = real = self.real + self._fast * (real - self.real)
        self._usual += self._slow * (real - self._usual)
        self._activity -= self._slow * self._activity
        if (moved := abs(real - self._usual)) > self._activity:
            self._activity = moved
        asked, done = real + self.gap - self._lately[0], real - self._lately[1]
        self._lately = self._lately[0] + self._middle * asked, self._lately[1] + self._middle * done
        self._together += self._middle * (asked * done - self._together)
        self._alone += self._middle * (asked * asked - self._alone)
        way = min(abs(real - self._first), abs(real + self.gap - self._first))
        self.ratio = abs(self.gap) / (allowed + gain_error * way + _MISTIMED * self._activity)
        share = _ONCE_FOUND if found and not self.answers else 1.0
        self._lasted = self._lasted + 1 if self.ratio > share else 0.0
        return self._lasted > share * self._patience


class Following:
    """Compares in tyre angles. The allowance grows with what the car really does, never with the command.

    So a command that winds up against a car that someone else holds steady is soon found out.
    """

    def __init__(self, config: Config, steering: float) -> None:
        self._config, self._speed = config, math.nan
        self._lag_share = -math.expm1(-config.period / max(config.actuator.time_constant, 1e-9))
        self._turn_share, self._left, self.problem = 1.0, 0.0, ""
        self.realign(steering)

    def realign(self, steering: float) -> None:
        """Go on as if this had always been sent. A problem found is still reported for a while."""
        config = self._config
        self._sent = deque([steering] * delay_ticks(config))
        self._expected = deque([(steering, steering)], maxlen=round(MAX_AGE * config.rate))
        self._by_angle = _Comparison(config, steering)
        self._by_turn = _Comparison(config, steering)

    def push(self, command: float) -> None:
        """One period passes with this command."""
        self._sent.append(command)
        tyre, turn = self._expected[0]
        tyre += self._lag_share * (self._sent.popleft() - tyre)
        self._expected.appendleft((tyre, turn + self._turn_share * (tyre - turn)))

    def check(self, state: VehicleState) -> float | None:
        """Set `problem`. Where the command has come away from the tyres, return their real angle."""
        config, speed = self._config, state.speed
        self._left -= config.period
        if self._left <= 0:
            self.problem = ""
        ticks_ago = round(state.age * config.rate)
        tyre, turn = self._expected[ticks_ago if ticks_ago < len(self._expected) else -1]
        if not abs(speed - self._speed) <= 0.02 * abs(speed):
            self._set_speed(speed)
        if speed < _CRAWL * config.vehicle.wheelbase:  # where tyres may also be too heavy to turn
            return None
        found = self.problem in (NOT_TURNING, NOT_STEERING)
        if state.steering is not None and self._by_angle.differ(
            tyre, state.steering, self._for_angle, _GAIN_ERROR / 2, found
        ):
            self._left, self.problem = _REMEMBERED, NOT_STEERING
            return self._by_angle.real
        compared = self._by_turn
        if not compared.differ(
            turn, math.atan(state.yaw_rate * self._per_turn / speed), self._for_turn, self._gain_error, found
        ):
            return None
        # To start again from a turn that is too strong would only make it stronger.
        if compared.answers if state.steering is None else self._by_angle.gap / compared.gap < 0.5:
            self._left, self.problem = _REMEMBERED, WRONG_GAIN
            return None
        self._left, self.problem = _REMEMBERED, NOT_TURNING if state.steering is None else NOT_STEERING
        return compared.real

    def _set_speed(self, speed: float) -> None:
        config, vehicle, self._speed = self._config, self._config.vehicle, speed
        speed, gradient = max(speed, _CRAWL * vehicle.wheelbase), understeer(vehicle)
        self._per_turn = max(vehicle.wheelbase + gradient * speed * speed, vehicle.wheelbase / 2)
        # The yaw rate lags the tyres by about its own time constant, and by less in a car that understeers.
        lag = -vehicle.wheelbase / (coefficients(vehicle, speed)[3] * self._per_turn)
        self._turn_share = -math.expm1(-config.period / lag)
        steering, side, gyro = (
            times * max(getattr(config.bounds, name), getattr(type(config.bounds), name))
            for times, name in zip(_TIMES_BOUNDS, ("steering", "side_acceleration", "yaw_rate"))
        )
        self._gain_error = (
            _GAIN_ERROR + max(abs(gradient) / 2, _LEAST_UNDERSTEER) * speed * speed / self._per_turn
        )
        self._for_angle = steering + _TIMES_NOISE * config.noise.steering
        self._for_turn = (
            steering + side * max(abs(gradient), _LEAST_UNDERSTEER) + gyro * self._per_turn / speed
        )
