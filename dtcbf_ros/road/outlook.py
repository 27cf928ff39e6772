"""What the obstacles leave free, if all go on as they are: across the road, and along it."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.alternatives import Alternatives
from dtcbf_ros.cbf.formula import Array, Atom, any_of
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import PLANNED, pace, stoppable, stopping_distance
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.tracks import Tracks

STEP = 0.25  # s
TIMES = np.arange(0.0, 40.0, STEP)
_GAIN, _PASSING = 1.0, 4.0  # times `pace`: the acceleration, and the lead in speed, that a pass counts on
_SPEED_ERROR = 0.3  # times `pace`, of an obstacle's speed
_EAGER = 1.5  # times `pace`
_BESIDE = 0.25  # s at its speed that an obstacle is given before and behind it
_SHORTEST_GAP = 0.4  # car lengths
_PULLS_OUT = (
    1.5,
    5.0,
)  # times `pace`: behind a car up to the first there is room to pull out, and none from the second
_WAY_ROUND = 3.3  # times the move across, which is no steeper than 25 degrees
_STATIONS = 24

# For each obstacle: pass left, OR pass right, OR stay behind. Each atom bounds the speed.
_WAYS = Atom("left"), Atom("right"), Atom("behind")
_CLOSED, _FAST = (0.0, -1.0), 1e3


class Slot(NamedTuple):
    """The offsets that a lane allows the car's centre."""

    level: float
    half: float


class Ego(NamedTuple):
    along: float
    offset: float
    across: float  # m/s
    speed: float
    wanted: float = math.nan  # the speed asked for, if that is known
    easing: bool = False  # whether the driver is slowing of their own accord


class Walls(NamedTuple):
    """Stations before which the car's centre must be able to stop: as it should, and to avoid contact."""

    wanted: float = math.inf
    least: float = math.inf


