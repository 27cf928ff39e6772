"""Whether an odometry's pose, twist and covariance can all be true."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.messages import SECOND, Odometry

_SHORTEST, _LONGEST, _DISTANCE = 0.15, 1.0, 1.0  # a stretch lasts from s to s, until it is so many m long
_CORRECTION = 0.2  # m in a stretch. A localiser's jump of 0.3 m is more in one, but not in two running
_SHARE = (0.25, 0.08)  # of the distance, forwards and sideways
_TURN, _TURN_SHARE = 0.008, 0.35  # rad in a stretch, and share of the turn
_LEAP = 3.0  # m/s between two messages, by which a twist that was right is wrong at once
_FLIP = (0.03, 10.0, 50.0)  # rad/s, and times the mean change over so many messages, that no car flips by
_IN_A_ROW = 2  # stretches
_REMEMBERED = 2.0  # s
_PLACEHOLDER = 1.0  # m or rad; many drivers send a constant up to this, which means nothing

FROZEN = "the odometry's position is frozen, while its twist says that the car moves"


class OdometryCheck:
    """Holds the twist against the change of pose, over short stretches of the drive."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._first: Odometry | None = None  # of this stretch
        self._last: Odometry | None = None
        self._counts, self._found, self._until, self.has_moved = [0, 0], "", 0, False
        self._placeholder: tuple[float, ...] | None = None
        self._by_pose: tuple[float, float] | None = None
        self._turning, self._unrest = 0.0, _FLIP[0]  # rad/s: the yaw rate of late, and its usual change

    def check(self, odometry: Odometry) -> tuple[Odometry, str]:
        """Return the odometry, with the pose's motion in place of a wrong twist; and the problem."""
        first, last, self._last = self._first, self._last, odometry
        if last is not None and not self.has_moved and (odometry.x, odometry.y) != (last.x, last.y):
            self.has_moved, first = True, None  # a simulator may have held its car at the start
        if first is None or last is None or not 0 <= odometry.stamp - last.stamp <= _LONGEST * SECOND:
            self._counts, self._found, self._by_pose = [0, 0], "", None
            self._begin(odometry)
        elif odometry.stamp > last.stamp:
            self._add(last, odometry)
            speed = self._by_pose[0] if self._by_pose else last.speed
            if (
                min(abs(odometry.speed - last.speed), abs(odometry.speed - speed))
                > _LEAP
                > abs(last.speed - speed)
            ):
                self._report(
                    odometry, _why_not_going(abs(speed) + 1e-9, abs(odometry.speed), speed * odometry.speed)
                )
            self._watch_the_gyro(last, odometry)
            seconds = (odometry.stamp - first.stamp) / SECOND
            distance = max(math.hypot(*self._by_twist[:2]), math.hypot(*self._moved[:2]))
            if seconds >= _LONGEST or (seconds >= _SHORTEST and distance >= _DISTANCE):
                self._judge(odometry, seconds)
                self._begin(odometry)
        if odometry.stamp > self._until:
            self._found = ""
        if self._found and self._by_pose:
            odometry = odometry._replace(
                speed=self._by_pose[0], lateral_velocity=0.0, yaw_rate=self._by_pose[1]
            )
        return odometry, self._found or self._uncertain(odometry)

    def _begin(self, odometry: Odometry) -> None:
        self._first, self._by_twist, self._moved = odometry, [0.0] * 3, [0.0] * 3  # forwards, sideways, turn

    def _add(self, last: Odometry, now: Odometry) -> None:
        seconds, turn = (now.stamp - last.stamp) / SECOND, math.remainder(now.yaw - last.yaw, math.tau)
        cosine, sine, x, y = (
            math.cos(last.yaw + turn / 2),
            math.sin(last.yaw + turn / 2),
            now.x - last.x,
            now.y - last.y,
        )
        moved = cosine * x + sine * y, cosine * y - sine * x, turn
        twist = (
            now.speed + last.speed,
            now.lateral_velocity + last.lateral_velocity,
            now.yaw_rate + last.yaw_rate,
        )
        for axis in range(3):
            self._moved[axis] += moved[axis]
            self._by_twist[axis] += twist[axis] * seconds / 2
        # Kept ready for a twist that is found wrong. Smoothed, as a difference of poses is noisy.
        speed, yaw_rate = self._by_pose or (moved[0] / seconds, turn / seconds)
        self._by_pose = (
            speed - math.expm1(-seconds / 0.3) * (moved[0] / seconds - speed),
            yaw_rate - math.expm1(-seconds / 0.1) * (turn / seconds - yaw_rate),
        )

    def _watch_the_gyro(self, last: Odometry, now: Odometry) -> None:
        """No stretch is needed for a yaw rate that flips its sign, or leaps further than tyres allow."""
        leap = abs(now.yaw_rate - last.yaw_rate)
        unlike = max(abs(now.yaw_rate + last.yaw_rate), abs(last.yaw_rate - self._turning))
        flipped = leap > _FLIP[0] + _FLIP[1] * self._unrest and unlike < leap / 4
        unseen = min(leap, abs(now.yaw_rate - self._by_pose[1])) if self._by_pose else 0.0  # in the pose
        if flipped or unseen * abs(now.speed) > self._config.limits.grip:
            self._report(now, _why_not_turning(last.yaw_rate, now.yaw_rate))
        self._turning += (last.yaw_rate - self._turning) / 4
        self._unrest += (leap - self._unrest) / _FLIP[2]

    def _judge(self, odometry: Odometry, seconds: float) -> None:
        (forwards, sideways, turn), (said, said_sideways, said_turn) = self._moved, self._by_twist
        distance, said_distance = math.hypot(forwards, sideways), math.hypot(said, said_sideways)
        # A twist without lateral velocity is in order: the car's side slip is allowed for.
        slip = _SHARE[1] * distance + self._config.vehicle.wheelbase * abs(turn)
        goes = (
            abs(forwards - said) > _CORRECTION + _SHARE[0] * distance
            or abs(sideways - said_sideways) > _CORRECTION + slip
        )
        turns = abs(turn - said_turn) > _TURN + _TURN_SHARE * max(abs(turn), abs(said_turn))
        self._counts = [count + 1 if wrong else 0 for count, wrong in zip(self._counts, (goes, turns))]
        if goes and not distance and said_distance > 2 * _CORRECTION:
            self._counts[0] = _IN_A_ROW  # no correction leaves a position exactly as it was
        opposite = abs(turn + said_turn) < abs(turn)  # which chance seldom gives, so it counts as one more
        if self._counts[0] >= _IN_A_ROW:
            self._report(odometry, _why_not_going(distance, said_distance, forwards * said))
        elif self._counts[1] + opposite > _IN_A_ROW:
            self._report(odometry, _why_not_turning(turn, said_turn))

    def _report(self, odometry: Odometry, cause: str) -> None:
        self._found, self._until = cause, odometry.stamp + round(_REMEMBERED * SECOND)

    def _uncertain(self, odometry: Odometry) -> str:
        bounds, (xx, xy, yy, yaw) = self._config.bounds, odometry.covariance
        if not any(odometry.covariance):  # not filled in
            return ""
        self._placeholder = odometry.covariance if self._placeholder in (None, odometry.covariance) else ()
        cosine, sine = math.cos(odometry.yaw), math.sin(odometry.yaw)
        sideways = sine * sine * xx - 2 * sine * cosine * xy + cosine * cosine * yy
        for name, variance in (("offset", sideways), ("heading", yaw)):
            bound = max(getattr(bounds, name), _PLACEHOLDER if self._placeholder else 0.0)
            if not variance <= bound * bound:
                return f"the odometry's covariance puts the error of its {name} beyond bounds.{name}"
        return ""


def _why_not_going(distance: float, said: float, agreement: float) -> str:
    if distance < 0.02 * said:
        return FROZEN
    if said < 0.02 * distance:
        return "the odometry's twist is missing: its pose moves, and its speed is zero"
    if not 0.75 < said / distance < 1.25:
        return "the odometry's twist has another speed than its pose: check its unit, m/s, and its stamps"
    if agreement < -0.9 * distance * said:
        return "the odometry's twist points backwards: its sign is wrong, or it is in the world's frame"
    return "the odometry's twist is not along its motion: it must be in the car's frame, not the world's"


def _why_not_turning(turn: float, said: float) -> str:
    if abs(said) < 0.2 * abs(turn):
        return "the yaw rate in the odometry's twist is missing: its pose turns, and the twist does not"
    if abs(turn) < 0.005 * abs(said):
        return "the odometry's orientation is frozen, while its twist says that the car turns"
    if abs(said) > 8 * abs(turn):
        return "the yaw rate in the odometry's twist is far more than its pose turns: it must be in rad/s"
    if turn * said < 0:
        return "the yaw rate in the odometry's twist has the wrong sign: positive is to the left"
    return "the yaw rate in the odometry's twist differs from how its pose turns"
