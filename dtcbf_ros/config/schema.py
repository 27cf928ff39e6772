"""Every parameter, defined once. The defaults are the `default` profile."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dtcbf_ros.errors import InputError
from dtcbf_ros.support.settings import added, setting

FASTEST_REAL_STEERING = 15.0  # rad/s; a hobby servo reaches about 10


@dataclass(frozen=True)
class Vehicle:
    mass: float = setting(1650.0, "Mass.", "kg", 0.1, 1e5)
    yaw_inertia: float = setting(2315.3, "Moment of inertia about the vertical axis.", "kg m^2", 1e-4, 1e7)
    cg_to_front: float = setting(1.11, "Centre of mass to front axle.", "m", 0.01, 10)
    cg_to_rear: float = setting(1.59, "Centre of mass to rear axle.", "m", 0.01, 10)
    stiffness_front: float = setting(
        133000.0, "Cornering stiffness of the whole front axle.", "N/rad", 1, 1e7
    )
    stiffness_rear: float = setting(98800.0, "Cornering stiffness of the whole rear axle.", "N/rad", 1, 1e7)
    width: float = setting(1.8, "Width of the body.", "m", 0.02, 5)
    length: float = setting(4.6, "Length of the body, taken as centred on the centre of mass.", "m", 0.05, 30)

    @cached_property
    def wheelbase(self) -> float:
        return self.cg_to_front + self.cg_to_rear


@dataclass(frozen=True)
class Actuator:
    delay: float = setting(0.1, "Dead time from a command to the first motion of the tyres.", "s", 0, 0.5)
    time_constant: float = setting(0.1, "First-order lag of the tyre angle.", "s", 0, 1)
    max_angle: float = setting(0.6, "Largest front tyre angle.", "rad", 0.01, 1.5)
    max_rate: float = setting(0.4, "Largest rate of the front tyre angle.", "rad/s", 0.01, 1000)
    gain: float = added(1.0, "Tyre angle for each radian of command.", "", 0.1, 10)
    offset: float = added(0.0, "Tyre angle at a command of zero.", "rad", -0.3, 0.3)
    brake_delay: float = added(
        0.5, "From a lower speed command to full braking: dead time and lag.", "s", 0, 5
    )

    def angle_of(self, command: float) -> float:
        """The tyre angle at which this command settles."""
        return self.gain * command + self.offset

    def command_for(self, angle: float) -> float:
        return (angle - self.offset) / self.gain


@dataclass(frozen=True)
class Limits:
    max_offset: float = setting(
        0.9, "Largest offset from the centre of a lane that has no width.", "m", 0.02, 20
    )
    max_acceleration: float = setting(
        2.943,
        "Largest lateral acceleration, unless the lane needs more. Method paper: relative to the lane.",
        "m/s^2",
        0.1,
        30,
    )
    max_jerk: float = setting(5.0, "Largest lateral jerk, unless the lane needs more.", "m/s^3", 0.1, 1000)
    max_deceleration: float = setting(
        3.0, "Braking for what lies ahead, or for a lost nominal command.", "m/s^2", 0.1, 30
    )
    emergency_deceleration: float = added(
        7.5,
        "Hardest braking that can be relied on; max_deceleration where a file omits it.",
        "m/s^2",
        0.1,
        30,
    )
    grip: float = added(8.5, "What the tyres give, for braking and cornering together.", "m/s^2", 0.1, 30)

    def implied(self, given: Mapping[str, Any]) -> dict[str, float]:
        """What follows from changes that leave out `emergency_deceleration` or `grip`."""
        found = {}
        if "max_deceleration" in given:  # never count on brakes that were not stated with it
            found["emergency_deceleration"] = given["max_deceleration"]
        asked = max(given.get("max_acceleration", 0.0), given.get("max_deceleration", 0.0))
        if asked > self.grip:
            found["grip"] = asked
        return found

    def __post_init__(self) -> None:
        for larger, smaller in (
            ("emergency_deceleration", "max_deceleration"),
            ("grip", "max_acceleration"),
            ("grip", "max_deceleration"),
        ):
            if getattr(self, larger) < getattr(self, smaller):
                raise InputError(
                    f"limits.{larger} is {getattr(self, larger):g} m/s^2, less than limits.{smaller} of "
                    f"{getattr(self, smaller):g}: lower that too"
                )


@dataclass(frozen=True)
class Barrier:
    margin: float = setting(
        0.15, "A pushed car comes to rest at least this far inside the limit, or 40 % of it.", "m", 0, 5
    )
    authority: float = setting(0.6, "Share of the available jerk that an approach may count on.", "", 0.1, 1)
    approach_rate: float = setting(2.0, "Pole of the approach to an edge; higher acts later.", "1/s", 0.2, 10)


@dataclass(frozen=True)
class Law:
    bandwidth: float = setting(2.0, "Pole of the built-in law.", "1/s", 0.2, 10)
    preferred_side: str = setting(
        "none", "Side to take in a split, where safe.", choices=("none", "left", "right")
    )


@dataclass(frozen=True)
class Noise:
    offset: float = setting(0.02, "Standard deviation of the measured offset.", "m", 0, 0.5)
    heading: float = setting(0.002, "Standard deviation of the measured heading error.", "rad", 0, 0.05)
    lateral_velocity: float = setting(0.02, "No effect: lateral velocity is not used.", "m/s", 0, 2)
    yaw_rate: float = setting(0.002, "Standard deviation of the measured yaw rate.", "rad/s", 0, 0.1)
    steering: float = setting(0.002, "Standard deviation of the measured tyre angle.", "rad", 0, 0.05)


@dataclass(frozen=True)
class Bounds:
    side_acceleration: float = added(0.3, "Largest push from wind and road bank.", "m/s^2", 0, 10)
    steering: float = added(0.001, "Largest error of the tyre angle: offset and backlash.", "rad", 0, 0.1)
    offset: float = added(0.07, "Largest error of the measured offset.", "m", 0, 2)
    heading: float = added(0.003, "Largest error of the measured heading.", "rad", 0, 0.1)
    yaw_rate: float = added(0.003, "Largest error of the measured yaw rate.", "rad/s", 0, 0.2)
    curvature: float = added(0.00005, "Largest error of the curvature and its preview.", "1/m", 0, 0.1)
    age: float = added(0.1, "Largest age of the state, at any tick, that the proof covers.", "s", 0, 0.5)
    obstacle_braking: float = added(
        8.0,
        "Hardest braking of a car ahead, if over ours; 3.5 where a file omits emergency_deceleration.",
        "m/s^2",
        0,
        30,
    )
    obstacle_drift: float = added(0.3, "Furthest that a moving obstacle strays from its course.", "m", 0, 10)
    acceleration: float = added(
        3.0, "Largest change of speed that the proof covers, besides the backup's braking.", "m/s^2", 0, 30
    )
    oncoming_speed: float = added(
        0.0, "Fastest that a car out of sight may come in another lane; 0 on a one-way road.", "m/s", 0, 100
    )
    sight: float = added(200.0, "Distance within which every oncoming car is reported.", "m", 0, 10000)


@dataclass(frozen=True)
class Sensors:
    lane_latency: float = added(
        0.0, "How much older the lanes are than the yaw rate that they come with.", "s", 0, 0.5
    )


@dataclass(frozen=True)
class Cost:
    hessian: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0, 1.0), "H over (steering, steering - nominal), row by row."
    )
    linear: tuple[float, ...] = setting((0.0, 0.0), "F over (steering, steering - nominal).")

    def __post_init__(self) -> None:
        if len(self.hessian) != 4 or len(self.linear) != 2:
            raise InputError("cost.hessian needs 4 numbers and cost.linear needs 2")
        first, upper, lower, last = self.hessian
        if max(map(abs, self.hessian + self.linear)) > 1e12:
            raise InputError("cost.hessian and cost.linear must stay below 1e12 in size")
        if upper != lower:
            raise InputError(f"cost.hessian must be symmetric, but has {upper:g} and {lower:g}")
        if first < 0 or last < 0 or first * last < upper * lower:
            raise InputError(
                f"cost.hessian {list(self.hessian)} is indefinite or negative: the cost must be convex"
            )
        if sum(self.hessian) < 1e-12:
            raise InputError(f"cost.hessian {list(self.hessian)} puts no weight on the steering")


@dataclass(frozen=True)
class Solver:
    backend: str = setting("osqp", "Solver of the branch QPs.", choices=("osqp", "highs", "exact"))


@dataclass(frozen=True)
class Timeouts:
    state: float = setting(0.075, "How long lane_state may be overdue.", "s", 0.005, 1)
    latency: float = setting(0.2, "Largest age of a lane_state stamp on arrival.", "s", 0.005, 0.5)
    curvature: float = setting(1.0, "How long a curvature message stays valid.", "s", 0.01, 3600)
    nominal: float = setting(0.25, "How long a nominal command stays valid.", "s", 0.01, 10)
    coast: float = setting(1.0, "How long commands go on after state or curvature is lost.", "s", 0, 3)
    obstacles: float = added(1.0, "How long a stream of obstacles may be silent; 0 for ever.", "s", 0, 3600)
    transform: float = added(2.0, "How old a transform on /tf may be; 0 for any age.", "s", 0, 3600)


@dataclass(frozen=True)
class Adapter:
    reference_to_cg: float = setting(
        0.0, "Odometry's reference point to the centre of mass, forwards.", "m", -20, 20
    )
    road_width: float = setting(
        0.0,
        "Width, centred on the path, that a bypass may use; 0 for the road file's, or the lane alone.",
        "m",
        0,
        100,
    )
    clearance: float = setting(0.3, "Gap between a bypass lane and its obstacle.", "m", 0, 5)
    path_noise: float = setting(0.0, "Scatter of the path's points; 0 to estimate it.", "m", 0, 1)
    road_left: float = added(
        0.0, "From the path to the road's left edge, if not half its width.", "m", 0, 100
    )
    road_right: float = added(0.0, "The same to the right.", "m", 0, 100)
    base_frame: str = added(
        "", "The car's frame, if not the odometry's child. Where reference_to_cg is 0, base_link is tried."
    )


@dataclass(frozen=True)
class Config:
    """A checked set of parameters. `load_config` makes one."""

    rate: float = setting(100.0, "Ticks per second.", "Hz", 10, 1000, read_only=True)
    method: str = setting(
        "predictive",
        "The published controller, or the one that allows for a real actuator.",
        choices=("paper", "predictive"),
        read_only=True,
    )
    filter_nominal: bool = setting(
        False, "Filter the nominal command, instead of steering by the built-in law."
    )
    autostart: bool = setting(True, "Configure and activate the node at start-up.", read_only=True)
    drive_message: str = setting(
        "none",
        "A second message type for the nominal and the filtered command.",
        choices=("none", "ackermann", "twist", "twist_stamped", "autoware"),
        read_only=True,
    )
    vehicle: Vehicle = Vehicle()
    actuator: Actuator = Actuator()
    limits: Limits = Limits()
    barrier: Barrier = Barrier()
    law: Law = Law()
    noise: Noise = Noise()
    cost: Cost = Cost()
    solver: Solver = Solver()
    timeouts: Timeouts = Timeouts()
    adapter: Adapter = Adapter()
    bounds: Bounds = Bounds()
    sensors: Sensors = Sensors()
    hold_speed: bool = added(
        False, "Go on sending the last speed after timeouts.nominal, instead of slowing to a stop."
    )
    limit_speed: bool = added(False, "Lower the commanded speed for obstacles, curves and the lane's end.")
    probe: bool = added(
        False, "Weave gently within the lane, in place of any other steering, to record a drive."
    )

    def __post_init__(self) -> None:
        rate = self.actuator.max_rate
        if self.method != "paper" and rate > FASTEST_REAL_STEERING:
            raise InputError(
                f"actuator.max_rate is {rate:g} rad/s, faster than any real steering; "
                f"if that is in degrees, write {math.radians(rate):.4g}"
            )
        vehicle = self.vehicle
        for name in ("stiffness_front", "stiffness_rear"):
            if not 3 <= getattr(vehicle, name) / vehicle.mass <= 2000:
                raise InputError(
                    f"vehicle.{name} of {getattr(vehicle, name):g} N/rad does not fit a vehicle.mass of "
                    f"{vehicle.mass:g} kg: cars have 20 to 150 N/rad per kg (is it per degree?)"
                )

    @cached_property
    def period(self) -> float:
        return 1.0 / self.rate
