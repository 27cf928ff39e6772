"""The newest obstacles, from whatever source and frame, in the frame of the path."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import Boxes, Obstacle, Odometry, Scan
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.sensing.frames import Frames, Planar, rigid
from dtcbf_ros.road.sensing.scan import in_view, on_the_road, scan_points
from dtcbf_ros.road.sensing.tracks import Tracker

MAX_OBSTACLES = 1000
_REMEMBERED = 2.0  # car lengths within which a box that has left a laser's view is kept
STANDING = "this source gives no velocity, so its obstacles are taken as standing until they are seen to move"


class Sightings:
    """What a sensor on the car saw is fixed to the odometry's frame, where the car was at that stamp.

    A localiser's correction then moves it together with the car.
    """

    def __init__(self, config: Config, frames: Frames) -> None:
        self._config, self._frames = config, frames
        self._new: Boxes | Scan | None = None
        self._fixed: Sequence[Obstacle] = ()
        self._frame, self._problem, self.note, self.stamp = "", "", "", 0
        self._placed: tuple[Planar | None, Sequence[Obstacle]] = None, ()
        self.tracker = Tracker(config)

    def take(self, seen: Boxes | Scan) -> None:
        """Replace the obstacles. A bad list stops the output until a good one comes."""
        self._problem = _problem(seen)
        if not self._problem:
            self._new = seen

    def obstacles(
        self, odometry: Odometry, frame: str, line: CenterLine, car: Obstacle
    ) -> Sequence[Obstacle]:
        """The newest, in `frame`, which is that of `line`, `car` and the tracks."""
        if self._problem:
            raise InputError(self._problem)
        self._place(frame)
        if (seen := self._new) is not None:
            if isinstance(seen, Scan):
                self._fixed, self._frame = self._scanned(seen, odometry, frame, line, car), odometry.frame
            else:
                self._fixed, self._frame = self._boxed(seen, odometry)
            self.note = STANDING if self._fixed and not (isinstance(seen, Boxes) and seen.moving) else ""
            self._new, self.stamp, self._placed = None, seen.stamp or odometry.stamp, (None, ())
            self._place(frame)
            # A laser's boxes are only the faces that it sees, and shift with the view.
            self.tracker.see(self.stamp, self._placed[1], remember=isinstance(seen, Boxes))
        self.tracker.update(odometry.stamp)
        return self._placed[1]

    def _place(self, frame: str) -> None:
        if not (self._fixed or len(self.tracker.tracks)):
            self._placed = None, ()
            return
        old, move = self._placed[0], self._frames.planar(frame, self._frame, "obstacles")
        if move != old:
            self._placed = move, _moved(self._fixed, move)
            if old is not None:
                turn = cmath.exp(1j * (move.yaw - old.yaw))
                self.tracker.move(turn, complex(*move[:2]) - turn * complex(*old[:2]))

    def _boxed(self, seen: Boxes, odometry: Odometry) -> tuple[Sequence[Obstacle], str]:
        source = seen.frame or odometry.frame
        if not seen.bodies:
            return (), odometry.frame
        rides = self._frames.rides(source)
        if not rides and not self._frames.joined(odometry.frame, source):
            self._frames.matrix(odometry.frame, source, "obstacles")  # raises, and names the frames
        if not rides and not seen.solids:
            return seen.bodies, source
        matrix = self._frames.matrix(odometry.frame, source, "obstacles", seen.stamp) if rides else np.eye(4)
        upright = [
            (0.0, 0.0, 0.0, 0.0, math.sin(body.heading / 2), math.cos(body.heading / 2))
            for body in seen.bodies
        ]
        flat = [_footprint(matrix, body, solid) for body, solid in zip(seen.bodies, seen.solids or upright)]
        return flat, odometry.frame if rides else source

    def _scanned(
        self, scan: Scan, odometry: Odometry, frame: str, line: CenterLine, car: Obstacle
    ) -> Sequence[Obstacle]:
        frames = self._frames
        laser = frames.matrix(frame, scan.frame or odometry.child, "laser scan", scan.stamp)
        found = on_the_road((scan_points(scan) @ laser.T)[:, :2], line, car, scan.step, self._config)
        for old in _moved(self._fixed, frames.planar(frame, self._frame or frame, "obstacles")):
            near = math.dist(old[:2], car[:2]) < _REMEMBERED * car.length + old.length
            if near and not in_view(scan, np.linalg.solve(laser, (old.x, old.y, laser[2, 3], 1.0))):
                found.append(old)
        return _moved(found[:MAX_OBSTACLES], frames.planar(odometry.frame, frame, "path"))


def _moved(bodies: Sequence[Obstacle], move: Planar) -> Sequence[Obstacle]:
    return [Obstacle(*move.of(*body[:3]), *body[3:]) for body in bodies] if any(move) else bodies


def _footprint(matrix: Array, body: Obstacle, solid: tuple[float, ...]) -> Obstacle:
    """The shadow of a box, whose frame may be a camera's with z forwards."""
    z, height, *turn = solid
    placed = matrix @ rigid((body.x, body.y, z), tuple(turn))
    axes = placed[0, :3] + 1j * placed[1, :3]
    forward = axes[0] if abs(axes[0]) > 0.5 else axes[1]
    edges = axes * (body.length, body.width, height) / (forward / abs(forward))
    length, width = float(np.abs(edges.real).sum()), float(np.abs(edges.imag).sum())
    return Obstacle(placed.item(0, 3), placed.item(1, 3), float(np.angle(forward)), length, width, body.speed)


def _problem(seen: Boxes | Scan) -> str:
    if isinstance(seen, Scan):
        usable = abs(seen.first) + abs(seen.step) < 1e3 and seen.nearest < seen.furthest
        return "" if usable else "the laser scan needs finite angles, and a range_max above its range_min"
    if len(seen.bodies) > MAX_OBSTACLES:
        return f"there are {len(seen.bodies)} obstacles, more than {MAX_OBSTACLES}"
    for index, body in enumerate(seen.bodies):
        x, y, heading, length, width, speed = body
        finite = (
            abs(x) + abs(y) + abs(heading) + sum(map(abs, seen.solids[index] if seen.solids else ())) < 1e9
        )
        if not (finite and 0 <= length < 1e3 and 0 <= width < 1e3 and abs(speed) < 1e3):
            return f"obstacle {index} needs a finite position and speed, and a size from 0 to 1000 m: {body}"
    return ""
