"""Whether the car does what it is told: the commands sent, against the tyre angle and the yaw rate."""

import math
from collections import deque

from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.bicycle import coefficients, steering_per_curvature, understeer
from dtcbf_ros.lateral.car.model import delay_ticks
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.types import VehicleState

_SMOOTHING, _ANSWER, _RECENT = 0.1, 0.3, 1.0  # s: against noise, for an answer to a move, and for activity
_LEAST_MOVE, _LEAST_ANSWER = 0.15, 0.15  # share of the allowance that is a move, and of that an answer
_PLAIN_ANSWER = 0.5  # and an answer that someone else is unlikely to give by chance
_PATIENCE = (0.1, 0.3)  # a mismatch must last this many s, and this share of the delay
_ONCE_FOUND = 0.4  # share of the allowance and the patience, until a car that was found out answers again
_REMEMBERED = 2.0  # s for which it is reported
_CRAWL = 0.4  # wheelbases a second, below which the yaw rate tells nothing of the steering
_TIMES_BOUNDS = (4.5, 2.0, 3.0)  # the mismatch allowed, in bounds.steering, side_acceleration and yaw_rate
_TIMES_NOISE = 3.5  # and a measured angle also in noise.steering, which may be too slow to average out
_GAIN_ERROR, _MISTIMED = 0.2, 0.5  # and in shares of the real angle, and of how far it has lately moved
_LEAST_UNDERSTEER = 0.002  # rad s^2/m; a wrong stiffness can give any car this much
_PER_SLIP = 0.14  # and one with soft tyres this share of both axles' slip
# To speed up or brake shifts load, and so stiffness, between the axles: this share of each for 1 m/s^2.
# It is 2 h / (g L), for a van whose centre of gravity is 0.3 wheelbases high.
_LOAD_SHIFT = 2 * 0.3 / 9.81

NOT_TURNING = (
    "the car does not turn as commanded: our output is not connected, someone else steers, "
    "or the steering's gain or the yaw rate's sign is wrong"
)
NOT_STEERING = (
    "the measured tyre angle does not follow the command: our output is not connected, or someone else steers"
)
WRONG_SENSOR = (
    "the measured tyre angle agrees neither with the commands nor with the yaw rate, and is not used: "
    "check its sign, unit and zero"
)
WRONG_GAIN = (
    "the car turns far more or less than the steering should make it: "
    "check the steering's gain and unit, vehicle.*, and the yaw rate's sign and unit"
)


def _share(config: Config, seconds: float) -> float:
    return -math.expm1(-config.period / max(seconds, 1e-9))


def _allowances(config: Config, per_yaw_rate: float) -> tuple[float, float]:
    """How far the measured tyre angle, and the one that the yaw rate stands for, may be from the real one."""
    steering, side, gyro = (
        times * max(getattr(config.bounds, name), getattr(Bounds, name))
        for times, name in zip(_TIMES_BOUNDS, ("steering", "side_acceleration", "yaw_rate"))
    )
    pushed = side * max(abs(understeer(config.vehicle)), _LEAST_UNDERSTEER)
    return steering + _TIMES_NOISE * config.noise.steering, steering + pushed + gyro * per_yaw_rate


def first_angle(config: Config, state: VehicleState) -> float:
    """The tyre angle without any command to go by: from the turn that the car is in, and from its sensor."""
    if abs(state.speed) < 0.5:
        return state.steering or 0.0
    per_curvature = steering_per_curvature(config.vehicle, state.speed)
    implied = state.yaw_rate / state.speed * per_curvature
    if state.steering is None:
        return implied
    gap = state.steering - implied
    allowed = sum(_allowances(config, per_curvature / abs(state.speed))) + _GAIN_ERROR * abs(implied)
    if abs(gap) > allowed and config.method != "paper":
        return implied
    # At speed, the noise of one sample of the sensor is a swerve; the yaw rate tells far more.
    return implied + 0.3 * gap if abs(gap) < 3 * config.noise.steering else state.steering


