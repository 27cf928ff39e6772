"""How to make for an offset within what the steering can do, moving or standing."""

import math
from typing import NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.inputs.checks import Corridor


class Authority(NamedTuple):
    """What the steering can do at one speed."""

    acceleration: float  # m/s^2
    jerk: float  # m/s^3, the share that an approach may count on
    braking: float = math.inf  # m/s^2, the most that an approach may count on to stop


def authority(config: Config, speed: float, max_jerk: float | None = None) -> Authority:
    """Turn the limits on angle and rate into limits on acceleration and jerk."""
    vehicle, actuator, limits = config.vehicle, config.actuator, config.limits
    steady = speed * speed / steering_per_curvature(vehicle, speed)
    acceleration = min(limits.max_acceleration, steady * math.tan(actuator.max_angle))
    # At speed the front axle acts at once, and the rest only as the car yaws.
    prompt = min(steady, 0.5 * vehicle.stiffness_front / vehicle.mass)
    jerk = config.barrier.authority * min(max_jerk or limits.max_jerk, prompt * actuator.max_rate)
    return Authority(acceleration, jerk)


def kept_margin(config: Config, limit: float) -> float:
    """barrier.margin, or less in a lane too narrow for it."""
    return clamp(0.4 * limit, 0.0, config.barrier.margin)


def pull(
    error: float, velocity: float, demand: float, gain: float, damping: float, able: Authority, speed: float
) -> float:
    """The total acceleration that brings an offset `error` to zero without overshoot.

    Near zero this is `demand - damping (velocity + gain error)`, where `demand` is the curve's own
    acceleration. Further out, the speed of approach is kept to what can be shed in time.
    """
    distance = abs(error)
    spare = able.acceleration - (demand if error > 0 else -demand)
    brake = clamp(spare, 0.05 * able.acceleration, able.braking)
    # Each cap stays below the speed that could just be shed, sqrt(2 brake d) and (9 jerk d^2 / 8)^(1/3),
    # by about 0.55, which leaves room for the lag. The last keeps the heading within 30 degrees.
    approach = min(
        gain * distance,
        math.sqrt(0.6 * brake * distance),
        0.6 * (able.jerk * distance * distance) ** (1 / 3),
        0.5 * speed,
    )
    shortfall = (-approach if error > 0 else approach) - velocity
    most = math.sqrt(2 * able.jerk * abs(shortfall))
    return demand + clamp(damping * shortfall, -most, most)


def standing_band(config: Config, lane: Corridor) -> tuple[float, float]:
    """The tyre angles with which a standing car would drive off towards the right and the left edge.

    Each is a law in distance, with a double pole at two wheelbases. Tyres wound further than that
    could not return before the car was out of its lane.
    """
    wheelbase = config.vehicle.wheelbase
    bend = wheelbase * lane.curvatures[0]
    course = lane.heading + config.vehicle.cg_to_rear * lane.curvatures[0]  # of the centre of mass
    to_centre = bend - course - lane.offset / (4 * wheelbase)
    reach = max(0.0, lane.limit - kept_margin(config, lane.limit)) / (4 * wheelbase)
    return math.atan(to_centre - reach), math.atan(to_centre + reach)
