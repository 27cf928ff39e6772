"""A lane over the cells ahead, as the room that it leaves the car's centre in each."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.rows import MOST_RESERVED
from dtcbf_ros.messages import LaneEdges
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.traffic.bodies import Ego
from dtcbf_ros.road.traffic.occupancy import Cells


def narrowest(config: Config) -> float:
    """Half the least room for the car's centre: that in which the error of its own offset can be reserved."""
    return min(config.bounds.offset / MOST_RESERVED + 1e-3, config.limits.max_offset / 2)


class Strip(NamedTuple):
    """`low` and `high` are offsets from the route, for each cell. The other arrays are at stations."""

    route: Route
    stations: Array
    offsets: Array  # of the route, from the line
    slopes: Array
    metres: Array  # from the car's nose, along the route
    low: Array
    high: Array
    place: tuple[float, float]  # the least and the most of the car's offset, now and once it runs straight

    def pinched(self, need: float) -> float:
        """The station from which the road itself leaves the route no room."""
        closed = np.flatnonzero(self.high - self.low < 2 * need)
        return self.stations.item(closed[0]) if len(closed) else math.inf

    def metres_to(self, stations: Array) -> Array:
        return np.interp(stations, self.stations, self.metres) + np.maximum(stations - self.stations[-1], 0.0)

    def cut(self, side: Array, limits: Array, need: float) -> tuple["Strip", float, int]:
        """Within these limits to each `side`; the station from which they leave no room; and by whom.

        The backup holds one offset, so all cuts up to its stop must leave it room together.
        """
        high = np.minimum(self.high, limits[side > 0].min(axis=0, initial=math.inf))
        low = np.maximum(self.low, -limits[side < 0].min(axis=0, initial=math.inf))
        closed = np.minimum.accumulate(high) - np.maximum.accumulate(low) < 2 * need
        if not closed[-1]:
            return self._replace(low=low, high=high), math.inf, 0
        end = int(closed.argmax())
        culprit = int((limits[:, end] - np.where(side > 0, self.high[end], -self.low[end])).argmin())
        # The road's own edge outranks a cut.
        middle = clamp(sum(self.place) / 2, self.low.item(0) + need, self.high.item(0) - need)
        right, left = (low[end - 1], high[end - 1]) if end else (middle - need, middle + need)
        low[end:], high[end:] = np.maximum(self.low[end:], right), np.minimum(self.high[end:], left)
        return self._replace(low=low, high=high), self.stations.item(end), culprit

    def edges(self, config: Config) -> LaneEdges:
        """For the body, with a step wherever a cell differs from the last."""
        half, low, high = config.vehicle.width / 2, self.low, self.high
        steps = np.flatnonzero((low[1:] != low[:-1]) | (high[1:] != high[:-1]))
        cells = np.append(0, np.column_stack([steps, steps + 1]))
        distances = np.append(self.metres[0], self.metres[steps + 1].repeat(2)) + config.vehicle.length / 2
        right, left = np.minimum(low, high)[cells] - half, high[cells] + half
        return LaneEdges(self.route.id, distances.tolist(), right.tolist(), left.tolist())


def strip_of(route: Route, cells: Cells, road: tuple[Array, Array], ego: Ego, config: Config) -> Strip:
    """`road` holds the least and the greatest offset of the car's centre, at each station."""
    stations, limit = cells.stations, config.limits.max_offset
    offsets, slopes, _, narrowing = route.at(stations)
    here, slope = (float(np.interp(ego.along, stations, each)) for each in (offsets, slopes))
    beside = ego._replace(offset=ego.offset - here, across=ego.across - slope * ego.speed)
    first, last = sorted((beside.offset, beside.rest(config)))
    low = np.maximum(narrowing - limit, road[0] - offsets)
    high = np.minimum(limit - narrowing, road[1] - offsets)
    stretch = np.hypot(np.maximum(1 - cells.bends * offsets[1:], 0.05), slopes[1:])
    metres = np.append(0.0, stretch.cumsum()) * (stations[1] - stations[0])
    metres -= np.interp(ego.along, stations, metres) + config.vehicle.length / 2
    low, high = np.maximum(low[:-1], low[1:]), np.minimum(high[:-1], high[1:])
    return Strip(route, stations, offsets, slopes, metres, low, high, (first, last))
