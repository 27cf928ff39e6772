"""What is fitted: where each value starts, and how well it must be known to count as shown."""

from collections.abc import Collection
from typing import NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import FASTEST_REAL_STEERING
from dtcbf_ros.identify.model import SOFTEST, STIFFEST
from dtcbf_ros.identify.windows import EARLIEST, LATEST, Windows
from dtcbf_ros.lateral.car.bicycle import understeer

USUAL_RATIO = 15.0
NO_LIMIT = 1e3  # rad/s


class Unknown(NamedTuple):
    """`doubt` is a standard deviation before the drive, and 0 holds the value.

    It is shown if its interval reaches no further than `enough`. One without that only serves the fit.
    `floor` is the least reach of an interval, for what the model itself gets wrong.
    """

    start: float
    doubt: float
    low: float
    high: float
    enough: float = 0.0
    floor: float = 0.0
    likely: float | None = None  # where `doubt` is centred, if not on `start`

    @property
    def centre(self) -> float:
        return self.start if self.likely is None else self.likely


# The parameter that each value stands for, and the manoeuvre that shows it.
_QUICK = "steer quickly from side to side, and log the command"
_TWO_SPEEDS = "weave or take bends at two speeds, one twice the other"
MEANINGS = {
    "delay": ("actuator.delay", _QUICK),
    "lag": ("actuator.time_constant", _QUICK),
    "rate": ("actuator.max_rate", "at a low speed, command steps that are too large to follow at once"),
    "gain": ("actuator.gain", _TWO_SPEEDS),
    "offset": ("actuator.offset", "drive a level straight in both directions, at two speeds"),
    "ratio": ("steering_ratio", _TWO_SPEEDS),
    "understeer": ("understeer", _TWO_SPEEDS + ", with 1 m/s^2 or more"),
    "rear": ("vehicle.stiffness_rear", "weave quickly at a high speed, or log a true lateral velocity"),
    "inertia": ("vehicle.yaw_inertia", "weave quickly at a high speed, and log the measured tyre angle"),
}


def unknowns(
    config: Config, windows: Windows, given: Collection[str], ratio: float | None
) -> dict[str, Unknown]:
    """Parameters that are `given` are held, as are those that these signals say nothing of."""
    vehicle, actuator, signals = config.vehicle, config.actuator, {windows.source, *windows.samples}
    rear = vehicle.mass * vehicle.cg_to_front / (vehicle.wheelbase * vehicle.stiffness_rear)
    usual = vehicle.mass * vehicle.cg_to_front * vehicle.cg_to_rear
    inertia, commanded = vehicle.yaw_inertia, windows.source == "command"
    timing = 0.002 + 0.17 * windows.blur
    found = {
        "delay": Unknown(actuator.delay, 0.2, 0.0, 0.5, 0.04, timing),
        "lag": Unknown(actuator.time_constant, 0.2 * commanded, 0.0, 1.0, 0.04, timing),
        "rate": Unknown(
            actuator.max_rate,
            FASTEST_REAL_STEERING * commanded,
            0.01,
            NO_LIMIT,
            0.15,
            0.04 + 2 * windows.blur,
        ),
        "gain": Unknown(actuator.gain, 1.0 * commanded, 0.1, 10.0, 0.05, 0.005 + windows.blur / 2),
        "offset": Unknown(actuator.offset, 0.05, -0.3, 0.3, 0.003, 5e-5),
        "ratio": Unknown(
            ratio or USUAL_RATIO, 20.0 * (not ratio and "steering_wheel" in signals), 1, 100, 0.07
        ),
        "understeer": Unknown(understeer(vehicle), 0.005, -0.02, 0.05, 0.0015, 1.5e-4),
        "rear": Unknown(rear, max(rear, 0.005), STIFFEST, SOFTEST, 0.25, 0.04),
        "inertia": Unknown(inertia, 0.25 * usual, usual / 4, 4 * usual, 0.15, 0.03, usual),
        "height": Unknown(0.0, vehicle.wheelbase / 5, -vehicle.wheelbase, vehicle.wheelbase),  # of the mass
        "gyro_bias": Unknown(0.0, config.bounds.yaw_rate / 2, -0.1, 0.1),
        "sideways_bias": Unknown(0.0, 0.2 * ("lateral_velocity" in signals), -2.0, 2.0),
        "sensor_gain": Unknown(1.0, 0.015 * ("steering" in signals), 0.1, 10.0),
        **{
            f"{name}_zero": Unknown(0.0, 0.05 * (name in windows.samples), -0.5, 0.5)
            for name in ("steering", "steering_wheel")
        },
    }
    if not commanded:  # what is left is the difference in the age of two sensors
        found["delay"] = Unknown(0.0, 0.05, EARLIEST, LATEST)
    held = {name for name, (parameter, _) in MEANINGS.items() if parameter in given}
    if "vehicle.stiffness_front" in given and "rear" in held:
        held.add("understeer")
    return {
        name: entry._replace(doubt=0.0) if name in held and entry.enough else entry
        for name, entry in found.items()
    }


RELATIVE = ("rate", "gain", "ratio", "rear", "inertia")  # whose `enough` and `floor` are shares of the value
