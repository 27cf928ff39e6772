"""The road ahead: what its curves and its edges ask of a backup."""

import math
from dataclasses import dataclass

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.lateral.barriers.preview import curvatures_along
from dtcbf_ros.lateral.barriers.rows import Demands
from dtcbf_ros.lateral.barriers.tables import Tables
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.inputs.corridor import Corridor

# The backup plans on this share of the acceleration allowed, which leaves some to answer errors with.
# In a curve it has the same on top of the curve's own, as long as that passes limits.max_acceleration by
# no more than the second share, which is what UN R79 allows.
PLANNED, OVER = 0.87, 0.1
_ROUNDING = 1e-12  # 1/m
_SMALL = 0.05  # most that curvature times the limit may be, whatever bounds.yaw_rate is


def linear_curvature(config: Config, speed: float, furthest: float) -> float:
    """The model takes a lane to turn alike across its width. Up to here, that errs by bounds.yaw_rate."""
    turn = max(config.bounds.yaw_rate, Bounds.yaw_rate) / speed
    return min(math.sqrt(turn / furthest), _SMALL / furthest) if furthest > 0 else 0.0


@dataclass(slots=True)
class Road:
    lane: Corridor
    stations: Array  # m from the estimate, at each tick from its own
    curvatures: Array  # there
    coming: Array  # those from where this tick's command arrives
    tightest: float
    linear: float  # the curvature up to which the model holds in this lane
    demands: Demands
    acceleration: float  # m/s^2, and m/s^3: what comfort allows on the near part
    jerk: float
    near_rows: int

    def near(self) -> Demands:
        """The demands, as if nothing were asked of the backup beyond the near part."""
        limit, acceleration, _, sides = self.demands
        if sides is not None:
            right, left = (side.item(self.near_rows) for side in sides)
            limit, sides = (left - right) / 2, (np.minimum(sides[0], right), np.maximum(sides[1], left))
        return Demands(limit, acceleration, math.inf, sides)

    def continues(self, earlier: "Road", travelled: float, error: float) -> bool:
        """Whether it bends as the `earlier` did, which kept its last curvature. Each may err by `error`."""
        expected = np.interp(self.stations + travelled, earlier.stations, earlier.curvatures)
        misplaced = kernel.steepest(earlier.curvatures)  # by a tick, as the samples fall
        return bool(np.abs(self.curvatures - expected).max() <= 2 * error + misplaced + _ROUNDING)


class Lookahead:
    """At one speed, and for an estimate that is `span` ticks behind the command's arrival."""

    def __init__(self, config: Config, tables: Tables, speed: float, span: int) -> None:
        pace, self._most = max(speed, tables.slowest), config.limits.max_acceleration
        self._config, self._span, self._near = config, span, slice(span, span + tables.near_ticks)
        self._stride, self._square = speed * config.period, pace * pace
        by_lock = math.tan(config.actuator.max_angle) / steering_per_curvature(config.vehicle, pace)
        self.sharpest = min(by_lock, config.limits.grip / self._square)  # that the car can follow at all
        # The middle of each tick, in metres from the estimate. After the arrival, the tables' speed counts.
        ticks = np.arange(0.5 - span, len(tables.shapes))
        self._stations = self._stride * (span + ticks)
        if pace > speed:
            self._stations += config.period * (pace - speed) * np.maximum(ticks, 0)
        self._pace = pace

        # How far the nose can have come by the row after each, since a row stands for the ticks up to that.
        later = np.minimum(np.append(tables.steps[1:], [math.inf] * 2), len(tables.shapes))
        fastest = tables.ceiling(pace)
        self._reaches = fastest * config.period * (span + later) + config.vehicle.length / 2
        self._near_rows = int(np.searchsorted(tables.steps, tables.near_ticks))
        # A narrowing beyond the preview closes in by the usual limit over the near part, and not at once.
        self._taper = config.limits.max_offset / (pace * config.period * tables.near_ticks)

    def road(self, lane: Corridor, previewed: Corridor, lead: float) -> Road:
        """With the preview of `previewed`, which was measured `lead` ticks before the estimate."""
        config, limit, sides, furthest = self._config, lane.limit, None, lane.furthest
        if lane.edges is not None:
            reaches = self._reaches + lead * self._stride
            sides = lane.edges.tightest(-config.vehicle.length / 2, reaches, self._taper)
            limit = (sides[1].item(-1) - sides[0].item(-1)) / 2
        linear = linear_curvature(config, self._pace, furthest)
        curvatures, tightest = curvatures_along(
            config, previewed, self._stations, lead * self._stride, linear
        )

        allowed, jerk = self._most, config.limits.max_jerk
        near = far = PLANNED * allowed
        if tightest:
            nearest = min(float(np.abs(curvatures[: self._near.stop]).max()), self.sharpest) * self._square
            allowed, near = self._allowed(nearest), self._planned(nearest)
            far = self._planned(min(tightest, self.sharpest) * self._square)
            asked = kernel.steepest(curvatures[: self._near.stop]) * self._square * config.rate
            jerk += asked if asked > jerk else 0.0
        demands, coming = Demands(limit, near, far, sides), curvatures[self._span :]
        return Road(
            lane,
            self._stations,
            curvatures,
            coming,
            tightest,
            linear,
            demands,
            allowed,
            jerk,
            self._near_rows,
        )

    def possible(self, road: Road) -> tuple[Array, Array]:
        """The curvatures cut to what the car can do: all that are to come, and only the far ones."""
        cut = np.concatenate([road.curvatures[: self._span], road.coming.clip(-self.sharpest, self.sharpest)])
        far = cut.copy()
        far[self._near] = road.curvatures[self._near]
        return cut, far

    def _allowed(self, asked: float) -> float:
        """Where the road asks for more than the limit, that comes on top, up to half of the grip left."""
        if asked <= self._most:
            return self._most
        return asked + min(self._most, (self._config.limits.grip - asked) / 2)

    def _planned(self, asked: float) -> float:
        """The acceleration that the backup may plan on in such a curve, in steps that `Rows` can keep."""
        step, usual = self._most / 50, PLANNED * self._most
        utmost = min(max(asked, self._most) + OVER * self._most, self._config.limits.grip)
        planned = max(min(asked + usual, utmost), PLANNED * self._allowed(asked))
        return usual if planned < usual + step else math.ceil(planned / step - 1e-9) * step
