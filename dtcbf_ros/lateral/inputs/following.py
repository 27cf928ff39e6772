"""Whether the car does what it is told: the commands sent, against the tyre angle and the yaw rate."""

import math
from collections import deque

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.model import delay_ticks
from dtcbf_ros.lateral.inputs.checks import MAX_AGE
from dtcbf_ros.lateral.inputs.turn import GAIN_ERROR, SMOOTHING, Turn, share_of
from dtcbf_ros.lateral.types import VehicleState

_ANSWER, _RECENT = 0.3, 1.0  # s: for an answer to a move, and for activity
_LEAST_MOVE, _LEAST_ANSWER = 0.15, 0.15  # share of the allowance that is a move, and of that an answer
_PLAIN_ANSWER = 0.5  # and an answer that someone else is unlikely to give by chance
_PATIENCE = (0.1, 0.3)  # a mismatch must last this many s, and this share of the delay
_ONCE_FOUND = 0.4  # share of the allowance and the patience, until a car that was found out answers again
_REMEMBERED = 2.0  # s for which it is reported
_MISTIMED = 0.5  # share of how far the real angle has lately moved, that the allowance grows by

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


class _Expected:
    """The tyre angle, and the angle that the yaw rate stands for, that the commands should have given."""

    def __init__(self, config: Config, steering: float) -> None:
        self._lag_share = share_of(config, config.actuator.time_constant)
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
        self._share, self._expected, self._real = share_of(config, _ANSWER), angle, angle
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
        self._fast, self._slow = share_of(config, SMOOTHING), share_of(config, _RECENT)
        self._kept = 1 - self._slow
        self._patience = (_PATIENCE[0] + _PATIENCE[1] * config.actuator.delay) * config.rate
        self.real = self._usual = self.first = angle
        self.gap = self._activity = self._lasted = 0.0

    @property
    def way(self) -> float:
        """How far the two have come together since the start."""
        real = self.real - self.first
        return min(abs(real), abs(real + self.gap)) if real * (real + self.gap) > 0 else 0.0

    def differ(self, expected: float, real: float, allowed: float, strict: float) -> bool:
        """Beside `allowed`, they may differ by shares of the real angle and of its late motion."""
        self.gap = gap = self.gap + self._fast * (expected - real - self.gap)
        self.real = real = self.real + self._fast * (real - self.real)
        self._usual = usual = self._usual + self._slow * (real - self._usual)
        self._activity = clamp(self._activity * self._kept, abs(real - usual), math.inf)
        if abs(gap) <= strict * allowed:  # as at most ticks
            self._lasted = 0.0
            return False
        allowed += GAIN_ERROR * abs(real) + _MISTIMED * self._activity
        self._lasted = self._lasted + 1 if abs(gap) > strict * allowed else 0.0
        return self._lasted > strict * self._patience


class Following:
    """Compares in tyre angles. The allowance grows with what the car really does, never with the command.

    So a command that winds up against a car that someone else holds steady is soon found out.
    """

    def __init__(self, config: Config, turn: Turn, steering: float) -> None:
        self._config, self._turn = config, turn
        self._left, self._dropped_for, self._by_tyres, self.problem = 0.0, 0.0, 0.0, ""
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
        by_turn, allowed = self._by_turn, self._turn.for_turn
        return self._answer.plain or by_turn.way > allowed / 2 or abs(by_turn.first) < allowed / 4

    def realign(self, steering: float) -> None:
        """Go on as if this had always been sent. A problem found is still reported for a while."""
        config = self._config
        self._expected, self._by_tyres = _Expected(config, steering), 0.0
        self._by_angle, self._by_turn = _Comparison(config, steering), _Comparison(config, steering)

    def push(self, command: float) -> None:
        """One period passes with this command."""
        self._as_sent.push(command, self._turn.lag_share)
        if self._expected is not self._as_sent:
            self._expected.push(command, self._turn.lag_share)

    def check(self, state: VehicleState) -> float | None:
        """Set `problem`. Where the command has come away from the tyres, return their real angle."""
        turn, by_angle, by_turn, strict = self._turn, self._by_angle, self._by_turn, 1.0
        self._dropped_for -= self._config.period
        if self.problem:
            self._left -= self._config.period
            if self._left <= 0:
                self.problem = ""
        if not turn.tells:
            return None
        ticks_ago = round(state.age * self._config.rate) if state.age else 0
        implied, (tyre, turned) = turn.implied, self._as_sent.at(ticks_ago)
        self._answer.add(turned, implied, _LEAST_MOVE * turn.for_turn)
        if self._expected is not self._as_sent:
            tyre, turned = self._expected.at(ticks_ago)
        if self.unheard and not self._answer.given:
            strict = _ONCE_FOUND
        # What wrong tyres explain stays in the expected angle for as long as that lags.
        by_tyres = turn.soft * abs(implied) + turn.unsure * by_turn.way
        self._by_tyres = max(by_tyres, self._by_tyres + turn.lag_share * (by_tyres - self._by_tyres))
        astray, measured = by_turn.differ(turned, implied, turn.for_turn + self._by_tyres, strict), False
        if state.steering is not None and by_angle.differ(tyre, state.steering, turn.for_angle, strict):
            # The yaw rate is the judge between the sensor and the commands.
            measured = abs(turn.sensor_gap) < abs(by_turn.gap) / 2 and not self.sensor_dropped
            if abs(turn.sensor_gap) > abs(by_turn.gap):
                self._dropped_for = _REMEMBERED
        if not (astray or measured):
            return None
        # To start again from a car that does answer would multiply its wrong gain, over and over.
        if self._answer.given:
            self._left, self.problem = _REMEMBERED, WRONG_GAIN
            return None
        # A sensor that sides with the commands proves nothing: many only echo them.
        sensed = (
            state.steering is not None
            and not self.sensor_dropped
            and abs(by_angle.gap) >= abs(by_turn.gap) / 2
        )
        self._left, self.problem = _REMEMBERED, NOT_STEERING if sensed else NOT_TURNING
        return by_angle.real if measured else by_turn.real
