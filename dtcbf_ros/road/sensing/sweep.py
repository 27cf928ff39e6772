"""What one laser scan says of the ground: where it is occupied, where it is free, and where it does not know.

By REP 117, inf is no return, -inf too near, and NaN an error. Many drivers send the largest range for no
return, with its noise. Others send 0 or NaN for it, and are known by sending nothing else.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle, Scan
from dtcbf_ros.road.sensing.solids import headroom

_FULL = 0.98  # share of the largest range from which a reading is none: lasers are specified to 1 or 2 %
_FURTHEST = 1e3  # m, for a laser that states no largest range
_FLOOR = (
    0.25  # share of the laser's height below which a return is the ground: a pitch that is off by a quarter
)
_BRIDGED = math.radians(2)  # of beams that know nothing, between two that do: 3.5 cm at 1 m
_NEXT_TO = 1.5  # car lengths round a laser, within which ground that it can never see is taken as free


def says_no_return(scan: Scan) -> bool:
    """Whether this scan has a way of its own to say so."""
    return bool((np.asarray(scan.ranges, dtype=float) >= _FULL * scan.furthest).any())


class Sweep:
    """In the plane that `laser` leads to, with the car at `car`. `mount` is the laser's pose on the car.

    `hits` are the complex points at which something stands. A `blind` scan has no reading at all.
    """

    def __init__(
        self, scan: Scan, laser: Array, mount: Array, car: Obstacle, plain: bool, config: Config
    ) -> None:
        """For a `plain` driver, 0 and NaN mean no return."""
        ranges, full = np.asarray(scan.ranges, dtype=float), _FULL * min(scan.furthest, _FURTHEST)
        angles = scan.first + scan.step * np.arange(len(ranges))
        beams = np.array([np.cos(angles), np.sin(angles)])
        rays, rise = (laser[0, :2] + 1j * laser[1, :2]) @ beams, mount[2, :2] @ beams
        self._origin, level = complex(laser[0, 3], laser[1, 3]), np.maximum(np.abs(rays), 1e-9)
        body = _within_the_body(self._origin, rays, car)
        ranges = np.where(
            ranges == -math.inf, np.where(scan.nearest > body, body * (1 + 1e-6) + 1e-6, 0.0), ranges
        )
        read = ranges > body
        self.blind = not read.any()
        none = (ranges >= full) | (plain & ~(ranges > 0))
        ranges = np.where(none, full, np.where(read, ranges, 0.0))
        height, top = mount[2, 3] + rise * ranges, headroom(config)
        floor = (rise < 0) & (height < _FLOOR * mount[2, 3]) & (mount[2, 3] > 0)
        self.hits = (self._origin + rays * ranges)[
            read & ~none & ~floor & (height < max(top, mount[2, 3]) + 1e-9)
        ]

        # A beam that has risen above the car says nothing of what is below it.
        below = np.where(rise > 0, max(top - mount[2, 3], 0.0) / np.maximum(rise, 1e-9), math.inf)
        reach, known = np.minimum(ranges, below) * level, read | none
        width = 2 * math.ceil(_BRIDGED / 2 / max(abs(scan.step), 1e-4)) + 1
        beside = minimum_filter1d(np.where(known, reach, math.inf), width)
        reach = np.where(known, reach, np.where(beside < math.inf, beside, 0.0))
        self._reach, self._known = maximum_filter1d(reach, 3) * (not self.blind), known | (beside < math.inf)
        bearings = np.unwrap(np.angle(rays))
        self._order = slice(None, None, 1 if bearings[-1] >= bearings[0] else -1)
        self._bearings, self._nearest = bearings[self._order], max(scan.nearest, 0.0)
        self._next_to = _NEXT_TO * config.vehicle.length + self._nearest

    def free(self, points: Array) -> np.ndarray:
        """Whether each was seen to be free, or lies next to the car where no beam can tell."""
        distance, beam, in_view = self._look(points)
        hidden = (~in_view & (distance < self._next_to)) | (distance < self._nearest)
        return (in_view & (distance < self._reach[beam])) | (hidden & (not self.blind))

    def tells_of(self, points: Array) -> np.ndarray:
        """Whether a beam looks that way, and knows what it met."""
        _, beam, in_view = self._look(points)
        return in_view & self._known[beam]

    def _look(self, points: Array) -> tuple[Array, np.ndarray, np.ndarray]:
        local, bearings = points - self._origin, self._bearings
        bearing = bearings[0] + (np.angle(local) - bearings[0]) % math.tau
        beam = np.minimum(np.searchsorted(bearings, bearing), len(bearings) - 1)
        gap = bearings[0] + math.tau - bearings[-1]
        in_view = (bearing <= bearings[-1]) | (gap < _BRIDGED)
        return np.abs(local), np.arange(len(bearings))[self._order][beam], in_view


def _within_the_body(origin: complex, rays: np.ndarray, car: Obstacle) -> Array:
    """The range up to which each ray is over the car's own rectangle; zero for a laser outside it."""
    back = complex(math.cos(car.heading), -math.sin(car.heading))
    start, rays = (origin - complex(car.x, car.y)) * back, rays * back
    if abs(start.real) > car.length / 2 or abs(start.imag) > car.width / 2:
        return np.zeros(len(rays))
    along = (car.length / 2 - np.sign(rays.real) * start.real) / np.maximum(np.abs(rays.real), 1e-9)
    return np.minimum(
        along, (car.width / 2 - np.sign(rays.imag) * start.imag) / np.maximum(np.abs(rays.imag), 1e-9)
    )
