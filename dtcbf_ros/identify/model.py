"""The actuator and the bicycle, run for many windows and many sets of values at once."""

from collections.abc import Mapping

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.identify.windows import GRAVITY, LATEST, Samples, Windows

Values = Mapping[str, Array]  # by the names of `unknowns`, with an entry for each set
SOFTEST, STIFFEST = 0.1, 4e-4  # rad of an axle's slip for each m/s^2


def predict(windows: Windows, config: Config, values: Values) -> dict[str, Array]:
    """What each sensor should have read. The arrays have a row for each sample, and a column for each set."""
    tyre = _tyre_angles(windows, config, values)
    sideways, yaw_rate = _motion(windows, config, values, np.tan(tyre))
    found: dict[str, Array] = {}
    for name, samples in windows.samples.items():
        if name == "yaw_rate":
            found[name] = _at(yaw_rate, samples, windows.step, 1.0) + values["gyro_bias"]
        elif name == "lateral_velocity":
            found[name] = _at(sideways, samples, windows.step, 1.0) + values["sideways_bias"]
        else:
            angle = _at(tyre, samples, windows.step, 0.5) - values[f"{name}_zero"]
            found[name] = angle * values["ratio" if name == "steering_wheel" else "sensor_gain"]
    return found


def _tyre_angles(windows: Windows, config: Config, values: Values) -> Array:
    """The mean of each step. The axes are step, window and set."""
    step, count = windows.step, len(windows.speed)
    whole, share = np.divmod((LATEST - values["delay"]) / step, 1.0)
    inputs = np.stack(
        [
            (1 - part) * windows.inputs[first : first + count] + part * windows.inputs[first + 1 :][:count]
            for first, part in zip(whole.astype(int), share)
        ],
        axis=-1,
    )
    if windows.source != "command":
        scale = values["ratio" if windows.source == "steering_wheel" else "sensor_gain"]
        return np.clip(inputs / scale + values["offset"], -1.5, 1.5)

    lock, lag = config.actuator.max_angle, np.maximum(values["lag"], 1e-6)
    aims = np.clip(values["gain"] * inputs + values["offset"], -lock, lock)
    closed, most = -np.expm1(-step / lag), step * values["rate"]
    angle, mean_share = aims[0].copy(), 1 / closed - lag / step
    for aim in aims:
        move = np.maximum(np.minimum(closed * (aim - angle), most), -most)
        aim[:] = angle + mean_share * move
        angle += move
    return aims


def _motion(windows: Windows, config: Config, values: Values, steering: Array) -> tuple[Array, Array]:
    """Lateral velocity and yaw rate after each step, by the trapezoidal rule, from a steady turn."""
    vehicle, half = config.vehicle, windows.step / 2
    a, b, speed, side = (
        vehicle.cg_to_front,
        vehicle.cg_to_rear,
        windows.speed[..., None],
        windows.side[..., None],
    )
    # Each axle's stiffness for each kilogram, and the mass for each unit of inertia.
    front = b / vehicle.wheelbase / np.maximum(values["rear"] + values["understeer"], STIFFEST)
    rear, agility = a / vehicle.wheelbase / values["rear"], vehicle.mass / values["inertia"]
    lift = (values["height"] * windows.surge[..., None] / GRAVITY).clip(
        -a / 2, b / 2
    )  # moves load to the rear
    front, rear = front * (1 - lift / b), rear * (1 + lift / a)
    balance, per_speed = b * rear - a * front, half / speed
    a11, a12 = -(front + rear) * per_speed, balance * per_speed - half * speed
    a21, a22 = agility * balance * per_speed, -agility * (a * a * front + b * b * rear) * per_speed
    push, twist = half * (front * steering + side), half * agility * a * front * steering

    # Past its critical speed a car has no steady turn, and the start needs only to be finite.
    steady = np.maximum(a11[0] * a22[0] - a12[0] * a21[0], 0.2 * a11[0] * a22[0])
    nu, r = (a12[0] * twist[0] - a22[0] * push[0]) / steady, (a21[0] * push[0] - a11[0] * twist[0]) / steady
    scale = 2 / ((1 - a11) * (1 - a22) - a12 * a21)
    m11, m12, m21, m22 = scale * (1 - a22), scale * a12, scale * a21, scale * (1 - a11)
    sideways, yaw_rate = m11 * push + m12 * twist, m21 * push + m22 * twist
    m11, m22 = m11 - 1, m22 - 1
    for index in range(len(speed)):
        sideways[index] += m11[index] * nu + m12[index] * r
        yaw_rate[index] += m21[index] * nu + m22[index] * r
        nu, r = sideways[index], yaw_rate[index]
    return sideways, yaw_rate


def _at(course: Array, samples: Samples, step: float, first: float) -> Array:
    """Interpolate a course whose first row stands `first` steps after the window's start."""
    whole, share = np.divmod(samples.time / step - first, 1.0)
    before = course[whole.astype(int), samples.window]
    return before + share[:, None] * (course[whole.astype(int) + 1, samples.window] - before)
