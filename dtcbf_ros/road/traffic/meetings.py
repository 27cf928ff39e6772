"""Where the car is likely to be abreast of each body, if all go on as they do and the car gains as asked."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.line.routes import Move, Route
from dtcbf_ros.road.sensing.tracks import confirmed
from dtcbf_ros.road.traffic.bodies import CHANGING, Bodies, Ego, crawl
from dtcbf_ros.road.traffic.following import owed
from dtcbf_ros.road.traffic.occupancy import their_braking
from dtcbf_ros.road.traffic.strip import narrowest

_GAIN, _LEAD = 1.0, 4.0  # times `pace`: the acceleration, and the lead in speed, that a pass counts on
_FAR = 1e6  # m


class Meetings(NamedTuple):
    """Boxes of stations and offsets that the car's centre must stay out of, if it drives at `cruise`.

    `rear` is where the car's centre would touch each body now, from behind.
    """

    start: Array
    stop: Array
    right: Array
    left: Array
    speed: Array
    rear: Array
    cruise: float

    def hits(self, route: Route, start: float, stop: float = math.inf) -> np.ndarray:
        """Those that a route enters between two stations. Its offset is monotone between moves' ends."""
        moves = [move for move in route.shifts if isinstance(move, Move)]
        first, last = np.maximum(self.start, start), np.minimum(self.stop, stop)
        if not moves:
            return (first <= last) & self.across(route.level)
        knots = np.array(
            [-_FAR, _FAR, *(end for move in moves for end in (move.start, move.start + move.length))]
        )
        stations = np.minimum(np.maximum(knots, first[:, None]), last[:, None])
        offsets = route.at(stations.ravel())[0].reshape(stations.shape)
        return (first <= last) & (offsets.max(axis=1) > self.right) & (offsets.min(axis=1) < self.left)

    def across(self, level: float) -> np.ndarray:
        return (self.right < level) & (level < self.left)


def meetings(bodies: Bodies, ego: Ego, home: float, now: float, config: Config) -> Meetings:
    """For confirmed bodies that stand or follow the road. The car means to pass what is at `home`."""
    (rear, front), half, clearance = bodies.ends(now), config.vehicle.length / 2, config.adapter.clearance
    rear, front = rear - half - ego.along, front + half - ego.along
    pad = config.vehicle.width / 2 + bodies.half_width
    speed = bodies.speed * bodies.follows
    passed = (front < 0) & ((speed <= 0) | (np.abs(bodies.offset - ego.offset) < pad))
    heeded = confirmed(bodies.tracks) | (not config.limit_speed)  # only the brakes give time to wait
    kept = np.flatnonzero(heeded & (bodies.follows | ~bodies.moving) & ~passed)
    rear, front, speed, offset = rear[kept], front[kept], speed[kept], bodies.offset[kept]
    pad = pad[kept] + clearance + narrowest(config)
    stray, swept = (
        config.bounds.obstacle_drift * (speed != 0),
        np.clip(CHANGING * bodies.across, -bodies.furthest, bodies.furthest)[kept],
    )
    right, left = offset - pad + np.minimum(swept, 0.0) - stray, offset + pad + np.maximum(swept, 0.0) + stray

    leads, own = np.flatnonzero((right < home) & (home < left) & (front > 0)), max(ego.speed, 0.0)
    cruise = own
    if len(leads) and config.limit_speed:
        lead = max(speed.item(leads[rear[leads].argmin()]), 0.0)
        cruise = max(own, float(np.fmin(lead + _LEAD * pace(config), ego.wanted)))
    cruise = max(cruise, crawl(config))

    onward, closing = np.maximum(speed, 0.0), cruise - speed
    closing = np.where(np.abs(closing) < 1e-3, 1e-3, closing)
    stopping = cruise * (config.actuator.brake_delay + cruise / (2 * config.limits.emergency_deceleration))
    before = np.maximum(stopping - onward * onward / (2 * their_braking(config)), 0.0) * (speed > 0)
    behind = owed(onward, cruise, config) - np.minimum(closing, 0.0) * CHANGING
    gaps = np.array([rear - before - clearance, front + behind + clearance])
    # While it gains, the car loses this much ground on one that is at `cruise` already.
    lag = (cruise - own) ** 2 / (2 * _GAIN * pace(config))
    stations = np.concatenate([cruise * gaps, cruise * gaps + lag * speed]) / closing + ego.along
    start, stop = stations.min(axis=0).clip(-_FAR, _FAR), stations.max(axis=0).clip(-_FAR, _FAR)
    return Meetings(start, stop, right, left, speed, rear + ego.along, cruise)
