"""noise.* and bounds.*, from what the fitted model leaves unexplained.

A drive shows only the errors that it met, and no slow error of a sensor. So it can widen a bound, and never
narrows one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import savgol_filter

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import Bounds, Noise
from dtcbf_ros.identify.estimates import Estimate
from dtcbf_ros.identify.fit import Fit
from dtcbf_ros.identify.log import Log, spread

_PARTS = 10  # of a drive, whose differences give the interval
_FACTOR = 2.26  # Student's, for 95 % and so many parts
_QUICK = 0.5  # s; what changes faster than a cubic over this long is taken for noise
_NEARLY_ALL = 0.95


def noise_and_bounds(fit: Fit, logs: Sequence[Log], config: Config) -> Iterator[Estimate]:
    errors = {name: column[:, 0] for name, column in fit.errors().items()}
    window, count = fit.windows.samples["yaw_rate"].window, fit.windows.size
    levels = np.array([np.median(errors["yaw_rate"][window == index]) for index in range(count)])
    noises = {"yaw_rate": errors["yaw_rate"] - levels[window]}
    if "steering" in errors:  # the controller takes this sensor as it is, with its gain and its zero
        noises["steering"] = fit.errors(sensor_gain=1.0, steering_zero=0.0)["steering"][:, 0]
    for name in ("offset", "heading"):
        if found := [_quick_part(log, name) for log in logs if name in log.signals]:
            noises[name] = np.concatenate(found)

    for name, values in noises.items():
        noise = _size(
            f"noise.{name}", [spread(np.append(part, -part)) for part in np.array_split(values, _PARTS)]
        )
        yield noise
        if name != "steering":
            bias = abs(fit.values["gyro_bias"]) * (name == "yaw_rate")
            times = getattr(Bounds, name) / getattr(Noise, name)
            yield from _bound(name, config, *(max(times * size, bias) for size in noise[1:4]))

    side = np.quantile(np.abs(fit.windows.side), _NEARLY_ALL)
    yield from _bound("side_acceleration", config, side, *np.quantile(np.abs(fit.windows.side), (0.9, 1.0)))
    # A window's level is a steering error, where the bounds on the gyro and on side forces do not cover it.
    speed, understeer = fit.windows.speed.mean(axis=0), fit.values["understeer"]
    per_turn = (config.vehicle.wheelbase + max(understeer, 0.0) * speed * speed) / speed
    beyond = (np.abs(levels) - config.bounds.yaw_rate) * per_turn - abs(
        understeer
    ) * config.bounds.side_acceleration
    yield from _bound("steering", config, *np.quantile(np.maximum(beyond, 0.0), (_NEARLY_ALL, 0.8, 1.0)))


def _size(name: str, sizes: list[float]) -> Estimate:
    mean, reach = float(np.mean(sizes)), float(_FACTOR * np.std(sizes, ddof=1) / np.sqrt(len(sizes)))
    return Estimate(name, mean, max(0.0, mean - reach), mean + reach)


def _bound(name: str, config: Config, value: float, low: float, high: float) -> Iterator[Estimate]:
    least = getattr(config.bounds, name)
    remark = "" if value > least else "the drive met no more than it was"
    value, low, high = (float(max(least, size)) for size in (value, low, high))
    yield Estimate(f"bounds.{name}", value, low, high, remark)


def _quick_part(log: Log, name: str) -> Array:
    entry = log.signals[name]
    length = min(max(7, round(_QUICK / entry.interval)), len(entry.values) - 1) | 1
    # A cubic takes about 2.25 samples' worth of the noise with it.
    return (entry.values - savgol_filter(entry.values, length, 3)) / np.sqrt(1 - 2.25 / length)
