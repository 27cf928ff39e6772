"""The speed that a lane's width allows. The reserve grows with the speed, and must fit between the edges."""

import math
from bisect import bisect_left

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.design import CENTRE
from dtcbf_ros.lateral.barriers.rows import MOST_RESERVED
from dtcbf_ros.lateral.barriers.tables import Blend, tables_for
from dtcbf_ros.lateral.decide.braking import slowing_to
from dtcbf_ros.lateral.inputs.corridor import Corridor

_PIECES = 32  # each at most a fifth of its distance long, in a preview of up to 140 car lengths


class Room:
    """For the oldest state that `bounds.age` allows, so that the advice does not jump with the age."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._needs: dict[float, float] = {}
        self._speeds: list[float] = []
        self._last = math.nan, math.inf  # a limit, and its speed

    def speed(self, lane: Corridor, enough: float = math.inf) -> float:
        """For the narrowest place in view. With `limit_speed`, the speed that brakes for each in time.

        Above `enough`, any speed that all of the lane allows will do.
        """
        config = self._config
        if not lane.has_width or config.method == "paper":
            return math.inf
        if lane.edges is None:
            return self._within(lane.limit)
        if (least := self._within((min(lane.edges.lefts) - max(lane.edges.rights)) / 2)) > enough:
            return least
        distances, rights, lefts = map(np.frombuffer, lane.edges)
        tail, limits = -config.vehicle.length / 2, (lefts - rights) / 2
        if config.limit_speed and distances[-1] > -tail and not lane.bound:  # a long taper narrows in steps
            between = np.geomspace(-tail, distances[-1], _PIECES)
            order = np.argsort(np.append(distances, between), kind="stable")
            limits = np.append(limits, np.interp(between, distances, limits))[order]
            distances = np.append(distances, between)[order]
        ahead = distances > tail
        limits = np.append(np.interp(tail, distances, limits), limits[ahead])
        if not config.limit_speed:
            return self._within(limits.min())
        # A place counts once the nose comes to the point before it, and only if it is the narrowest yet.
        starts = np.append([tail, tail], distances[ahead])[:-1] + tail
        narrower = limits < np.minimum.accumulate(np.append(math.inf, limits[:-1]))
        allowed = np.array([self._within(limit) for limit in limits[narrower].tolist()])
        return slowing_to(config, allowed, starts[narrower])

    def _within(self, limit: float) -> float:
        if limit != self._last[0]:
            self._last = limit, self._highest(limit)
        return self._last[1]

    def _highest(self, limit: float) -> float:
        speeds = self._speeds = self._speeds or list(tables_for(self._config).usual_speeds)
        if limit <= 0:
            return 0.0
        if self._need(speeds[0]) > self._config.limits.max_offset:
            return math.inf  # such bounds leave no room at any speed, so to slow would gain nothing
        index = bisect_left(speeds, limit, key=self._need)
        if index == len(speeds):
            return math.inf
        pair = speeds[max(index - 1, 0) : index + 1]
        return float(np.interp(limit, [self._need(speed) for speed in pair], pair))

    def _need(self, speed: float) -> float:
        """The least limit in which the proof holds at this speed."""
        if speed not in self._needs:
            blend = Blend(tables := tables_for(self._config))
            blend.move_to(speed, tables.ages[-1])
            self._needs[speed] = blend.margins.reserve[CENTRE * tables.rows :].max() / MOST_RESERVED
        return self._needs[speed]
