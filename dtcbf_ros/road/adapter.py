"""Odometry and a centre line in, lane state and curvature out."""

import cmath
import math
from collections.abc import Sequence

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.model import steady_turn
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.lateral.inputs.checks import MAX_SPEED, MAX_YAW_RATE, within
from dtcbf_ros.messages import (
    SECOND,
    Boxes,
    LaneGeometry,
    Obstacle,
    Odometry,
    RoadMessage,
    Scan,
    StateMessage,
)
from dtcbf_ros.road.line.centerline import CenterLine, Place
from dtcbf_ros.road.line.plans import leg_under
from dtcbf_ros.road.line.routes import Route, lane_geometry, preview_stations
from dtcbf_ros.road.sensing.frames import Frames, Planar
from dtcbf_ros.road.sensing.odometry import FROZEN, OdometryCheck
from dtcbf_ros.road.sensing.reference import REAR_AXLE, Reference
from dtcbf_ros.road.sensing.sightings import Sightings
from dtcbf_ros.road.sensing.streams import Replanning
from dtcbf_ros.road.traffic.bodies import Ego
from dtcbf_ros.road.traffic.guide import Guide
from dtcbf_ros.road.traffic.sight import Sight

_BASE = "base_link"  # REP 105
_ROLLING = 0.05  # m/s from which the car counts as going one way
_OLDEST_ANGLE = SECOND // 5


def describe(
    line: CenterLine, routes: Sequence[Route], along: float, speed: float, config: Config
) -> list[LaneGeometry]:
    """The routes as the car sees them from `along`."""
    stations = preview_stations(along, speed, config)
    return [lane_geometry(line, route, stations, config) for route in routes]


def across(config: Config, heading: float, speed: float, yaw_rate: float) -> float:
    """The speed across the line, with the side slip of a steady turn."""
    return speed * math.sin(heading) + yaw_rate * steady_turn(config.vehicle, speed)[0]


def arc_of(config: Config, speed: float, yaw_rate: float, steering: float | None) -> float:
    """The curvature that the car is on. At a walk the tyres' angle tells it best, if that is measured."""
    lock = math.tan(config.actuator.max_angle) / config.vehicle.wheelbase
    if steering is not None and abs(speed) < pace(config):
        return clamp(math.tan(steering) / config.vehicle.wheelbase, -lock, lock)
    return clamp(yaw_rate / speed, -lock, lock) if abs(speed) > _ROLLING else 0.0


def nearest_lane(lanes: Sequence[LaneGeometry], offset: float, heading: float) -> tuple[str, float, float]:
    """Turn an offset and heading from the centre line into (id, offset, heading) from the nearest lane."""
    lane = min(lanes, key=lambda lane: abs(offset - lane.center_offset))
    return lane.id, offset - lane.center_offset, heading - lane.center_heading