class _Expected:
    """The tyre angle, and the angle that the yaw rate stands for, that the commands should have given."""

    def __init__(self, config: Config, steering: float) -> None:
        self._lag_share = _share(config, config.actuator.time_constant)
        self._sent = deque([steering] * delay_ticks(config))
        self._past = deque([(steering, steering)], maxlen=round(MAX_AGE * config.rate))

    def push(self, command: float, turn_share: float) -> None:
        self._sent.append(command)
        tyre, turn = self._past[0]
        tyre += self._lag_share * (self._sent.popleft() - tyre)
        self._past.appendleft((tyre, turn + turn_share * (tyre - turn)))

    def at(self, ticks_ago: int) -> tuple[float, float]:
        return self._past[ticks_ago if ticks_ago < len(self._past) else -1]


class _Answer:
    """Whether the real angle went with the expected one, however far, when that last moved."""

    def __init__(self, config: Config, angle: float) -> None:
        self._share, self._expected, self._real = _share(config, _ANSWER), angle, angle
        self._together = self._alone = 0.0  # sums for the slope of the one on the other
        self.given = self.plain = False

    def add(self, expected: float, real: float, least: float) -> None:
        asked, done, share = expected - self._expected, real - self._real, self._share
        self._expected, self._real = self._expected + share * asked, self._real + share * done
        if abs(asked) > least:
            self._together += share * (asked * done - self._together)
            self._alone += share * (asked * asked - self._alone)
            self.given = self._together > _LEAST_ANSWER * self._alone
            self.plain = self._together > _PLAIN_ANSWER * self._alone


class _Comparison:
    """An expected angle against a real one."""

    def __init__(self, config: Config, angle: float) -> None:
        self._fast, self._slow = _share(config, _SMOOTHING), _share(config, _RECENT)
        self._kept = 1 - self._slow
        self._patience = (_PATIENCE[0] + _PATIENCE[1] * config.actuator.delay) * config.rate
        self.real = self._usual = self.first = angle
        self.gap = self._activity = self._lasted = 0.0

    @property
    def way(self) -> float:
        """How far the two have come together since the start."""
        real = self.real - self.first
        return min(abs(real), abs(real + self.gap)) if real * (real + self.gap) > 0 else 0.0

    def differ(self, expected: float, real: float, allowed: float, unsure: float, strict: float) -> bool:
        """Beside `allowed`, they may differ by the share `unsure` of their way from the start."""
        self.gap = gap = self.gap + self._fast * (expected - real - self.gap)
        self.real = real = self.real + self._fast * (real - self.real)
        self._usual = usual = self._usual + self._slow * (real - self._usual)
        self._activity = clamp(self._activity * self._kept, abs(real - usual), math.inf)
        if abs(gap) <= strict * allowed:  # as at most ticks
            self._lasted = 0.0
            return False
        allowed += _GAIN_ERROR * abs(real) + unsure * self.way + _MISTIMED * self._activity
        self._lasted = self._lasted + 1 if abs(gap) > strict * allowed else 0.0
        return self._lasted > strict * self._patience


