"""The road ahead: what its curves ask of a backup, and whether the proof takes it on."""

import math
from dataclasses import dataclass

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.lateral.barriers.assumptions import SHARP_ROAD
from dtcbf_ros.lateral.barriers.preview import curvatures_along
from dtcbf_ros.lateral.barriers.rows import Demands
from dtcbf_ros.lateral.barriers.tables import Tables
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.decide.law import authority
from dtcbf_ros.lateral.inputs.corridor import Corridor

# The backup plans on this share of limits.max_acceleration, which leaves some to answer errors with.
# In a tight curve it still has the second share on top of the curve's own.
PLANNED, _SPARE = 0.87, 0.12
# In a `Calm` it has the first share on top, up to the second in all. With less to retreat on, a car that
# steers slowly would be kept far from the outer edge of a long curve.
_CALM_SPARE, _CALM_MOST = 0.47, 1.15
_SMALL = 0.05  # most that curvature times the limit may be, whatever bounds.yaw_rate is


@dataclass(slots=True)
class Road:
    lane: Corridor
    curvatures: Array  # at each tick from the estimate's
    coming: Array  # those from where this tick's command arrives
    tightest: float
    linear: float  # the curvature up to which the model holds in this lane
    demands: Demands
    followable: bool = True  # whether its near part is within what the car can do


class Lookahead:
    """At one speed, and for an estimate that is `span` ticks behind the command's arrival."""

    def __init__(self, config: Config, tables: Tables, speed: float, span: int) -> None:
        pace, self._most = max(speed, tables.slowest), config.limits.max_acceleration
        self._config, self._span, self._near = config, span, slice(span, span + tables.near_ticks)
        self.sharpest, self._stride = authority(config, pace).acceleration / pace**2, speed * config.period
        self._share = pace * pace / self._most  # of the limit, for each unit of curvature
        self._mild = min((PLANNED - _SPARE) / self._share, self.sharpest)
        self.roomy = (PLANNED - _CALM_SPARE) / self._share  # up to this curvature, calm adds no acceleration
        # The middle of each tick, in metres from the estimate. After the arrival, the tables' speed counts.
        ticks = np.arange(0.5 - span, len(tables.shapes))
        self._stations = self._stride * (span + ticks)
        if pace > speed:
            self._stations += config.period * (pace - speed) * np.maximum(ticks, 0)

        by_rate = config.actuator.max_rate / 2 / steering_per_curvature(config.vehicle, pace)
        self._error, self._turn = config.bounds.curvature, max(config.bounds.yaw_rate, Bounds.yaw_rate) / pace
        self._steepest = config.period * min(config.limits.max_jerk / pace**2, by_rate) + 2 * self._error
        self._usual = self._of_a_lane(config.limits.max_offset)

    def road(self, lane: Corridor, previewed: Corridor, lead: float) -> Road:
        """With the preview of `previewed`, which was measured `lead` ticks before the estimate."""
        if lane.limit != self._usual[0].limit:
            self._usual = self._of_a_lane(lane.limit)
        demands, linear = self._usual
        curvatures, tightest = curvatures_along(
            self._config, previewed, self._stations, lead * self._stride, linear
        )
        road = Road(lane, curvatures, curvatures[self._span :], tightest, linear, demands)
        if tightest > self._mild:
            nearest = float(np.abs(curvatures[self._near]).max())
            road.followable = nearest <= self.sharpest
            planned = self._planned(nearest * road.followable), self._planned(min(tightest, self.sharpest))
            road.demands = Demands(lane.limit, *planned)
        return road

    def eased(self, road: Road, calm: float) -> Demands:
        """The road's demands, less what only a manoeuvre calls for."""
        limit, near, far, _ = road.demands
        most = min(self._planned(road.tightest, _CALM_SPARE), _CALM_MOST * self._most)
        return Demands(limit, near + calm * max(0.0, most - near), far + calm * max(0.0, most - far), calm)

    def possible(self, road: Road) -> tuple[Array, Array]:
        """The curvatures cut to what the car can do: all that are to come, and only the far ones."""
        cut = np.concatenate([road.curvatures[: self._span], road.coming.clip(-self.sharpest, self.sharpest)])
        far = cut.copy()
        far[self._near] = road.curvatures[self._near]
        return cut, far

    def judge(self, road: Road) -> tuple[bool, str]:
        """Whether the proof steers, and the caveat. Neither turns on where along the road the car is.

        A road that is certified once must never be dropped for an error within bounds.curvature. So there
        is a band beyond each limit, in which the proof goes on steering but certifies nothing new.
        """
        if not road.tightest:
            return True, ""
        too_steep = kernel.steepest(road.coming) - self._steepest
        spare = min(road.linear, self.sharpest) - road.tightest
        if too_steep <= 0 and spare >= 2 * self._error:
            return True, ""
        return too_steep <= 4 * self._error and spare >= 0, SHARP_ROAD

    def _of_a_lane(self, limit: float) -> tuple[Demands, float]:
        return Demands(limit, PLANNED * self._most, PLANNED * self._most), self._linear_up_to(limit)

    def _linear_up_to(self, limit: float) -> float:
        """The model takes a lane to turn alike across its width. Up to here, that errs by bounds.yaw_rate."""
        return min(math.sqrt(self._turn / limit), _SMALL / limit) if limit > 0 else 0.0

    def _planned(self, curvature: float, spare: float = _SPARE) -> float:
        """The acceleration that the backup may plan on in such a curve, in steps that `Rows` can keep."""
        share = curvature * self._share + spare
        return self._most * (PLANNED if share <= PLANNED else math.ceil(50 * share) / 50)
