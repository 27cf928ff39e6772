"""One source of obstacles: its newest message in the path's frame, its tracks, and whether it is well."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.messages import SECOND, Boxes, Obstacle, Odometry, Scan
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.sensing.frames import Frames, Planar
from dtcbf_ros.road.sensing.scan import on_the_road
from dtcbf_ros.road.sensing.solids import is_in_the_way, shadow
from dtcbf_ros.road.sensing.streams import ObstacleStream
from dtcbf_ros.road.sensing.sweep import Sweep, says_no_return
from dtcbf_ros.road.sensing.tracks import Tracker

MAX_OBSTACLES = 1000
_REMEMBERED = 2.0  # car lengths within which a box that has left a laser's view is kept
_SAME_CLOCK = 2 * SECOND  # no sensor is this late, so stamps that are further off count from something else
STANDING = "this source gives no velocity, so its obstacles are taken as standing until they are seen to move"


class Sensor:
    """What one on the car saw is fixed to the odometry's frame, where the car was at that stamp.

    A localiser's correction then moves it together with the car. A laser also has a `sweep`.
    """

    def __init__(self, name: str, config: Config, frames: Frames, tracker: Tracker) -> None:
        self._name, self._config, self._frames, self.tracker = name, config, frames, tracker
        self._stream, self._frame, self._plain, self._blind, self.note = (
            ObstacleStream(config),
            "",
            True,
            False,
            "",
        )
        self.warning = ""
        self._new: Boxes | Scan | None = None
        self._fixed: Sequence[Obstacle] = ()
        self._move: Planar | None = None
        self.obstacles: Sequence[Obstacle] = ()
        self.sweep: Sweep | None = None

    @property
    def is_stream(self) -> bool:
        return self._stream.regular

    def take(self, seen: Boxes | Scan) -> None:
        self._new = seen

    def problem(self, stamp: int) -> str:
        if self.sweep and self._blind and (self.sweep.blind or self._stream.is_overdue(stamp)):
            return f"{self._name} is blind: its scans come, and hold no reading"
        if self._stream.is_overdue(stamp):
            kept = "and the last ones are kept: see timeouts.obstacles"
            return f"the obstacles have stopped coming from {self._name}, {kept}"
        return ""

    def update(self, odometry: Odometry, frame: str, line: CenterLine, car: Obstacle) -> None:
        """`frame` is that of `line`, `car`, the obstacles and the tracks."""
        self._place(frame)
        if (seen := self._new) is not None:
            late, self.warning = odometry.stamp - seen.stamp, ""
            if seen.stamp and odometry.stamp and abs(late) > _SAME_CLOCK:
                # A list of what stands is as true at any time, and may well be old.
                timed, seen = isinstance(seen, Scan) or seen.moving, seen._replace(stamp=0)
                self.warning = timed * (
                    f"the stamps of {self._name} are {abs(late) / SECOND:.0f} s off the odometry's, "
                    "as from another clock, so its obstacles are taken as at their arrival"
                )
            self._read(seen, odometry, frame, line, car)
            self._new = None
        self.tracker.update(odometry.stamp)

    def _read(
        self, seen: Boxes | Scan, odometry: Odometry, frame: str, line: CenterLine, car: Obstacle
    ) -> None:
        if isinstance(seen, Scan):
            sweep = self._swept(seen, odometry, frame)
            self._blind = sweep.blind
            if sweep.blind and self.sweep:  # what was seen last still holds
                return
            self._fixed, self._frame = (
                self._scanned(sweep, seen.step, odometry, frame, line, car),
                odometry.frame,
            )
            self.sweep = sweep
        else:
            self._fixed, self._frame = self._boxed(seen, odometry)
        self._stream.heard(odometry.stamp, always=isinstance(seen, Scan))
        self.note = STANDING * bool(self._fixed and not (isinstance(seen, Boxes) and seen.moving))
        self._move = None
        self._place(frame)
        # A laser's boxes are only the faces that it sees, and shift with the view.
        self.tracker.see(seen.stamp or odometry.stamp, self.obstacles, remember=isinstance(seen, Boxes))

    def _place(self, frame: str) -> None:
        if not (self._fixed or len(self.tracker.tracks)):
            self._move, self.obstacles = None, ()
            return
        old, move = self._move, self._frames.planar(frame, self._frame, "obstacles")
        if move != old:
            self._move, self.obstacles = move, _moved(self._fixed, move)
            if old is not None:
                turn = cmath.exp(1j * (move.yaw - old.yaw))
                self.tracker.move(turn, complex(*move[:2]) - turn * complex(*old[:2]))

    def _boxed(self, seen: Boxes, odometry: Odometry) -> tuple[Sequence[Obstacle], str]:
        frames, source = self._frames, seen.frame or odometry.frame
        if not seen.bodies:
            return (), odometry.frame
        rides = frames.rides(source)
        to_odometry = frames.matrix(
            odometry.frame, source, "obstacles", seen.stamp * rides
        )  # or names the frames
        if not rides and not seen.solids:
            return seen.bodies, source
        upright = [
            (0.0, 0.0, 0.0, 0.0, math.sin(body.heading / 2), math.cos(body.heading / 2))
            for body in seen.bodies
        ]
        found, facing = [], cmath.exp(1j * odometry.yaw)
        for body, solid in zip(seen.bodies, seen.solids or upright):
            flat, bottom, top = shadow(to_odometry, body, solid)
            local = complex(flat.x - odometry.x, flat.y - odometry.y) / facing
            ground = 0.0 if rides else odometry.z + odometry.climb * local.real
            if is_in_the_way(bottom - ground, top - ground, abs(local), self._config):
                found.append(flat if rides else shadow(np.eye(4), body, solid)[0])
        return found, odometry.frame if rides else source

    def _swept(self, scan: Scan, odometry: Odometry, frame: str) -> Sweep:
        frames, source, vehicle = self._frames, scan.frame or odometry.child, self._config.vehicle
        laser = frames.matrix(frame, source, "laser scan", scan.stamp)
        mount = frames.matrix(odometry.frame, source, "laser scan", scan.stamp)
        ago = (odometry.stamp - scan.stamp) / SECOND * bool(scan.stamp)
        then = Planar(odometry.x, odometry.y, odometry.yaw).of(
            -ago * odometry.speed, 0.0, -ago * odometry.yaw_rate
        )
        car = Obstacle(
            *frames.planar(frame, odometry.frame, "odometry").of(*then), vehicle.length, vehicle.width
        )
        self._plain = self._plain and not says_no_return(scan)
        return Sweep(scan, laser, mount, car, self._plain, self._config)

    def _scanned(
        self, sweep: Sweep, step: float, odometry: Odometry, frame: str, line: CenterLine, car: Obstacle
    ) -> Sequence[Obstacle]:
        found = on_the_road(sweep.hits, line, car, step, self._config)
        if self.obstacles:
            told = sweep.tells_of(np.array([complex(old.x, old.y) for old in self.obstacles]))
            for old, known in zip(self.obstacles, told.tolist()):
                if not known and math.dist(old[:2], car[:2]) < _REMEMBERED * car.length + old.length:
                    found.append(old)
        return _moved(found[:MAX_OBSTACLES], self._frames.planar(odometry.frame, frame, "path"))


def _moved(bodies: Sequence[Obstacle], move: Planar) -> Sequence[Obstacle]:
    return [Obstacle(*move.of(*body[:3]), *body[3:]) for body in bodies] if any(move) else bodies