class Following:
    """Compares in tyre angles. The allowance grows with what the car really does, never with the command.

    So a command that winds up against a car that someone else holds steady is soon found out.
    """

    def __init__(self, config: Config, steering: float) -> None:
        self._config, self._speed, self._for_turn = config, math.nan, 0.0
        self._turn_share, self._left, self.problem = 1.0, 0.0, ""
        self._smoothing, self._dropped_for = _share(config, _SMOOTHING), 0.0
        self._sensed, self._sensor_gap = steering, 0.0  # as the yaw rate would lag the sensor, and less that
        self._pedal_share, self._lagged_speed = _share(config, _ANSWER), math.nan
        self._crawl = _CRAWL * config.vehicle.wheelbase
        self._answer, self._as_sent = _Answer(config, steering), _Expected(config, steering)
        self._expected = self._as_sent
        self._by_angle, self._by_turn = _Comparison(config, steering), _Comparison(config, steering)

    @property
    def unheard(self) -> bool:
        """Whether the problem is a car that does not listen."""
        return self.problem not in ("", WRONG_GAIN)

    @property
    def sensor_dropped(self) -> bool:
        """Whether the measured tyre angle has lately been at odds with both the commands and the yaw rate."""
        return self._dropped_for > 0

    @property
    def telling(self) -> bool:
        """Whether the motion tells of the tyres.

        A person who takes a bend with us looks like a wrong gain. So this waits for the car to go with the
        command's last move, or with its slow way into a bend.
        """
        by_turn, allowed = self._by_turn, self._for_turn
        return self._answer.plain or by_turn.way > allowed / 2 or abs(by_turn.first) < allowed / 4

    def realign(self, steering: float) -> None:
        """Go on as if this had always been sent. A problem found is still reported for a while."""
        config = self._config
        self._expected = _Expected(config, steering)
        self._by_angle, self._by_turn = _Comparison(config, steering), _Comparison(config, steering)

    def push(self, command: float) -> None:
        """One period passes with this command."""
        self._as_sent.push(command, self._turn_share)
        if self._expected is not self._as_sent:
            self._expected.push(command, self._turn_share)

    def check(self, state: VehicleState) -> float | None:
        """Set `problem`. Where the command has come away from the tyres, return their real angle."""
        speed, by_angle, by_turn, strict = state.speed, self._by_angle, self._by_turn, 1.0
        self._dropped_for -= self._config.period
        if self.problem:
            self._left -= self._config.period
            if self._left <= 0:
                self.problem = ""
        if not abs(speed - self._speed) <= 0.02 * abs(speed):
            self._set_speed(speed)
        gained = 0.0 if math.isnan(self._lagged_speed) else speed - self._lagged_speed
        self._lagged_speed = speed - (1 - self._pedal_share) * gained
        if speed < self._crawl:  # where tyres may also be too heavy to turn
            return None
        ticks_ago = round(state.age * self._config.rate) if state.age else 0
        implied, (tyre, turn) = (
            math.atan(state.yaw_rate * self._per_turn / speed),
            self._as_sent.at(ticks_ago),
        )
        self._answer.add(turn, implied, _LEAST_MOVE * self._for_turn)
        if self._expected is not self._as_sent:
            tyre, turn = self._expected.at(ticks_ago)
        if self.problem and self.unheard and not self._answer.given:
            strict = _ONCE_FOUND
        soft = self._soft + self._per_pedal * min(abs(gained) / _ANSWER, self._config.limits.grip)
        astray = by_turn.differ(turn, implied, self._for_turn + soft * abs(implied), self._unsure, strict)
        measured = False
        if state.steering is not None:
            self._sensed += self._turn_share * (state.steering - self._sensed)
            self._sensor_gap += self._smoothing * (self._sensed - implied - self._sensor_gap)
            # The yaw rate is the judge between the sensor and the commands.
            if by_angle.differ(tyre, state.steering, self._for_angle, 0.0, strict):
                measured = abs(self._sensor_gap) < abs(by_turn.gap) / 2 and not self.sensor_dropped
                if abs(self._sensor_gap) > abs(by_turn.gap):
                    self._dropped_for = _REMEMBERED
        if not (astray or measured):
            return None
        sensed = state.steering is not None and not self.sensor_dropped
        # To start again from a car that does answer would multiply its wrong gain, over and over.
        if self._answer.given or (sensed and abs(by_angle.gap) < abs(by_turn.gap) / 2):
            self._left, self.problem = _REMEMBERED, WRONG_GAIN
            return None
        self._left, self.problem = _REMEMBERED, NOT_STEERING if sensed else NOT_TURNING
        return by_angle.real if measured else by_turn.real

    def _set_speed(self, speed: float) -> None:
        config, vehicle, self._speed = self._config, self._config.vehicle, speed
        speed, gradient = max(speed, self._crawl), understeer(vehicle)
        self._per_turn = max(vehicle.wheelbase + gradient * speed * speed, vehicle.wheelbase / 2)
        # The yaw rate lags the tyres by about its own time constant, and by less in a car that understeers.
        lag = -vehicle.wheelbase / (coefficients(vehicle, speed)[3] * self._per_turn)
        self._turn_share = _share(config, lag)
        self._unsure = max(abs(gradient) / 2, _LEAST_UNDERSTEER) * speed * speed / self._per_turn
        self._for_angle, self._for_turn = _allowances(config, self._per_turn / speed)
        slips = vehicle.cg_to_rear / vehicle.stiffness_front + vehicle.cg_to_front / vehicle.stiffness_rear
        slips, share = slips * vehicle.mass / vehicle.wheelbase, speed * speed / self._per_turn
        self._soft = max(0.0, _PER_SLIP * slips - _LEAST_UNDERSTEER) * share
        self._per_pedal = _LOAD_SHIFT * slips * share
