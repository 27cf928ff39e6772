"""The door of the controller: implausible input is refused here, before it reaches any memory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.kernel.plain import Array, Column, column
from dtcbf_ros.lateral.inputs.corridor import Corridor, Edges
from dtcbf_ros.lateral.types import Lane, VehicleState
from dtcbf_ros.messages import LaneEdges, LaneGeometry

MAX_LANES = 64
MAX_PREVIEW_POINTS = 2000
MAX_SPEED = 100.0  # m/s
MAX_YAW_RATE = 20.0  # rad/s
MAX_AGE = 5.0  # s
MAX_OFFSET = 1e4  # m
MAX_ANGLE = 1e3  # rad, of a heading before it is wrapped
MAX_CURVATURE = 20.0  # 1/m
MAX_DISTANCE = 1e9  # m
MAX_NOMINAL = 1e6  # rad
_OF_A_STATE = MAX_SPEED, MAX_SPEED, MAX_YAW_RATE, math.pi / 2, MAX_AGE
_NOT_PAIRS = "the preview must be pairs of distance and curvature"
_NOT_TRIPLES = "the edges must be triples of distance, right and left"

Preview = tuple[Column, Column]  # distances and curvatures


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
    nu, tyre = state.lateral_velocity, state.steering
    values = state.speed, 0.0 if nu is None else nu, state.yaw_rate, 0.0 if tyre is None else tyre, state.age
    if not kernel.exceeds(values, _OF_A_STATE) and state.age >= 0.0 and state.lane_age is None:
        return state  # the usual case needs no copy
    return VehicleState(
        within("speed", state.speed, MAX_SPEED),
        None if nu is None else within("lateral_velocity", nu, MAX_SPEED),
        within("yaw_rate", state.yaw_rate, MAX_YAW_RATE),
        None if tyre is None else within("the measured steering angle", tyre, math.pi / 2),
        max(0.0, within("age", state.age, MAX_AGE)),
        None if state.lane_age is None else max(0.0, within("lane_age", state.lane_age, MAX_AGE)),
    )


def check_lanes(lanes: Sequence[Lane], config: Config) -> list[Corridor]:
    """Return the lanes as corridors, or raise InputError."""
    if not lanes or len(lanes) > 1:
        _check_ids(lanes or ())
    found = []
    for lane in lanes:
        try:
            preview = _unzipped(within("curvature", lane.curvature, MAX_CURVATURE), lane.preview)
            corridor = _corridor(lane, lane.offset, lane.heading_error, lane.width, preview, config)
            points = _triples(lane.edges)
            found.append(corridor if points is None else corridor.edged(check_edges(points, config)))
        except InputError as error:
            raise InputError(f"lane '{lane.id}': {error}") from None
    return found


def check_geometry(lanes: Sequence[LaneGeometry], config: Config) -> list[Corridor]:
    """The same for the lanes of a message, as seen from the line that they share."""
    _check_ids(lanes)
    found = []
    for lane in lanes:
        try:
            if len(lane.preview_distance) != len(lane.preview_curvature):
                raise InputError("preview_distance and preview_curvature differ in length")
            here = within("curvature", lane.curvature, MAX_CURVATURE)
            preview = _joined(here, lane.preview_distance, lane.preview_curvature)
            found.append(
                _corridor(
                    lane, -lane.center_offset, -lane.center_heading, lane.width or None, preview, config
                )
            )
        except InputError as error:
            raise InputError(f"lane '{lane.id}': {error}") from None
    return found


def check_edges_message(lanes: Sequence[LaneEdges], config: Config) -> dict[str, Edges]:
    """Return the edges of each lane that has some, by its id, or raise InputError."""
    if lanes:
        _check_ids(lanes)
    found = {}
    for lane in lanes:
        try:
            if not len(lane.distance) == len(lane.right) == len(lane.left):
                raise InputError("distance, right and left differ in length")
            if len(lane.distance):
                found[lane.id] = check_edges(np.array(lane[1:], dtype=float), config)
        except InputError as error:
            raise InputError(f"lane '{lane.id}': {error}") from None
    return found


def check_edges(points: Array, config: Config) -> Edges:
    """From rows of distances, rights and lefts for the body, the limits of its centre line."""
    distances, rights, lefts = points
    if len(distances) > MAX_PREVIEW_POINTS:
        raise InputError(f"the edges have {len(distances)} points, more than {MAX_PREVIEW_POINTS}")
    within("a distance of the edges", distances.item(np.abs(distances).argmax()), MAX_DISTANCE)  # NaN first
    for name, offsets in (("a right edge", rights), ("a left edge", lefts)):
        within(name, offsets.item(np.abs(offsets).argmax()), MAX_OFFSET)
    if (distances[:-1] > distances[1:]).any():
        raise InputError("the distances of the edges must ascend")
    signs = "both are offsets from the centre line, positive to the left, as in right -1.8 and left 1.8"
    if rights[worst := (rights - lefts).argmax()] > lefts[worst]:
        raise InputError(
            f"at {distances[worst]:g} m the right edge, {rights[worst]:g}, lies left of the left edge, "
            f"{lefts[worst]:g}: {signs}"
        )
    if (rights == lefts).all():
        raise InputError(f"the right and the left edge are equal at every point: {signs}")
    half = config.vehicle.width / 2
    return Edges(*(column(each.tobytes()) for each in (distances, rights + half, lefts - half)))


def offset_limit(width: float | None, config: Config) -> float:
    """The largest offset that a lane of this width allows."""
    return config.limits.max_offset if width is None else (width - config.vehicle.width) / 2


def _check_ids(lanes: Sequence[Lane | LaneGeometry | LaneEdges]) -> None:
    if not 0 < len(lanes) <= MAX_LANES:
        raise InputError(f"there are {len(lanes)} lanes, and there must be 1 to {MAX_LANES}")
    if len(lanes) > 1 and len({lane.id for lane in lanes}) < len(lanes):
        raise InputError(f"lane ids repeat: {[lane.id for lane in lanes]}")


def _corridor(
    lane: Lane | LaneGeometry,
    offset: float,
    heading: float,
    width: float | None,
    preview: Preview,
    config: Config,
) -> Corridor:
    distances, curvatures = preview
    if not kernel.in_order(distances, curvatures, MAX_CURVATURE):
        for curvature in curvatures:
            within("a preview curvature", curvature, MAX_CURVATURE)
        raise InputError("preview distances must be finite and ascend from 0")
    return Corridor(
        lane.id,
        within("offset", offset, MAX_OFFSET),
        math.remainder(within("heading", heading, MAX_ANGLE), math.tau),
        distances,
        curvatures,
        offset_limit(None if width is None else within("width", width, 100.0), config),
        math.inf
        if lane.end_distance == math.inf
        else within("end_distance", lane.end_distance, MAX_DISTANCE),
        bool(lane.blocked),
        width is not None,
    )


def _unzipped(curvature: float, pairs: Any) -> Preview:
    try:
        if pairs is None or not len(pairs):
            return column([0.0]), column([curvature])
        if len(pairs) <= MAX_PREVIEW_POINTS and (plain := kernel.columns(curvature, pairs)):
            return plain
        if type(pairs) is np.ndarray and pairs.dtype == float:
            distances, curvatures = pairs.T
        else:
            distances, curvatures = zip(
                *(pairs.tolist() if isinstance(pairs, np.ndarray) else pairs), strict=True
            )
    except (TypeError, ValueError):
        raise InputError(_NOT_PAIRS) from None
    return _joined(curvature, distances, curvatures)


def _triples(edges: Any) -> Array | None:
    """As three rows, or None where there are no edges."""
    try:
        if edges is None or not len(edges):
            return None
        points = np.asarray(edges)
    except (TypeError, ValueError):
        raise InputError(_NOT_TRIPLES) from None
    if points.shape[1:] != (3,) or points.dtype.kind not in "fiu":
        raise InputError(_NOT_TRIPLES)
    return points.astype(float).T


def _joined(curvature: float, distances: Any, curvatures: Any) -> Preview:
    """With the point under the car in front."""
    try:
        if len(distances) <= MAX_PREVIEW_POINTS:
            return column([0.0]) + _column(distances), column([curvature]) + _column(curvatures)
    except (TypeError, ValueError, OverflowError):
        raise InputError(_NOT_PAIRS) from None
    raise InputError(f"the preview has {len(distances)} points, more than {MAX_PREVIEW_POINTS}")


def _column(values: Any) -> Column:
    plain = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype == float
    return column(values.tobytes() if plain else values)
