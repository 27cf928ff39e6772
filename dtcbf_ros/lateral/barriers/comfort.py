"""What is wished of a command, where the barrier leaves a choice. Values are changes of the command."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp, pull, yield_to
from dtcbf_ros.lateral.barriers.method import Window
from dtcbf_ros.lateral.barriers.readout import Motion
from dtcbf_ros.lateral.barriers.rows import Interval
from dtcbf_ros.lateral.barriers.tables import JERK_TIME, Gains
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.lateral.decide.law import authority, kept_margin
from dtcbf_ros.lateral.inputs.corridor import Corridor

_SHARE = 0.85  # of the jerk limit and the spare acceleration, unless the lane needs more
_BLIND_BRAKING = 0.2  # share of the acceleration that an approach counts on without a preview
# Shares of the acceleration limit: the most with the curve's own, and the least that still gets an answer.
_LEASH = (0.88, 0.1)
_LEAST_OUTWARDS = 0.2  # share of the leash that a bend leaves towards its outside
_DRIFTING = 0.1  # m/s across the lane; less where that would reach the edge within a second
_SHORTEST_KICK = 0.1  # s in which a step of the command swings the car's front round
_SHARP = 1.0  # m/s^2; a lane that asks for a larger correction is held with strain
_CLEAR = 1.15  # a car rests this many times as far from the limit as it must, so noise seldom binds a row
_CALM = 0.75  # share of the backup's pull on the offset that does not overshoot
_STIFFEST = 6.0  # most that the pull on the velocity may be, in units of that on the offset


class Comfort:
    """The backup's own law at one speed, with its pull towards the aim kept within what the car can do.

    That law is a multiple of (wanted acceleration - acceleration), where the wanted one is linear in
    the offset and its velocity. `pull` is the same near the aim, and saturates away from it.
    """

    def __init__(self, config: Config, gains: Gains, speed: float, resting_margins: Interval) -> None:
        """The margins are those that the barrier needs in a manoeuvre, and in full calm."""
        self._config, self._speed, self._margins = config, speed, resting_margins
        self._limit, self._calm, self._usual_rests = 0.0, 0.0, (0.0, 0.0)  # the last lane's: see `_rests`
        self._most, self._square = config.limits.max_acceleration, speed * speed
        self.able = able = authority(config, speed)
        self._wary = able._replace(braking=_BLIND_BRAKING * able.acceleration)
        self._jerk_per_tick = _SHARE * config.limits.max_jerk * config.period
        self._jerk = self._jerk_per_tick * max(JERK_TIME * config.rate, 1.0)

        self._slip, tyre = steady_turn(config.vehicle, speed)
        on_offset, on_heading, on_slip, on_turn, on_tyre, on_command = gains.feedback.tolist()
        self._undone = clamp(-on_command, 1e-6, 1.0)  # share of a change that the next one takes back
        self._per_offset, self._per_velocity = -on_offset, -on_heading / speed
        approach = self._per_offset / self._per_velocity  # 1/s
        turning = (on_heading - on_slip) * self._slip - on_turn - (on_tyre + on_command) * tyre
        self._per_acceleration = max(turning / speed**2, self._per_velocity / (_STIFFEST * approach))
        self._damping = self._per_velocity / self._per_acceleration
        self._to_centre = min(_CALM * approach, config.law.bandwidth / 2)
        self._to_edge = min(_CALM * approach, config.barrier.approach_rate / 2)

    def begin(self, window: Window, command: float, response: tuple[float, float]) -> None:
        """Call once per tick. `response` is what a change of command adds to `soon` and `later`."""
        periods, (self._by_soon, self._by_later) = window.held, response
        self._command = command if window.doubted else None
        # A command that stays for several periods must make the changes of them all.
        if periods == 1:
            self._stride, self._steps = 0.0, 1.0
        else:
            self._stride = self._jerk_per_tick * (periods - 1) / self._by_later
            self._steps = (1 - (1 - self._undone) ** periods) / self._undone

    def law(self, motion: Motion, lane: Corridor) -> float:
        """The built-in law, which makes for the middle of where the body fits. Only `grip` limits it."""
        demand = self._square * motion.curvature
        error = motion.offset - (clamp(0.0, *self._rests(lane, motion.curvature)) if lane.has_width else 0.0)
        wanted = pull(error, motion.velocity, demand, self._to_centre, self._damping, self.able, self._speed)
        return self._steps * (self._unpulled(motion) + self._per_acceleration * wanted)

    def grip(self, motion: Motion, lane: Corridor, braking: float = 1.0) -> Interval:
        """Within limits.max_acceleration, and the share `braking` of it against the drift."""
        most, by_soon, by_later = self._most, self._by_soon, self._by_later
        right, left = (-braking * most, most) if motion.velocity > 0.0 else (-most, braking * most)
        low, high = (right - motion.later) / by_later, (left - motion.later) / by_later
        if self._command is not None:
            least, furthest = self._leash(motion, lane, self._command)
            low, high = yield_to(least, furthest, low, high)
        return yield_to(low, high, (right - motion.soon) / by_soon, (left - motion.soon) / by_soon)

    def smooth(self, motion: Motion) -> Interval:
        """Within limits.max_jerk. To hold the command always is, or a ramp would have to go on for ever."""
        coming = motion.soon - motion.now
        low, high = (-self._jerk - coming) / self._by_soon, (self._jerk - coming) / self._by_soon
        return low if low < -self._stride else -self._stride, high if high > self._stride else self._stride

    def approach(
        self, motion: Motion, lane: Corridor, haste: float, calm: float
    ) -> tuple[float, float, bool]:
        """No faster towards either edge than the law would go to rest near it; and whether that is sharp.

        `haste` is the share of the usual rate of approach.
        """
        offset, velocity, now, demand = (
            motion.offset,
            motion.velocity,
            motion.now,
            self._square * motion.curvature,
        )
        able, gain = self.able if len(lane.distances) > 1 else self._wary, haste * self._to_edge
        gentle = _SHARE * self._most + (1.0 - _SHARE) * clamp(abs(demand), 0.0, self._most)
        right, left = self._rests(lane, motion.curvature, calm)
        right = pull(offset - right, velocity, demand, gain, self._damping, able, self._speed)
        left = pull(offset - left, velocity, demand, gain, self._damping, able, self._speed)
        right, left = right if right > -gentle else -gentle, left if left < gentle else gentle
        unpulled, scale = self._steps * self._unpulled(motion), self._steps * self._per_acceleration
        return unpulled + scale * right, unpulled + scale * left, right > now + _SHARP or left < now - _SHARP

    def _leash(self, motion: Motion, lane: Corridor, command: float) -> Interval:
        """What is learnt of a car that does not listen is false: connected, it would do as configured.

        So while in doubt, the command keeps near what the lane needs, unless the car drifts away.
        On the outside of a bend, little acceleration is left to make up for a lack. So there it keeps nearer
        still, unless the law itself asks for less, as it does of a car that turns more than configured.
        """
        config, speed = self._config, self._speed
        per_curvature = steering_per_curvature(config.vehicle, speed)
        kick = max(0.0, self._slip) * speed / max(config.actuator.time_constant, _SHORTEST_KICK)
        most, demand = config.limits.max_acceleration, speed * speed * abs(motion.curvature)
        slack = max(_LEASH[0] * most - demand, _LEASH[1] * most) * per_curvature / (speed * speed + kick)
        centre, outwards = per_curvature * motion.curvature - command, slack
        if motion.curvature:
            by_law = math.copysign(1.0, motion.curvature) * (centre - self.law(motion, lane))
            outwards = clamp(by_law, slack * max(1 - demand / (_LEASH[0] * most), _LEAST_OUTWARDS), slack)
        right, left = (outwards, slack) if motion.curvature > 0 else (slack, outwards)
        if motion.velocity > min(_DRIFTING, lane.limit - motion.offset):
            right = math.inf
        if -motion.velocity > min(_DRIFTING, lane.limit + motion.offset):
            left = math.inf
        return centre - right, centre + left

    def _unpulled(self, motion: Motion) -> float:
        """The change of command that makes for no acceleration at all."""
        pulled = self._per_offset * motion.offset + self._per_velocity * motion.velocity
        return motion.backup + pulled - self._per_acceleration * self._square * motion.curvature

    def _rests(self, lane: Corridor, curvature: float, calm: float = 0.0) -> Interval:
        """The offsets at which a car pushed to the right and to the left comes to rest."""
        if lane.limit != self._limit or calm != self._calm:
            tense, eased = self._margins
            needed = _CLEAR * (tense + calm * (eased - tense))
            rest = max(0.0, lane.limit - max(kept_margin(self._config, lane.limit), needed))
            self._limit, self._calm, self._usual_rests = lane.limit, calm, (-rest, rest)
        if not (lane.has_width and curvature):
            return self._usual_rests
        half, rest = self._config.vehicle.length / 2, self._usual_rests[1]
        swing, bent = half * abs(curvature * self._slip), half * half / 2 * curvature
        return yield_to(-math.inf, math.inf, max(0.0, swing + bent) - rest, rest - max(0.0, swing - bent))
