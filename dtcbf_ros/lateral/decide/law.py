"""What the steering can do, for `kernel.pull` to keep within, and the law for a standing car."""

import math
from typing import NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.inputs.corridor import Corridor


class Authority(NamedTuple):
    """What the steering can do at one speed."""

    acceleration: float  # m/s^2
    jerk: float  # m/s^3, the share that an approach may count on
    braking: float = math.inf  # m/s^2, the most that an approach may count on to stop


def authority(
    config: Config, speed: float, max_jerk: float | None = None, max_acceleration: float | None = None
) -> Authority:
    """Turn the limits on angle and rate into limits on acceleration and jerk."""
    vehicle, actuator, limits = config.vehicle, config.actuator, config.limits
    steady = speed * speed / steering_per_curvature(vehicle, speed)
    acceleration = min(max_acceleration or limits.max_acceleration, steady * math.tan(actuator.max_angle))
    # At speed the front axle acts at once, and the rest only as the car yaws.
    prompt = min(steady, 0.5 * vehicle.stiffness_front / vehicle.mass)
    jerk = config.barrier.authority * min(max_jerk or limits.max_jerk, prompt * actuator.max_rate)
    return Authority(acceleration, jerk)


def kept_margin(config: Config, limit: float) -> float:
    """barrier.margin, or less in a lane too narrow for it."""
    return clamp(0.4 * limit, 0.0, config.barrier.margin)


def standing_band(config: Config, lane: Corridor) -> tuple[float, float]:
    """The tyre angles with which a standing car would drive off towards the right and the left edge.

    Each is a law in distance, with a double pole at two wheelbases. Tyres wound further than that
    could not return before the car was out of its lane.
    """
    wheelbase = config.vehicle.wheelbase
    bend = wheelbase * lane.curvatures[0]
    course = lane.heading + config.vehicle.cg_to_rear * lane.curvatures[0]  # of the centre of mass
    to_centre = bend - course - (lane.offset - sum(lane.span_at(0.0)) / 2) / (4 * wheelbase)
    reach = max(0.0, lane.limit - kept_margin(config, lane.limit)) / (4 * wheelbase)
    return math.atan(to_centre - reach), math.atan(to_centre + reach)
