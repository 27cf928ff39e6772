"""The door of the controller: implausible input is refused here, before it reaches any memory."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.kernel.plain import Column, column
from dtcbf_ros.lateral.types import Lane, VehicleState

MAX_LANES = 64
MAX_PREVIEW_POINTS = 2000
MAX_SPEED = 100.0  # m/s
MAX_YAW_RATE = 20.0  # rad/s
MAX_AGE = 5.0  # s
MAX_OFFSET = 1e4  # m
MAX_ANGLE = 1e3  # rad, of a heading before it is wrapped
MAX_CURVATURE = 20.0  # 1/m
MAX_NOMINAL = 1e6  # rad


class Corridor(NamedTuple):
    """A checked lane. `distances` starts at 0, and `limit` is the largest offset allowed."""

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
        distances, curvatures = self.distances, self.curvatures
        passed = bisect_right(distances, distance)
        here = curvatures[max(0, passed - 1)]
        if 0 < passed < len(distances):
            start = distances[passed - 1]
            here += (curvatures[passed] - here) * (distance - start) / (distances[passed] - start)
        return here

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
            column([0.0, *[point - distance for point in distances[passed:]]]),
            column([here]) + curvatures[passed:],
            self.limit,
            self.end - distance,
            self.blocked,
            self.has_width,
        )


def within(name: str, value: float, limit: float) -> float:
    """Return `value` as a float if its size is at most `limit`, which NaN's never is."""
    try:
        if -limit <= value <= limit:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {value!r}, not a number within ±{limit:g}")


def check_state(state: VehicleState) -> VehicleState:
    """Return the state in plain floats, or raise InputError."""
    speed, nu, r, tyre, age = state.speed, state.lateral_velocity, state.yaw_rate, state.steering, state.age
    if (  # the usual case needs no copy
        nu is not None
        and state.lane_age is None
        and type(speed) is type(nu) is type(r) is type(age) is float
        and abs(speed) + abs(nu) + abs(r) < MAX_SPEED
        and abs(r) <= MAX_YAW_RATE
        and 0.0 <= age <= MAX_AGE
        and (tyre is None or (type(tyre) is float and abs(tyre) < 1.5))
    ):
        return state
    return VehicleState(
        within("speed", state.speed, MAX_SPEED),
        None if nu is None else within("lateral_velocity", nu, MAX_SPEED),
        within("yaw_rate", state.yaw_rate, MAX_YAW_RATE),
        None
        if state.steering is None
        else within("the measured steering angle", state.steering, math.pi / 2),
        max(0.0, within("age", state.age, MAX_AGE)),
        None if state.lane_age is None else max(0.0, within("lane_age", state.lane_age, MAX_AGE)),
    )


def check_lanes(lanes: Sequence[Lane], config: Config) -> list[Corridor]:
    """Return the lanes as corridors, or raise InputError."""
    count = len(lanes) if lanes else 0
    if not 0 < count <= MAX_LANES:
        raise InputError(f"there are {count} lanes, and there must be 1 to {MAX_LANES}")
    if count > 1 and len({lane.id for lane in lanes}) < count:
        raise InputError(f"lane ids repeat: {[lane.id for lane in lanes]}")
    return [_check_lane(lane, config) for lane in lanes]


def offset_limit(width: float | None, config: Config) -> float:
    """The largest offset that a lane of this width allows."""
    return config.limits.max_offset if width is None else (width - config.vehicle.width) / 2


def _check_lane(lane: Lane, config: Config) -> Corridor:
    try:
        limit = offset_limit(None if lane.width is None else within("width", lane.width, 100.0), config)
        distances, curvatures = _check_preview(
            within("curvature", lane.curvature, MAX_CURVATURE), lane.preview
        )
        return Corridor(
            lane.id,
            within("offset", lane.offset, MAX_OFFSET),
            math.remainder(within("heading", lane.heading_error, MAX_ANGLE), math.tau),
            distances,
            curvatures,
            limit,
            math.inf if lane.end_distance == math.inf else within("end_distance", lane.end_distance, 1e9),
            bool(lane.blocked),
            lane.width is not None,
        )
    except InputError as error:
        raise InputError(f"lane '{lane.id}': {error}") from None


def _check_preview(curvature: float, preview: Sequence[tuple[float, float]] | None) -> tuple[Column, Column]:
    if preview is None or not len(preview):
        return column([0.0]), column([curvature])
    if len(preview) > MAX_PREVIEW_POINTS:
        raise InputError(f"the preview has {len(preview)} points, more than {MAX_PREVIEW_POINTS}")
    pairs = preview.tolist() if isinstance(preview, np.ndarray) else preview
    if columns := kernel.columns(curvature, pairs, MAX_CURVATURE):
        return columns
    try:  # other kinds of number, or something is wrong
        distances, curvatures = zip((0.0, curvature), *pairs, strict=True)
        # One norm each finds NaN, and clears all but absurd values, without a loop in Python.
        ascending = math.hypot(*distances) < 1e9 and tuple(sorted(distances)) == distances
        plausible = math.hypot(*curvatures) <= MAX_CURVATURE
    except (TypeError, ValueError, OverflowError):
        raise InputError("the preview must be pairs of distance and curvature") from None
    if not ascending:
        raise InputError("preview distances must be finite and ascend from 0")
    if not plausible:
        curvatures = tuple(within("a preview curvature", k, MAX_CURVATURE) for k in curvatures)
    return column(distances), column(curvatures)
