"""What must be right before a fit makes sense: signs, units, and a car that answers its steering."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.identify.log import INPUTS, Log, Signal, spread
from dtcbf_ros.identify.unknowns import USUAL_RATIO
from dtcbf_ros.identify.windows import LATEST, LEAD, Windows
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature

_LARGEST = {"speed": 100.0, "roll": 0.5}  # that nearly all samples stay under
_DEGREES = 12.0  # a scale that is off by more than this factor is no gain, but a unit
_RELATED = 0.5  # correlation
_GENTLEST = 0.25  # m/s^2, the range of lateral acceleration that is a manoeuvre


def usable(logs: Sequence[Log]) -> tuple[str, list[Log], list[str]]:
    """Return the signal that is to drive the model, the logs that have it, and remarks."""
    remarks, cleaned = [], []
    for log in logs:
        signals = dict(log.signals)
        for name, most in _LARGEST.items():
            if name in signals and np.quantile(np.abs(signals[name].values), 0.9) > most:
                raise InputError(
                    f"{log.name}: {name} passes {most:g}, so it is not in SI units; see --column"
                )
        for name in INPUTS:
            if name in signals and not np.ptp(signals[name].values):
                remarks.append(f"{log.name}: {name} never changes, so it is not used")
                del signals[name]
        if "lateral_velocity" in signals and _is_made_up(signals["lateral_velocity"], signals["yaw_rate"]):
            del signals["lateral_velocity"]
        cleaned.append(Log(log.name, signals))
    source = next((name for name in INPUTS if any(name in log.signals for log in cleaned)), "")
    remarks += [
        f"{log.name} has no {source}, so it is not used"
        for log in cleaned
        if source and source not in log.signals
    ]
    return source, [log for log in cleaned if source in log.signals], list(dict.fromkeys(remarks))


def _is_made_up(sideways: Signal, yaw_rate: Signal) -> bool:
    """Whether it is zero or a multiple of the yaw rate, as where the rear tyres are taken not to slip."""
    turning = yaw_rate.at(sideways.times)
    ratios = sideways.values[turning != 0] / turning[turning != 0]
    return not len(ratios) or spread(ratios) < 1e-3


def first_look(windows: Windows, config: Config) -> tuple[float, float, str]:
    """Return a rough delay and scale of the input, and why there is nothing to fit, if so.

    Raises InputError where a sign or a unit is wrong.
    """
    source, (window, time, yaw_rate) = windows.source, windows.samples["yaw_rate"]
    rows = (time / windows.step).astype(int)
    speed, smooth = (
        windows.speed[rows, window],
        uniform_filter1d(windows.inputs, round(0.2 / windows.step), 0),
    )
    per_angle = speed / np.array([steering_per_curvature(config.vehicle, value) for value in speed])
    usual = {"steering_wheel": USUAL_RATIO}.get(source, 1.0)
    shifts = range(0, round(LATEST / windows.step) + 1, 2)
    lines = [_line(smooth[rows + shift, window] * per_angle / usual, yaw_rate, window) for shift in shifts]
    shift, (related, slope) = max(zip(shifts, lines), key=lambda entry: abs(entry[1][0]))

    low, high = np.quantile(
        uniform_filter1d(speed * yaw_rate, max(1, len(time) // windows.size // 10)), (0.005, 0.995)
    )
    if high - low < _GENTLEST:
        return 0.0, 1.0, "the car hardly turns"
    if abs(related) < _RELATED:
        return (
            0.0,
            1.0,
            f"the yaw rate does not go with {source}: something else steered, or their clocks differ",
        )
    _check(slope, "yaw_rate", source)
    for name in set(INPUTS) & windows.samples.keys():
        window, time, values = windows.samples[name]
        driven = smooth[(time / windows.step).astype(int) + shift, window] / usual
        related, scale = _line(driven, values / {"steering_wheel": USUAL_RATIO}.get(name, 1.0), window)
        if abs(related) > _RELATED:
            _check(scale, name, source)
    return min(LATEST - shift * windows.step, LEAD), slope, ""


def _line(cause: Array, effect: Array, window: np.ndarray) -> tuple[float, float]:
    """The correlation and the slope, within the windows, without the wildest effects."""
    tame = np.abs(effect - np.median(effect)) <= 3 * np.quantile(np.abs(effect - np.median(effect)), 0.9)
    window, counts = window[tame], np.maximum(np.bincount(window[tame]), 1)
    cause, effect = (
        part[tame] - (np.bincount(window, part[tame]) / counts)[window] for part in (cause, effect)
    )
    together, alone = float(cause @ effect), float(cause @ cause)
    return together / math.sqrt(alone * float(effect @ effect) + 1e-300), together / (alone + 1e-300)


def _check(slope: float, effect: str, source: str) -> None:
    if slope < 0:
        raise InputError(
            f"{effect} and {source} have opposite signs, and both must be positive to the left. "
            f"In a table, turn one round as in --column {effect}=-{effect}"
        )
    if not 1 / _DEGREES < slope < _DEGREES:
        name = effect if slope > 1 else source
        raise InputError(
            f"{name} is about {max(slope, 1 / slope):.0f} times too large: is it in degrees? "
            f"In a table, say so with --column {name}={name}:deg{'/s' * (name == 'yaw_rate')}"
        )
