"""A lane as the controller holds it, once it has been checked."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.kernel.plain import Column, column


@dataclass(slots=True)
class Corridor:
    """`distances` starts at 0, and `limit` is the largest offset allowed. Ticks share it unchanged."""

    id: str
    offset: float
    heading: float
    distances: Column
    curvatures: Column
    limit: float
    end: float
    blocked: bool
    has_width: bool = False

    def curvature_at(self, distance: float) -> float:
        return kernel.value_at(self.distances, self.curvatures, distance)

    def placed(self, offset: float, heading: float) -> "Corridor":
        """This lane, with the car elsewhere across it."""
        return Corridor(
            self.id,
            offset,
            heading,
            self.distances,
            self.curvatures,
            self.limit,
            self.end,
            self.blocked,
            self.has_width,
        )

    def previewed(self, distances: Column, curvatures: Column) -> "Corridor":
        """This lane, with another preview."""
        lane = self.placed(self.offset, self.heading)
        lane.distances, lane.curvatures = distances, curvatures
        return lane

    def ahead(self, distance: float, sideways: float = 0.0, turn: float = 0.0) -> "Corridor":
        """This lane as seen after the car has gone `distance` forwards and `sideways`, and turned."""
        distances, curvatures = self.distances, self.curvatures
        passed, here = bisect_right(distances, distance), self.curvature_at(distance)
        bend = drift = start = 0.0
        first = curvatures[0]
        for stop, last in zip((*distances[1:passed], distance), (*curvatures[1:passed], here)):
            length = stop - start
            drift += length * (bend + length * (2 * first + last) / 6)
            bend += length * (first + last) / 2
            start, first = stop, last
        return Corridor(
            self.id,
            self.offset + math.sin(self.heading) * distance + math.cos(self.heading) * sideways - drift,
            self.heading + turn - bend,
            column([0.0]) + column((np.frombuffer(distances)[passed:] - distance).tobytes()),
            column([here]) + curvatures[passed:],
            self.limit,
            self.end - distance,
            self.blocked,
            self.has_width,
        )
