"""Staying behind bodies, with emergency braking for the guarantee and planned braking for comfort."""

import math

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import PLANNED, pace, planned_share
from dtcbf_ros.lateral.inputs.branches import RECHECK
from dtcbf_ros.messages import Branch
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.sensing.tracks import SPEED_ERROR, confirmed
from dtcbf_ros.road.traffic.bodies import CHANGING, Bodies, Ego
from dtcbf_ros.road.traffic.occupancy import our_braking, their_braking

REACTION = 1.0  # s that a driver behind us is given, as in the UN's Regulation 157 on lane changes
UNSEEN = "the last frames have missed a car ahead, which may have braked since"
_SPARE = (
    2 * RECHECK
)  # s by which planned speeds keep short of the guarantee: to the next check, and its delivery
STANDOFF = 0.6  # car lengths between two cars at rest: 2.8 m, as drivers leave in a queue


def stoppable(distance: Array, delay: float, braking: float) -> Array:
    """The speeds from which a stop, begun after `delay`, ends within these distances."""
    late = braking * delay
    return np.sqrt(late * late + 2 * braking * np.maximum(distance, 0.0)) - late


def owed(speed: Array, ours: float, config: Config) -> Array:
    """The gap in which cars at this speed can stop behind ours, if that makes an emergency stop."""
    braking = config.limits.emergency_deceleration
    return np.maximum(speed * REACTION + (speed * speed - ours * ours) / (2 * braking), 0.0)


def follow_us(bodies: Bodies, now: float, ego: Ego, config: Config) -> np.ndarray:
    """Those that are wholly behind, and must keep clear of us: in our track, or with room to brake in it."""
    gap, speed = ego.along - config.vehicle.length / 2 - bodies.ends(now)[1], bodies.speed * bodies.follows
    in_track = np.abs(bodies.offset - ego.offset) < bodies.half_width + config.vehicle.width / 2
    room = in_track | (speed <= 0) | (gap > owed(speed, max(ego.speed, 0.0), config))
    # What does not follow the line may lie on a later part of it, and must be behind in the plane too.
    behind = ((bodies.tracks["place"] - ego.point) / ego.facing).real < -config.vehicle.length / 2
    return (gap > 0) & room & (bodies.follows | (behind & (in_track | ~bodies.moving)))


class Following:
    """`resting` is where each body's rear is after its hardest braking, if it is ahead and goes our way."""

    def __init__(
        self, line: CenterLine, bodies: Bodies, ego: Ego, now: float, bend: float, config: Config
    ) -> None:
        self._bodies, self._ego, self._bend, self._config = bodies, ego, bend, config
        self._nose = ego.along + config.vehicle.length / 2
        self._end = (
            math.inf
            if line.closed
            else line.length + config.adapter.reference_to_cg + config.vehicle.length / 2
        )
        self._rear, self._onward = bodies.ends(now)[0], bodies.follows & (bodies.speed > 0)
        slowest = np.maximum(bodies.speed - SPEED_ERROR * pace(config), 0.0)
        rests = bodies.along - bodies.half_length + slowest * slowest / (2 * their_braking(config))
        self.resting = np.where(self._onward & (self._rear > self._nose), rests, -math.inf)
        # One that frames go on missing has more likely left their view than made an emergency stop in it.
        unseen = np.maximum(now - bodies.tracks["seen"] - _SPARE, 0.0) * (bodies.tracks["missed"] < math.inf)
        self._credit = unseen * np.maximum(slowest - unseen * np.maximum(bodies.tracks["slowing"], 0.0), 0.0)

    def bounded(self, branch: Branch, owner: np.ndarray, stops: Array, lengths: Array) -> Branch:
        """With the planned speed, the distance in which the car must be able to stop, and who sets them.

        `stops` are metres from the nose. The car is to rest so many of its `lengths` short of each.
        """
        config, bodies, delay = self._config, self._bodies, self._config.actuator.brake_delay + RECHECK
        speed, length, clearance = max(self._ego.speed, 0.0), config.vehicle.length, config.adapter.clearance
        if stops.min() == math.inf:
            return branch
        tracks, rear, other = bodies.tracks[owner], self._rear[owner], bodies.speed[owner]
        # The path was planned to end before what stands beyond it.
        standoff = np.maximum(length * lengths * (rear <= self._end), clearance)
        gently = PLANNED * config.limits.max_deceleration * planned_share(config, speed, self._bend)
        gap, slowing = rear - self._nose - standoff, np.maximum(tracks["slowing"], 1e-6)
        matched = other + stoppable(gap, delay, gently) + np.minimum(gap, 0.0) / CHANGING
        likely = np.minimum(matched, stoppable(gap + other * other / (2 * slowing), delay, gently))
        speeds = np.maximum(stoppable(stops - standoff, delay, gently), likely * self._onward[owner])
        # Out in the lane of one that comes, a stop is the last resort: to plan it would delay the way back.
        limit = config.limits.max_offset
        exposed = (other < 0) & bodies.follows[owner] & (np.abs(bodies.offset[owner]) > 2 * limit)
        speeds[~confirmed(tracks) | (exposed & (abs(self._ego.offset) > limit))] = math.inf
        firmly = stoppable(
            stops - clearance, config.actuator.brake_delay + _SPARE, our_braking(config, speed, self._bend)
        )
        speeds = np.minimum(speeds, firmly)
        binds = int(speeds.argmin())
        least = float((stops + self._credit[owner] * (self.resting[owner] > -math.inf)).min()) - clearance
        doubted = stops.min() - clearance < min(least, self._ego.stopping(config))
        caveat = branch.caveat or UNSEEN * bool(doubted)
        return branch._replace(
            speed=speeds.item(binds), least=least, ahead=self.name(owner[binds]), caveat=caveat
        )

    def name(self, index: int) -> str:
        bodies, ego, length = self._bodies, self._ego, self._config.vehicle.length
        gap, speed = self._rear.item(index) - self._nose, abs(bodies.tracks["velocity"].item(index))
        side = "left" if bodies.offset[index] > ego.offset else "right"
        where = f"{gap:.1f} m ahead" if gap > 0 else f"on the {side}"
        if gap < -length - 2 * bodies.half_length[index]:
            where = f"behind on the {side}"
        way = "crossing" if not bodies.follows[index] else "oncoming" if bodies.speed[index] < 0 else "going"
        doing = f"{way} at {speed:.1f} m/s" if speed else "standing"
        return f"obstacle {bodies.tracks['number'].item(index)}, {where} and {doing}"
