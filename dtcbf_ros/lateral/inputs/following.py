"""Whether the car does what it is told: the commands sent, against the tyre angle and the yaw rate."""

import math
from collections import deque

from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.bicycle import coefficients, understeer
from dtcbf_ros.lateral.car.model import delay_ticks
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.types import VehicleState

_SMOOTHING, _ANSWER, _RECENT = 0.1, 0.3, 1.0  # s: against noise, for an answer to a move, and for activity
_LEAST_MOVE, _LEAST_ANSWER = 0.15, 0.15  # share of the allowance that is a move, and of that an answer
_PLAIN_ANSWER = 0.5  # and an answer that someone else is unlikely to give by chance
_PATIENCE = (0.1, 0.3)  # a mismatch must last this many s, and this share of the delay
_ONCE_FOUND = 0.4  # share of the allowance and the patience, until a car that was found out answers again
_SUSPICIOUS = 0.25  # share of the allowance from which a measured angle casts doubt
_REMEMBERED = 2.0  # s for which it is reported
_CRAWL = 0.4  # wheelbases a second, below which the yaw rate tells nothing of the steering
_TIMES_BOUNDS = (4.5, 2.0, 3.0)  # the mismatch allowed, in bounds.steering, side_acceleration and yaw_rate
_TIMES_NOISE = 3.5  # and a measured angle also in noise.steering, which may be too slow to average out
_GAIN_ERROR, _MISTIMED = 0.2, 0.5  # and in shares of the real angle, and of how far it has lately moved
_LEAST_UNDERSTEER = 0.002  # rad s^2/m; a wrong stiffness can give any car this much
_PER_SLIP = 0.14  # and one with soft tyres this share of both axles' slip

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


def _share(config: Config, seconds: float) -> float:
    return -math.expm1(-config.period / max(seconds, 1e-9))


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
        self.suspicious = False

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
        if abs(gap) <= _SUSPICIOUS * allowed:  # as at most ticks
            self._lasted, self.suspicious = 0.0, False
            return False
        self.suspicious = (
            abs(gap) > _SUSPICIOUS * (allowed + _GAIN_ERROR * abs(real)) + _MISTIMED * self._activity
        )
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
        self._crawl = _CRAWL * config.vehicle.wheelbase
        self._answer, self._as_sent = _Answer(config, steering), _Expected(config, steering)
        self._expected = self._as_sent
        self._by_angle, self._by_turn = _Comparison(config, steering), _Comparison(config, steering)

    @property
    def unheard(self) -> bool:
        """Whether the problem is a car that does not listen."""
        return self.problem not in ("", WRONG_GAIN)

    def heard(self) -> tuple[bool, bool]:
        """Whether the motion tells of the tyres, and whether someone else may be steering.

        One who takes a bend with us looks like a wrong gain. So both wait for the car to go with the
        command's last move, or with its slow way into a bend.
        """
        if self._answer.plain or self._by_turn.way > self._for_turn / 2:
            return True, self._by_angle.suspicious or self.problem != ""
        return abs(self._by_turn.first) < self._for_turn / 4, True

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
        if self.problem:
            self._left -= self._config.period
            if self._left <= 0:
                self.problem = ""
        if not abs(speed - self._speed) <= 0.02 * abs(speed):
            self._set_speed(speed)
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
        if state.steering is not None and by_angle.differ(tyre, state.steering, self._for_angle, 0.0, strict):
            real = by_angle.real
        elif by_turn.differ(turn, implied, self._for_turn + self._soft * abs(implied), self._unsure, strict):
            real = by_turn.real
        else:
            return None
        measured = state.steering is not None
        # To start again from a car that does answer would multiply its wrong gain, over and over.
        if self._answer.given or (measured and abs(by_angle.gap) < abs(by_turn.gap) / 2):
            self._left, self.problem = _REMEMBERED, WRONG_GAIN
            return None
        self._left, self.problem = _REMEMBERED, NOT_STEERING if measured else NOT_TURNING
        return real

    def _set_speed(self, speed: float) -> None:
        config, vehicle, self._speed = self._config, self._config.vehicle, speed
        speed, gradient = max(speed, self._crawl), understeer(vehicle)
        self._per_turn = max(vehicle.wheelbase + gradient * speed * speed, vehicle.wheelbase / 2)
        # The yaw rate lags the tyres by about its own time constant, and by less in a car that understeers.
        lag = -vehicle.wheelbase / (coefficients(vehicle, speed)[3] * self._per_turn)
        self._turn_share = _share(config, lag)
        steering, side, gyro = (
            times * max(getattr(config.bounds, name), getattr(Bounds, name))
            for times, name in zip(_TIMES_BOUNDS, ("steering", "side_acceleration", "yaw_rate"))
        )
        self._unsure = max(abs(gradient) / 2, _LEAST_UNDERSTEER) * speed * speed / self._per_turn
        self._for_angle = steering + _TIMES_NOISE * config.noise.steering
        self._for_turn = (
            steering + side * max(abs(gradient), _LEAST_UNDERSTEER) + gyro * self._per_turn / speed
        )
        slips = vehicle.cg_to_rear / vehicle.stiffness_front + vehicle.cg_to_front / vehicle.stiffness_rear
        softness = _PER_SLIP * slips * vehicle.mass / vehicle.wheelbase - _LEAST_UNDERSTEER
        self._soft = max(0.0, softness) * speed * speed / self._per_turn