class LaneAdapter:
    """Follows the car along a centre line. Methods raise InputError rather than give a wrong offset.

    `suspicion` says why the last output, though the best there is, should not be relied on. `line`,
    `car` and `obstacles` are in `frame`, the path's.
    """

    def __init__(self, config: Config, own_track: bool = False) -> None:
        """On the pose's `own_track`, that pose keeps to the line, whichever point of the car it is."""
        self._config, self.frames, self._own_track = config, Frames(config.timeouts.transform), own_track
        self._sightings = Sightings(config, self.frames)
        self._odometry_check, self._replanning = OdometryCheck(config), Replanning(config)
        self._reference = Reference(config)
        self.guide: Guide | None = None
        self._legs: Sequence[CenterLine] = ()
        self._leg: tuple[int, bool] | None = None  # the one followed, and whether backwards
        self._path_frame, self._no_line, self._angle = "", "waiting for a path", (0, math.nan)
        self._stamp, self._speed, self._way, self.suspicion, self.frame = 0, 0.0, 0.0, "", ""
        self._lever = 0.0  # from the odometry's point to the centre of mass
        self.driven = True  # whether anyone but the built-in law steers
        self.signal: str | None = None  # the side to which they mean to change lanes
        self.wanted = math.nan  # the speed that is asked for, if that is known
        self.car: Obstacle | None = None
        self.line: CenterLine | None = None
        self.place: Place | None = None
        self.routes: Sequence[Route] = ()
        self.obstacles: Sequence[Obstacle] = ()

    @property
    def note(self) -> str:
        """What a user should know of the path, the obstacles and the odometry."""
        return self.warning or self._sightings.note or REAR_AXLE * self._reference.rear_axle

    @property
    def warning(self) -> str:
        """What of that calls for a change."""
        return (self.line.note if self.line else "") or self._sightings.warning

    def set_line(self, line: CenterLine, frame: str = "") -> None:
        """Use a new centre line. With no `frame`, it is taken to be in the odometry's."""
        self.set_legs([line], frame)

    def set_legs(self, legs: Sequence[CenterLine], frame: str = "") -> None:
        """The same for a path with cusps, of which the car follows the leg that it is on."""
        old, place, car = self.guide, self.place if frame == self._path_frame else None, self.car
        self._legs, self._leg, self._path_frame, self.line = legs, None, frame, None
        self._choose_leg(car if place else None)
        if old and place and car and self.line and self.guide:
            self.place = self.line.find(*car[:3])
            self._replanning.replanned(place, self.place, self._speed, self._stamp)
            self.guide.carry_over(old, self.place.along - place.along, self.place.offset - place.offset)

    def drop_line(self, reason: str) -> None:
        """The path was replaced by one that cannot be used."""
        self._legs, self.line, self.place, self._no_line = (), None, None, reason

    def set_obstacles(self, obstacles: Sequence[Obstacle], frame: str = "", stamp: int = 0) -> None:
        """Replace the obstacles. Without a `stamp`, they are as at the next odometry."""
        self.see(Boxes(stamp, frame, tuple(obstacles), moving=True))

    def see(self, seen: Boxes | Scan, topic: str = "") -> None:
        self._sightings.take(seen, topic)

    def follow(self, lane: str) -> None:
        """The lane that the controller has taken."""
        if self.guide:
            self.guide.follow(lane)

    def set_steering(self, stamp: int, angle: float) -> None:
        """The measured tyre angle, which goes out with the states that follow soon."""
        self._angle = stamp or self._stamp, angle

    def update(self, odometry: Odometry) -> tuple[StateMessage, RoadMessage]:
        """Return both messages, with the odometry's stamp."""
        if not self._legs:
            raise InputError(self._no_line)
        config, odometry = self._config, self._checked(odometry)
        self.frame = self._path_frame or odometry.frame
        pose = self.frames.planar(self.frame, odometry.frame, "odometry").of(
            odometry.x, odometry.y, odometry.yaw
        )
        car = Obstacle(*pose, config.vehicle.length, config.vehicle.width, odometry.speed)
        line, place, guide = self._locate(car)
        self.obstacles = self._sightings.obstacles(odometry, self.frame, line, car)
        self.suspicion = self.suspicion or self._sightings.problem or self.frames.stale

        heading = math.remainder(car.heading - place.heading, math.tau)
        when, angle = self._angle
        steering = angle if abs(angle) < math.pi / 2 and abs(odometry.stamp - when) <= _OLDEST_ANGLE else None
        ego = Ego(
            place.along,
            place.offset,
            heading,
            across(config, heading, car.speed, odometry.yaw_rate),
            car.speed,
            complex(car.x, car.y),
            cmath.exp(1j * car.heading),
            arc_of(config, car.speed, odometry.yaw_rate, steering),
            self.wanted,
        )
        branches, self.routes = (
            guide.update(
                odometry.stamp,
                ego,
                self.driven,
                self.signal,
                Sight(self._sightings.sweeps, self._sightings.problem),
            ),
            guide.routes,
        )
        lanes = describe(line, self.routes, place.along, odometry.speed, config)
        if not line.closed:
            end = self._end(line) - place.along
            lanes = [lane._replace(end_distance=min(lane.end_distance, end)) for lane in lanes]
        measured = nearest_lane(lanes, place.offset, heading)
        motion = odometry.lateral_velocity, odometry.yaw_rate, odometry.speed, steering
        road = RoadMessage(odometry.stamp, lanes, guide.headway(odometry.stamp, ego), branches)
        return StateMessage(odometry.stamp, *measured, *motion), road

    def _end(self, line: CenterLine) -> float:
        """Where the car's nose is when the odometry's point is at the path's end."""
        return line.length + self._lever + self._config.vehicle.length / 2

    def _checked(self, odometry: Odometry) -> Odometry:
        """The odometry of the centre of mass, in the odometry's own frame, where no localiser jumps."""
        if math.isnan(odometry.yaw):
            raise InputError("the odometry's orientation is not set, or is not a quaternion")
        for name, limit in (
            ("x", 1e9),
            ("y", 1e9),
            ("yaw", 1e9),
            ("speed", MAX_SPEED),
            ("lateral_velocity", MAX_SPEED),
            ("yaw_rate", MAX_YAW_RATE),
        ):
            within(f"the odometry's {name}", getattr(odometry, name), limit)
        self.frames.follow(odometry)
        base, lever = self._base(odometry.child), self._config.adapter.reference_to_cg
        odometry, self.suspicion = self._odometry_check.check(_moved(odometry, base))
        # So that the controller has a true state to coast from.
        if self.suspicion == FROZEN and self._odometry_check.has_moved:
            raise InputError(FROZEN)
        self._stamp, self._speed = odometry.stamp, odometry.speed
        self.suspicion = self.suspicion or self._replanning.problem(odometry.stamp)
        if not (lever or self._own_track):
            self._reference.add(odometry)
            lever = self._config.vehicle.cg_to_rear * self._reference.rear_axle
        self._lever = lever
        return _moved(odometry, Planar(lever))

    def _base(self, child: str) -> Planar:
        """Where the car's own frame lies in the odometry's child frame."""
        adapter = self._config.adapter
        base = adapter.base_frame.strip("/")
        if not base and not adapter.reference_to_cg and child and self.frames.joined(child, _BASE):
            base = _BASE * self.frames.rides(_BASE)
        return self.frames.planar(child, base, "car") if base and child else Planar()

    def _choose_leg(self, car: Obstacle | None) -> None:
        leg = (0, False)
        if car is not None and len(self._legs) > 1:
            leg = leg_under(self._legs, *car[:3], self._way)
        if leg != self._leg or self.line is None:
            self.line = self._legs[leg[0]].reversed() if leg[1] else self._legs[leg[0]]
            self._leg, self.place = leg, None
            self._start_guide(self.line)

    def _start_guide(self, line: CenterLine) -> None:
        old, self.guide = self.guide, Guide(line, self._sightings, self._config)
        if old:
            self.guide.carry_over(old, None)

    def _locate(self, car: Obstacle) -> tuple[CenterLine, Place, Guide]:
        """Stay on the branch that the car was on, unless it has jumped or strayed far."""
        last, self.car, far = self.car, car, 4 * car.length
        way = math.copysign(1.0, car.speed) if abs(car.speed) > _ROLLING else self._way
        jumped = last is None or math.dist(car[:2], last[:2]) > far
        if way != self._way or jumped or self.place is None:
            self._way = way
            self._choose_leg(car)
        assert self.line is not None and self.guide is not None
        line, old = self.line, self.place
        place = line.follow(car.x, car.y, old.along) if old and not jumped else None
        if place is None or abs(place.offset) >= far or math.cos(car.heading - place.heading) <= 0:
            place = line.find(*car[:3])
            if old is not None and abs(place.along - old.along) > far:
                self._start_guide(line)
        self.place = place
        if not line.closed and not -car.length <= place.along <= self._end(line):
            raise InputError(
                "the car is past the end of the path" if place.along > 0 else "the path starts further on"
            )
        return line, place, self.guide


def _moved(odometry: Odometry, to: Planar) -> Odometry:
    """The odometry of another point of the car, along that point's axes."""
    if not any(to):
        return odometry
    x, y, yaw = Planar(odometry.x, odometry.y, odometry.yaw).of(*to)
    velocity = odometry.speed - odometry.yaw_rate * to.y, odometry.lateral_velocity + odometry.yaw_rate * to.x
    speed, sideways, _ = Planar(yaw=-to.yaw).of(*velocity, 0.0)
    return odometry._replace(x=x, y=y, yaw=yaw, speed=speed, lateral_velocity=sideways)
