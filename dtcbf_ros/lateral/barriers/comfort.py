"""What is wished of a command, where the barrier leaves a choice. Values are changes of the command."""

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp, pull, yield_to
from dtcbf_ros.lateral.barriers.lookahead import Road
from dtcbf_ros.lateral.barriers.method import Window
from dtcbf_ros.lateral.barriers.readout import Motion
from dtcbf_ros.lateral.barriers.rows import Interval
from dtcbf_ros.lateral.barriers.tables import JERK_TIME, Gains
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.lateral.decide.law import authority, kept_margin

_SHARE = 0.85  # of the jerk limit and the spare acceleration, unless the lane needs more
_BLIND_BRAKING = 0.2  # share of the acceleration that an approach counts on without a preview
_BLIND_JERK = 0.5  # and of the jerk, since a road that the proof covers may take half the steering rate
_SHARP = 1.0  # m/s^2; a lane that asks for a larger correction is held with strain
_DAMPED = 0.75  # share of the backup's pull on the offset that does not overshoot
_STIFFEST = 6.0  # most that the pull on the velocity may be, in units of that on the offset


class Comfort:
    """The backup's own law at one speed, with its pull towards the aim kept within what the car can do.

    That law is a multiple of (wanted acceleration - acceleration), where the wanted one is linear in
    the offset and its velocity. `pull` is the same near the aim, and saturates away from it.
    """

    def __init__(self, config: Config, gains: Gains, speed: float) -> None:
        self._config, self._speed = config, speed
        self._square, self._allowed = speed * speed, (config.limits.max_acceleration, config.limits.max_jerk)
        self.able = self._able = authority(config, speed)
        self._soon = max(JERK_TIME * config.rate, 1.0)  # ticks

        self._slip, tyre = steady_turn(config.vehicle, speed)
        on_offset, on_heading, on_slip, on_turn, on_tyre, on_command = gains.feedback.tolist()
        self._undone = clamp(-on_command, 1e-6, 1.0)  # share of a change that the next one takes back
        self._per_offset, self._per_velocity = -on_offset, -on_heading / speed
        approach = self._per_offset / self._per_velocity  # 1/s
        turning = (on_heading - on_slip) * self._slip - on_turn - (on_tyre + on_command) * tyre
        self._per_acceleration = max(turning / speed**2, self._per_velocity / (_STIFFEST * approach))
        self._damping = self._per_velocity / self._per_acceleration
        self._to_centre = min(_DAMPED * approach, config.law.bandwidth / 2)
        self._to_edge = min(_DAMPED * approach, config.barrier.approach_rate / 2)

    def begin(self, window: Window, response: tuple[float, float]) -> None:
        """Call once per tick. `response` is what a change of command adds to `soon` and `later`."""
        self._periods, self._heeded, (self._by_soon, self._by_later) = window.held, window.heeded, response
        # A command that stays for several periods must make the changes of them all.
        self._steps = 1.0 if window.held == 1 else (1 - (1 - self._undone) ** window.held) / self._undone

    def enter(self, road: Road, curvature: float, needed: float) -> None:
        """Call first for each lane, with its curvature where the command arrives, and the rows' margin."""
        config, lane, sides = self._config, road.lane, road.demands.sides
        if (road.acceleration, road.jerk) != self._allowed:
            self._allowed = road.acceleration, road.jerk
            self._able = authority(config, self._speed, road.jerk, road.acceleration)
        self._blind, self._demand = len(lane.distances) == 1, self._square * curvature

        # The offsets at which a car that is pushed to the right and to the left comes to rest.
        right, left = -lane.limit, lane.limit
        if sides is not None:
            right, left = sides[0].item(-1), sides[1].item(-1)
            if right > left:  # no one offset serves all the way
                right, left = sides[0].item(road.near_rows), sides[1].item(road.near_rows)
        half = (left - right) / 2
        margin = min(max(kept_margin(config, half), needed), half)
        right, left = right + margin, left - margin
        if lane.has_width and curvature:
            half = config.vehicle.length / 2
            swing, bent = half * abs(curvature * self._slip), half * half / 2 * curvature
            right, left = right + max(0.0, swing + bent), left - max(0.0, swing - bent)
        self._rests = (right, left) if right <= left else ((right + left) / 2,) * 2

    def law(self, motion: Motion) -> float:
        """The built-in law, which makes for the centre line, or as near to it as the body fits.

        A car that only half follows may be in a person's hands. To pull at it would wind the command up.
        """
        error, able = motion.offset - clamp(0.0 if self._heeded else motion.offset, *self._rests), self._able
        wanted = pull(error, motion.velocity, self._demand, self._to_centre, self._damping, able, self._speed)
        return self._steps * (self._unpulled(motion) + self._per_acceleration * wanted)

    def grip(self, motion: Motion, most: float | None = None) -> Interval:
        """Within the acceleration that the road allows, or within `most`."""
        most, by_soon, by_later = most or self._allowed[0], self._by_soon, self._by_later
        low, high = (-most - motion.later) / by_later, (most - motion.later) / by_later
        return yield_to(low, high, (-most - motion.soon) / by_soon, (most - motion.soon) / by_soon)

    def smooth(self, motion: Motion) -> Interval:
        """Within the jerk allowed. To hold the command always is, or a ramp would have to go on for ever."""
        coming, per_tick = motion.soon - motion.now, _SHARE * self._allowed[1] * self._config.period
        most, stride = per_tick * self._soon, per_tick * (self._periods - 1) / self._by_later
        low, high = (-most - coming) / self._by_soon, (most - coming) / self._by_soon
        return low if low < -stride else -stride, high if high > stride else stride

    def approach(self, motion: Motion) -> tuple[float, float, bool]:
        """No faster towards either edge than the law would go to rest near it; and whether that is sharp."""
        offset, velocity, now, demand, able = (
            motion.offset,
            motion.velocity,
            motion.now,
            self._demand,
            self._able,
        )
        if self._blind:
            able = able._replace(braking=_BLIND_BRAKING * able.acceleration, jerk=_BLIND_JERK * able.jerk)
        gentle = _SHARE * self._allowed[0] + (1.0 - _SHARE) * clamp(abs(demand), 0.0, self._allowed[0])
        right = pull(
            offset - self._rests[0], velocity, demand, self._to_edge, self._damping, able, self._speed
        )
        left = pull(
            offset - self._rests[1], velocity, demand, self._to_edge, self._damping, able, self._speed
        )
        right, left = right if right > -gentle else -gentle, left if left < gentle else gentle
        unpulled, scale = self._steps * self._unpulled(motion), self._steps * self._per_acceleration
        return unpulled + scale * right, unpulled + scale * left, right > now + _SHARP or left < now - _SHARP

    def _unpulled(self, motion: Motion) -> float:
        """The change of command that makes for no acceleration at all."""
        pulled = self._per_offset * motion.offset + self._per_velocity * motion.velocity
        return motion.backup + pulled - self._per_acceleration * self._demand
