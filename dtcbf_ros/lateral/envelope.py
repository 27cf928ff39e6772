"""What a set of parameters implies, by the controller's own model."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dtcbf_ros.cbf import check_certificate
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Noise
from dtcbf_ros.lateral.audit.claims import claims
from dtcbf_ros.lateral.audit.speeds import check_speed_changes
from dtcbf_ros.lateral.barriers.lookahead import PLANNED
from dtcbf_ros.lateral.barriers.proved import SETTLED, Bends, ProvedRows
from dtcbf_ros.lateral.barriers.rows import Demands, Rows
from dtcbf_ros.lateral.barriers.tables import PLAN, Blend, tables_for
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.car.model import HEADING, OFFSET
from dtcbf_ros.lateral.decide.law import authority
from dtcbf_ros.lateral.inputs.checks import check_lanes
from dtcbf_ros.lateral.pipeline import Pipeline
from dtcbf_ros.lateral.types import Lane, VehicleState


class Reach(NamedTuple):
    """On a straight road with fresh state. The last three are 0 where the proof does not hold."""

    speed: float  # m/s
    tightest_radius: float  # m
    fastest_drift: float  # m/s sideways, from the lane's centre, that still counts as safe
    proved: bool = False
    certified_offset: float = 0.0  # m at which a car that runs straight is still certified
    certified_drift: float = 0.0  # m/s, as fastest_drift
    certified_age: float = 0.0  # s, the oldest state at which the proof still holds


def envelope(config: Config) -> tuple[list[Reach], list[str]]:
    """What can be held and what is proved, at speeds that suit the car; and the checker's objections."""
    full_size = config.vehicle.wheelbase > 1
    speeds = (1.0, 3.0, 5.0, 10.0, 20.0, 30.0, 35.0, 40.0) if full_size else (0.5, 1.0, 2.0, 4.0, 8.0)
    pipeline = Pipeline(config, prepare=False)
    found, objections = [], []
    with threadpool_limits(1):
        for reach in (_reach(config, pipeline, speed) for speed in speeds):
            age = round(reach.certified_age * config.rate)
            if problems := reach.proved and audit(config, reach.speed, age):
                objections.append(
                    f"at {reach.speed:g} m/s the checker does not confirm the proof, so do not rely on "
                    f"`certified` near that speed: {problems[0]}"
                )
            found.append(Reach(*reach[:3]) if problems else reach)
    return found, objections


@lru_cache(maxsize=64)
def audit(config: Config, speed: float, age: int) -> list[str]:
    """What the checker finds: at a steady speed with a fresh state, and at a changing one with this age."""
    return check_certificate(*claims(config, speed)) or check_speed_changes(config, speed, age)


def certified_set(config: Config, speed: float, age: int = 0) -> Callable[[float, float], bool]:
    """Tells whether the proof admits an offset and a drift, for a car that runs straight on a straight."""
    if config.method == "paper" or speed < tables_for(config).slowest:
        return lambda offset, drift: False
    blend, limit = Blend(tables_for(config)), config.limits.max_offset
    blend.move_to(speed, age)
    planned = PLANNED * config.limits.max_acceleration
    rows, demands = Rows(config, blend, body=False), Demands(limit, planned, planned)
    proved = ProvedRows(config, blend, rows)

    def admits(offset: float, drift: float) -> bool:
        plan = np.zeros(PLAN)
        plan[OFFSET], plan[HEADING] = (
            offset + drift * (blend.tables.delay + age) * config.period,
            drift / speed,
        )
        doubt = proved.doubt(plan, demands, Bends(), SETTLED)
        return abs(offset) <= limit >= rows.narrowest and bool(
            proved.proved(plan, doubt, demands, (-math.inf, math.inf))
        )

    return admits


def _reach(config: Config, pipeline: Pipeline, speed: float) -> Reach:
    def is_safe(drift: float) -> bool:
        pipeline.reset()
        lanes = check_lanes([Lane(heading_error=math.asin(drift / speed))], config)
        return pipeline.step(VehicleState(speed), lanes, None).safe

    fastest, admits = min(0.8 * speed, 10.0), certified_set(config, speed)
    radius, drift = speed * speed / authority(config, speed).acceleration, largest(is_safe, fastest)
    if not admits(0.0, 0.0):
        return Reach(speed, radius, drift)
    oldest = max(age for age in tables_for(config).ages if certified_set(config, speed, age)(0.0, 0.0))
    room = largest(lambda offset: admits(offset, 0.0), config.limits.max_offset)
    proved_drift = largest(lambda drift: admits(0.0, drift), fastest)
    return Reach(speed, radius, drift, True, room, proved_drift, oldest * config.period)


def largest(holds: Callable[[float], bool], beyond: float) -> float:
    """Bisect for where `holds` stops being true, between 0 and `beyond`."""
    within = 0.0
    for _ in range(12):
        middle = (within + beyond) / 2
        within, beyond = (middle, beyond) if holds(middle) else (within, middle)
    return within


def cautions(config: Config) -> list[str]:
    """What is allowed, but probably not meant."""
    found, actuator = [], config.actuator
    if config.method == "paper":
        found.append(
            "method paper assumes that the tyres turn at once, and keeps no margin: do not put it on a car"
        )
    elif config.bounds.offset < 3 * config.noise.offset:
        found.append("bounds.offset is less than three times noise.offset, so the noise will often pass it")
    if config.noise.lateral_velocity != Noise.lateral_velocity:
        found.append("noise.lateral_velocity has no effect: method predictive does not use lateral velocity")
    if config.method != "paper" and (actuator.delay > 0.24 or actuator.time_constant > 0.27):
        found.append("this actuator is slower than those of the campaign (0.24 s of delay, 0.27 s of lag)")
    vehicle = config.vehicle
    usual = vehicle.mass * vehicle.cg_to_front * vehicle.cg_to_rear
    if not 0.2 < vehicle.yaw_inertia / usual < 5:
        found.append(f"vehicle.yaw_inertia is far from the {usual:.4g} kg m^2 usual for this mass and size")
    gradient = understeer(vehicle)
    if gradient < 0 and (critical := math.sqrt(-vehicle.wheelbase / gradient)) < 60:
        found.append(f"this car oversteers, and is unstable above {critical:.1f} m/s")
    return found
