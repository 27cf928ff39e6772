"""The speed that the bodies ahead allow to be commanded, given the commands that are still under way."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.decide.braking import backup_braking, response, sharpest_within, stopping_distance
from dtcbf_ros.lateral.inputs.corridor import Bound, Corridor

_TRIED = np.linspace(0.0, 1.0, 8)  # shares of the way up to the highest speed that a command can bring


class Allowance(NamedTuple):
    """Speeds to command in one branch."""

    stops: bool  # whether the backup comes to rest within the bound
    backup: float
    guaranteed: float  # the highest after which it still does
    planned: float  # the highest that the planned braking allows, as far as that can get by now
    wished: float  # the same, were it there at once

    @property
    def speed(self) -> float:
        return max(min(self.guaranteed, self.planned), self.backup)


class Pedal:
    """A command takes effect at any time within `actuator.brake_delay`.

    So the car may follow the highest of those under way: upwards by `bounds.acceleration`, and downwards
    by the backup's braking.
    """

    def __init__(self, config: Config) -> None:
        self._config, ticks = config, math.ceil(config.actuator.brake_delay * config.rate - 1e-9)
        self._sent: deque[float] = deque(maxlen=ticks)
        self._times, self._limit = config.period * np.arange(ticks + 1), math.inf

    def configured(self, config: Config) -> "Pedal":
        """With the same commands under way."""
        pedal = Pedal(config)
        pedal._sent.extend(self._sent)
        pedal._limit = self._limit
        return pedal

    def commit(self, speed: float, limit: float) -> None:
        """One period passes with this command, under this limit."""
        self._sent.append(speed)
        self._limit = limit

    def skip(self) -> None:
        """One passes without a tick."""
        self._sent.extend(list(self._sent)[-1:])

    def allow(self, lane: Corridor, bound: Bound, speed: float, ours: bool, periods: float) -> Allowance:
        """Unless the brakes are `ours`, the car is taken to keep its speed until they act."""
        config, speed = self._config, max(speed, 0.0)
        reach = min(bound.least, stopping_distance(config, speed))
        brakes, lag = backup_braking(config, speed, sharpest_within(lane, reach)), response(config)
        if not ours:
            stops = speed * config.actuator.brake_delay + speed * speed / (2 * brakes) <= bound.least
            return Allowance(stops, 0.0, math.inf, bound.speed, bound.speed)
        gently, backup = config.limits.max_deceleration, max(speed - brakes * lag, 0.0)
        ramp = clamp(self._limit - gently * periods * config.period, speed - gently * lag, speed)
        highest = self._highest(speed, brakes, bound.least)
        stops = highest is not None
        return Allowance(stops, backup, max(highest or 0.0, backup), max(bound.speed, ramp), bound.speed)

    def _highest(self, speed: float, brakes: float, least: float) -> float | None:
        """Zero if only the backup will do, and None if not even that."""
        period, times, gain = self._config.period, self._times, self._config.bounds.acceleration
        top = speed + gain * (span := times.item(-1) + period)
        if top * span + top * top / (2 * brakes) <= least:
            return math.inf
        sent = np.array([*[speed] * (len(times) - len(self._sent)), *self._sent])
        followed = np.minimum(np.maximum.accumulate(sent[::-1])[::-1], speed + gain * times)
        followed[0] = speed
        speeds = np.maximum(np.maximum.accumulate(followed + brakes * times) - brakes * times, 0.0)
        last = speeds.item(-1)
        if period * (speeds.sum() - last) + last * last / (2 * brakes) > least:
            return None
        # The distance is convex in the command, so a chord between two of these errs on the safe side.
        commands = last + (top - last) * _TRIED
        distances = period * np.maximum(speeds, commands[:, None]).sum(axis=1) + commands**2 / (2 * brakes)
        return float(np.interp(least, distances, commands, left=0.0))