class Outlook:
    """`tracks` were seen `age` seconds ago."""

    def __init__(self, config: Config, tracks: Tracks, age: float, ego: Ego, choice: Alternatives) -> None:
        self.config, self.tracks, self.ego, self._age, self._choice = config, tracks, ego, age, choice
        self._pace, self._half = pace(config), config.vehicle.length / 2
        self.rear, self.front = tracks.rear + tracks.speed * age, tracks.front + tracks.speed * age
        self.oncoming = (tracks.speed < 0) & (self.front > ego.along - self._half)
        self.ahead = (tracks.speed >= 0) & (self.rear > ego.along + self._half / 2)
        self.overtaking = (tracks.speed > ego.speed) & ~self.ahead
        self._braking = max(config.bounds.obstacle_braking, config.limits.max_deceleration)
        self._slowest = np.maximum(tracks.speed - _SPEED_ERROR * self._pace, 0.0)
        self._runs_on = self._slowest**2 / (2 * self._braking)

    def within(self, slot: Slot) -> np.ndarray:
        """The obstacles that a car anywhere in this slot could touch."""
        reach = slot.half + self.config.vehicle.width / 2 + self.config.adapter.clearance / 2
        return self.tracks.within(slot.level - reach, slot.level + reach)

    def met(self, own: Slot, other: Slot) -> np.ndarray:
        """Those in the `other` slot, or on the way there."""
        between = Slot((own.level + other.level) / 2, abs(own.level - other.level) / 2)
        return self.within(other) | (self.within(between) & ~self.within(own))

    def is_eager(self, index: int) -> bool:
        """Whether the driver asks to go faster than this obstacle, and only our limit holds the car back."""
        return self.config.limit_speed and self.ego.wanted > self.tracks.speed[index] + _EAGER * self._pace

    def speeds(self, passed: float | None = None, wait: float = 0.0) -> Array:
        """The car's speed at TIMES: as it is, or rising after `wait` to pass one at the speed `passed`."""
        speed = max(self.ego.speed, 0.0)
        wanted = (
            speed
            if passed is None
            else max(speed, float(np.fmin(passed + _PASSING * self._pace, self.ego.wanted)))
        )
        return np.minimum(speed + _GAIN * self._pace * np.maximum(TIMES - wait, 0.0), wanted)

    def slowing(self, speed: float) -> Array:
        """The car's speed at TIMES, if it brakes to `speed`."""
        braking = np.maximum(TIMES - self.config.actuator.brake_delay, 0.0)
        slowed = self.ego.speed - PLANNED * self.config.limits.max_deceleration * braking
        return np.maximum(slowed, min(speed, self.ego.speed))

    def near(self, which: np.ndarray, speeds: Array, spare: float, careful: bool = True) -> np.ndarray:
        """At each of TIMES, whether one of `which` is abreast, or within `spare` seconds of that.

        If `careful`, so is one ahead that the car could not stay behind.
        """
        config, others = self.config, self.tracks.speed[which, None]
        places = self.ego.along + STEP * (speeds.cumsum() - speeds)
        unsure = _SPEED_ERROR * self._pace * np.minimum(TIMES, 10.0) * (others != 0)
        gap = config.adapter.clearance + unsure + _BESIDE * np.abs(others) * (spare > 0)
        before = gap + (spare + STEP) * np.maximum(speeds - others, 0.0) * (others < 0)
        behind = gap + (spare + STEP) * np.maximum(others - speeds, 0.0) + STEP * speeds * (others <= 0)
        if careful:
            stopping = speeds * (
                config.actuator.brake_delay + speeds / (2 * PLANNED * config.limits.max_deceleration)
            )
            before = np.maximum(
                before, (stopping + self.standoff(others) - self._runs_on[which, None]) * (others >= 0)
            )
        moved = others * TIMES - places
        return np.any(
            (self.rear[which, None] + moved < self._half + before)
            & (self.front[which, None] + moved > -self._half - behind),
            axis=0,
        )

    def standoff(self, speeds: Array) -> Array:
        """The gap to keep at rest. Behind a slow car, it is as long as the way round."""
        config = self.config
        shortest = _SHORTEST_GAP * config.vehicle.length
        aside = config.vehicle.width + config.adapter.clearance + config.bounds.obstacle_drift
        way_round = _WAY_ROUND * (aside + 2 * config.limits.max_offset)
        return np.interp(speeds / self._pace, _PULLS_OUT, (max(way_round, shortest), shortest))

    def walls(self, route: Route, until: float, which: np.ndarray, ample: bool = False) -> Walls:
        """For `which` obstacles, on a route along the line from `until` on. A new plan must be `ample`."""
        config, tracks, ego = self.config, self.tracks, self.ego
        stations = np.linspace(ego.along, max(until, ego.along), _STATIONS if until > ego.along else 1)
        offsets, slopes, _, narrowing = route.at(stations)
        reach = (config.limits.max_offset - narrowing + config.vehicle.width / 2) * np.hypot(1, slopes)
        reach += config.adapter.clearance * (1.0 if ample else 0.5)
        touches = (tracks.left[:, None] > offsets - reach) & (tracks.right[:, None] < offsets + reach)
        found = Walls()
        for index in np.flatnonzero(which & touches.any(axis=1)).tolist():
            last = len(stations) - 1 - int(touches[index, ::-1].argmax())
            clear = stations.item(last + 1) if last + 1 < len(stations) else math.inf
            clear += ample * self._half / 2
            found = Walls(*map(min, found, self._wall(index, clear, offsets.item(-1) > tracks.left[index])))
        return found

    def allows(self, walls: Walls) -> float:
        """The speed."""
        return stoppable(self.config, walls.wanted - self.ego.along)

    def _wall(self, index: int, clear: float, on_the_left: bool) -> Walls:
        """The better of staying behind one obstacle, and of reaching the station `clear` after it has."""
        config, along, speed = self.config, self.ego.along, self._slowest.item(index)
        stops = self.tracks.rear.item(index) + self._runs_on.item(index) - self._half
        wanted = stops - float(self.standoff(self.tracks.speed[index]))
        if clear == math.inf:
            return Walls(wanted, stops)
        rest, fastest = clear - self.tracks.rear.item(index), _FAST
        if rest > 0:  # it may brake on its way there
            square = speed * speed - 2 * self._braking * rest
            seconds = (speed - math.sqrt(square)) / self._braking - self._age if square > 0 else math.inf
            fastest = (clear - along - self._half - config.adapter.clearance) / max(seconds, 1e-3)
        past = (-1.0, min(fastest, _FAST))
        rows = (past, _CLOSED) if on_the_left else (_CLOSED, past)
        best = self._choice.solve((*rows, (-1.0, stoppable(config, wanted - along))), _FAST)
        station = along + stopping_distance(config, best[0] if best else 0.0)
        return Walls(max(wanted, station), max(stops, station))


def speed_choice() -> Alternatives:
    """One obstacle's formula, solved for the highest speed. That of them all is the least of these."""
    return Alternatives(any_of(_WAYS), _WAYS, "exact")
