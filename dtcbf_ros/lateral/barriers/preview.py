"""A lane's curvature ahead, tick by tick, as the model needs it."""

import math
from bisect import bisect_right

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.kernel.plain import column
from dtcbf_ros.lateral.decide.law import Authority
from dtcbf_ros.lateral.inputs.corridor import Corridor

_GUESS = 0.5  # s beyond the delay and the lag for which a change of curvature is taken to go on
_SLOPE_TIME, _TREND_TIME = 0.17, 0.67  # s, over which the change of curvature is averaged


def curvatures_along(
    config: Config, lane: Corridor, distances: Array, lead: float, linear: float
) -> tuple[Array, float]:
    """The turn of the lane for each metre driven, at `lead` plus these distances, and a bound on its size.

    Up to a curvature of `linear`, that is the lane's own, as the proof has it. Beyond, the rear axle of
    a car at offset y runs on a radius of sqrt((1 / kappa - y)^2 - cg_to_rear^2).
    """
    reach = distances.item(-1) + lead
    least, most = kernel.extremes(lane.curvatures, bisect_right(lane.distances, reach) + 1)
    tightest = most if most > -least else -least
    if tightest <= linear:
        return kernel.interpolate(distances, lead, lane.distances, lane.curvatures), tightest
    count, lever = bisect_right(lane.distances, 2 * reach) + 1, config.vehicle.cg_to_rear
    driven, bends = np.array(lane.distances[:count]), np.array(lane.curvatures[:count])
    radii = np.maximum(1 - bends * clamp(lane.offset, -abs(lane.limit), abs(lane.limit)), 0.0)
    shrink = np.sqrt(np.maximum(radii * radii - (lever * bends) ** 2, 0.25))
    driven[1:] = ((driven[1:] - driven[:-1]) * (shrink[1:] + shrink[:-1])).cumsum() / 2
    turns = np.interp(distances + lead, driven, bends / shrink)
    return turns, max(tightest, float(np.abs(turns).max()))


class Trend:
    """Stands in for a preview, by the way that the curvature has been changing."""

    def __init__(self) -> None:
        self._last: Corridor | None = None
        self._slope = self._trend = self._unrest = 0.0  # 1/m^2: now, and its mean and size over longer

    def update(self, lane: Corridor, speed: float, period: float) -> None:
        last, self._last = self._last, lane
        if last is None or last.id != lane.id:
            self._slope = self._trend = self._unrest = 0.0
            return
        slope = (lane.curvatures[0] - last.curvatures[0]) / (speed * period)
        self._slope -= math.expm1(-period / _SLOPE_TIME) * (slope - self._slope)
        self._trend -= math.expm1(-period / _TREND_TIME) * (slope - self._trend)
        self._unrest -= math.expm1(-period / _TREND_TIME) * (abs(slope) - self._unrest)

    def continued(self, config: Config, lane: Corridor, speed: float, able: Authority) -> Corridor:
        """The change goes on as far as it is steady, as noise is not, and the curve can be held."""
        near = speed * (config.actuator.delay + config.actuator.time_constant)
        steadiness = (self._trend / self._unrest) ** 2 if self._unrest else 0.0
        steepest, here = able.jerk / speed**3, lane.curvatures[0]
        first = here + math.sqrt(steadiness) * self._slope * near
        second = first + steadiness * clamp(self._slope, -steepest, steepest) * speed * _GUESS
        sharpest = max(abs(first), 0.85 * able.acceleration / speed**2)
        return lane.previewed(
            column([0.0, near, near + speed * _GUESS]),
            column([here, first, clamp(second, -sharpest, sharpest)]),
        )
