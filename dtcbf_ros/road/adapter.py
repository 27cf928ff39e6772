"""Odometry and a centre line in, lane state and curvature out."""

import math
from collections.abc import Sequence

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.inputs.checks import MAX_SPEED, MAX_YAW_RATE, within
from dtcbf_ros.messages import LaneGeometry, Obstacle, Odometry, RoadMessage, StateMessage
from dtcbf_ros.road.bypass import BypassPlanner
from dtcbf_ros.road.centerline import CenterLine, Place
from dtcbf_ros.road.odometry import FROZEN, OdometryCheck
from dtcbf_ros.road.routes import Route, lane_geometry, preview_stations
from dtcbf_ros.road.streams import ObstacleStream, Replanning

MAX_OBSTACLES = 1000


def describe(
    line: CenterLine, routes: Sequence[Route], along: float, speed: float, config: Config
) -> list[LaneGeometry]:
    """The routes as the car sees them from `along`."""
    stations = preview_stations(along, speed, config)
    return [lane_geometry(line, route, stations, config) for route in routes]


def nearest_lane(lanes: Sequence[LaneGeometry], offset: float, heading: float) -> tuple[str, float, float]:
    """Turn an offset and heading from the centre line into (id, offset, heading) from the nearest lane."""
    lane = min(lanes, key=lambda lane: abs(offset - lane.center_offset))
    return lane.id, offset - lane.center_offset, heading - lane.center_heading


class LaneAdapter:
    """Follows the car along a centre line. Methods raise InputError rather than give a wrong offset.

    `suspicion` says why the last output, though the best there is, should not be relied on.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._planner: BypassPlanner | None = None
        self._frames = {"path": "", "obstacles": ""}
        self._last: tuple[float, float, float] | None = None  # x, y and yaw of the centre of mass
        self._problem, self._no_line = "", "waiting for a path"
        self._odometry_check, self._replanning, self._stream = (
            OdometryCheck(config),
            Replanning(config),
            ObstacleStream(config),
        )
        self._stamp, self._speed, self.suspicion = 0, 0.0, ""
        self.line: CenterLine | None = None
        self.place: Place | None = None
        self.routes: Sequence[Route] = ()
        self.obstacles: Sequence[Obstacle] = ()

    def set_line(self, line: CenterLine, frame: str = "") -> None:
        """Use a new centre line. With no `frame`, it is taken to be in the odometry's."""
        old, place = self._planner, self.place
        self.line, self._frames["path"], self.place = line, frame, None
        self._planner = BypassPlanner(line, self._config)
        if old is not None and place is not None and self._last is not None:
            self.place = line.find(*self._last)
            self._replanning.replanned(place, self.place, self._speed, self._stamp)
            if abs(self.place.offset - place.offset) < self._config.limits.max_offset / 2:
                self._planner.carry_over(old, self.place.along - place.along)

    def drop_line(self, reason: str) -> None:
        """The path was replaced by one that cannot be used."""
        self.line, self.place, self._no_line = None, None, reason

    def set_obstacles(self, obstacles: Sequence[Obstacle], frame: str = "") -> None:
        """Replace the obstacles. A bad list stops the output until a good one comes."""
        self._problem = ""
        self._stream.heard()
        if len(obstacles) > MAX_OBSTACLES:
            self._problem = f"there are {len(obstacles)} obstacles, more than {MAX_OBSTACLES}"
        for index, obstacle in enumerate(obstacles):
            if (
                not all(abs(value) < 1e9 for value in obstacle)
                or not 0 <= min(obstacle[3:]) <= max(obstacle[3:]) < 1e3
            ):
                self._problem = (
                    f"obstacle {index} needs a finite position and a size from 0 to 1000 m: {obstacle}"
                )
        if not self._problem:
            self.obstacles, self._frames["obstacles"] = tuple(obstacles), frame if obstacles else ""

    def update(self, odometry: Odometry) -> tuple[StateMessage, RoadMessage]:
        """Return both messages, with the odometry's stamp."""
        if self.line is None or self._planner is None:
            raise InputError(self._no_line)
        self._check(odometry)
        odometry, self.suspicion = self._odometry_check.check(odometry)
        if (
            self.suspicion == FROZEN and self._odometry_check.has_moved
        ):  # so the controller has a true state to coast from
            raise InputError(FROZEN)
        self._stamp, self._speed, stopped = (
            odometry.stamp,
            odometry.speed,
            self._stream.problem(odometry.stamp),
        )
        self.suspicion = self.suspicion or self._replanning.problem(odometry.stamp) or stopped
        config, line, lever = self._config, self.line, self._config.adapter.reference_to_cg
        x, y = odometry.x + lever * math.cos(odometry.yaw), odometry.y + lever * math.sin(odometry.yaw)
        self.place = place = self._locate(line, x, y, odometry.yaw)
        self._last = (x, y, odometry.yaw)
        if (
            not line.closed
            and not -config.vehicle.length <= place.along <= line.length + config.vehicle.length / 2
        ):
            raise InputError(
                "the car is past the end of the path" if place.along > 0 else "the path starts further on"
            )

        self.routes = self._planner.routes(place.along, place.offset, odometry.speed, self.obstacles)
        lanes = describe(line, self.routes, place.along, odometry.speed, config)
        if not line.closed:
            lanes = [
                lane._replace(end_distance=min(lane.end_distance, line.length - place.along))
                for lane in lanes
            ]
        measured = nearest_lane(lanes, place.offset, math.remainder(odometry.yaw - place.heading, math.tau))
        lateral_velocity = odometry.lateral_velocity + lever * odometry.yaw_rate
        state = StateMessage(odometry.stamp, *measured, lateral_velocity, odometry.yaw_rate, odometry.speed)
        return state, RoadMessage(odometry.stamp, lanes)

    def _check(self, odometry: Odometry) -> None:
        if self._problem:
            raise InputError(self._problem)
        for name, frame in self._frames.items():
            if frame and frame.strip("/") != odometry.frame.strip("/"):
                raise InputError(
                    f"the frame of the {name} is '{frame}' and that of the odometry '{odometry.frame}'; "
                    "publish both in one frame"
                )
        if math.isnan(odometry.yaw):
            raise InputError("the odometry's orientation is not set, or is not a quaternion")
        for name, limit in (
            ("x", 1e9),
            ("y", 1e9),
            ("speed", MAX_SPEED),
            ("lateral_velocity", MAX_SPEED),
            ("yaw_rate", MAX_YAW_RATE),
        ):
            within(f"the odometry's {name}", getattr(odometry, name), limit)

    def _locate(self, line: CenterLine, x: float, y: float, yaw: float) -> Place:
        """Stay on the branch that the car was on, unless it has jumped or strayed far."""
        scale = self._config.vehicle.length
        if (
            self.place is not None
            and self._last is not None
            and math.dist((x, y), self._last[:2]) < 4 * scale
        ):
            place = line.follow(x, y, self.place.along)
            if abs(place.offset) < 4 * scale and math.cos(yaw - place.heading) > 0:
                return place
        found = line.find(x, y, yaw)
        if self.place is not None and abs(found.along - self.place.along) > 4 * scale:
            self._planner = BypassPlanner(line, self._config)
        return found
