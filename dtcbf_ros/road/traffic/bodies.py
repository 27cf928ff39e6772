"""The car and the tracks in a line's coordinates, and the course that each track is taken to keep."""

import math
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.line.centerline import CenterLine

CHANGING = 2.5  # s for which a motion across the road goes on: from the middle of a lane change to its end
_ALIGNED = math.tan(math.radians(20))  # the steepest course at which a body still follows the road
_SETTLED = 1.0  # s for which it must have kept to that: as long as a track is remembered
_SURE = 2.0  # standard deviations within which a speed across the road is noise
_CATCH = 0.75  # share of limits.max_acceleration with which the car's own motion across is ended


class Ego(NamedTuple):
    along: float
    offset: float
    heading: float  # from the line's
    across: float  # m/s
    speed: float
    point: complex = 0j  # where it is in the plane, and which way it faces
    facing: complex = 1 + 0j
    bend: float = 0.0  # of the arc that it is steering
    wanted: float = math.nan  # the speed asked for, if that is known

    def rest(self, config: Config) -> float:
        """The offset at which the motion across the road can end."""
        actuator, size = config.actuator, abs(self.across)
        braking = (
            size / (2 * _CATCH * config.limits.max_acceleration)
            + math.sqrt(size / config.limits.max_jerk) / 2
        )
        return self.offset + self.across * (actuator.delay + actuator.time_constant + braking)

    def stopping(self, config: Config) -> float:
        """The distance in which an emergency stop that is commanded now ends, on a straight."""
        speed = max(self.speed, 0.0)
        return speed * (config.actuator.brake_delay + speed / (2 * config.limits.emergency_deceleration))


class Bodies(NamedTuple):
    """An entry for each of `tracks`, as it was last seen. The halves are of the box along the line round it.

    A body that `follows` the road goes on along it at `speed`, and `across` it. Others go straight on.
    """

    tracks: np.ndarray
    along: Array
    offset: Array
    half_length: Array
    half_width: Array
    speed: Array
    across: Array
    moving: np.ndarray
    follows: np.ndarray
    furthest: Array  # m that it can still go across, before it has changed by one lane

    def ends(self, now: float) -> tuple[Array, Array]:
        """The rear and the front, if it has kept its speed."""
        along = self.along + self.speed * (now - self.tracks["seen"])
        return along - self.half_length, along + self.half_length


def placed(line: CenterLine, tracks: np.ndarray, ego: Ego, config: Config) -> Bodies:
    """On a closed line, two thirds of a lap count as ahead. It notes in the tracks how they keep to it."""
    place, velocity = tracks["place"].copy(), tracks["velocity"]
    along, offset, heading = line.project(place.view(float).reshape(-1, 2))
    if line.closed:
        along = ego.along + (along - ego.along + line.length / 3) % line.length - line.length / 3
    back, bend = np.exp(-1j * heading), line.curvatures(along)
    axis, course, stretch = tracks["axis"] * back, velocity * back, 1 / np.maximum(1 - bend * offset, 0.25)
    cosine, sine, length, width = (
        np.abs(axis.real),
        np.abs(axis.imag),
        tracks["length"] / 2,
        tracks["width"] / 2,
    )
    half_length = length * cosine + width * sine
    half_width = length * sine + width * cosine + np.abs(bend) * half_length**2 / 2
    # Where the line comes round to a body that is near, the way along it says nothing of when they meet.
    direct = np.abs(along - ego.along) < 2 * np.abs(place - ego.point) + config.vehicle.length
    # One that goes straight on past a turn of the path is aligned with it only for a moment.
    aslant = np.abs(course.imag) > _ALIGNED * np.abs(course.real)
    tracks["aslant"] = np.where(aslant, tracks["seen"], tracks["aslant"])
    follows = (tracks["seen"] - tracks["aslant"] > _SETTLED) & direct & (velocity != 0)
    speed, noise = course.real * stretch, _SURE**2 * tracks["of_speed"]
    across = course.imag * (1 - noise / np.maximum(course.imag**2, noise))
    tracks["turn"] = bend * speed * follows
    tracks["origin"] = np.where((across == 0) | np.isnan(tracks["origin"]), offset, tracks["origin"])
    furthest = pitch(config) - np.abs(offset - tracks["origin"]) % pitch(config)
    return Bodies(
        tracks,
        along,
        offset,
        half_length * stretch,
        half_width,
        speed,
        across,
        velocity != 0,
        follows,
        furthest,
    )


def pitch(config: Config) -> float:
    """From one lane's centre to the next."""
    return config.vehicle.width + 2 * config.limits.max_offset


def crawl(config: Config) -> float:
    """The lowest speed that anything is planned for: that at which the controller's tables begin."""
    return 2 * pace(config)
