"""The other road users of a scenario, who do as they are told and react to nothing."""

import math

import numpy as np

from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Move
from dtcbf_ros.sim.scenario import PlacedObstacle


def body_at(
    line: CenterLine, along: float, offset: float, heading: float, *size_and_speed: float
) -> Obstacle:
    points, headings = line.positions(np.array([along]), offset)
    return Obstacle(points.item(0), points.item(1), headings.item(0) + heading, *size_and_speed)


def placed(line: CenterLine, other: PlacedObstacle, time: float) -> tuple[float, Obstacle]:
    """Its distance along the line at this time, and its body."""
    speed, way = abs(other.speed), math.copysign(1.0, other.speed)
    braked = min(max(time - other.brakes_at, 0.0), speed / other.deceleration) if other.deceleration else 0.0
    rolled = min(time, other.brakes_at + braked) if other.deceleration else time
    along = other.distance + way * (speed * rolled - other.deceleration * braked * braked / 2)
    aside, across = Move(other.shifts_at, other.shift_time, other.shift).at(np.array(time))[:2].tolist()
    velocity = complex(way * (speed - other.deceleration * braked), across)
    heading = math.atan2(across, velocity.real) if velocity else math.pi * (other.speed < 0)
    return along, body_at(
        line, along, other.offset + aside, heading, other.length, other.width, abs(velocity)
    )
