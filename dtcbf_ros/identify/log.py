"""A recorded drive, as signals that each have their own times."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from dtcbf_ros.cbf.formula import Array

INPUTS = ("command", "steering", "steering_wheel")  # the first that a log has drives the model
_SPIKE = 0.1  # s, of which an outlier lasts under half
_MAD = 1.4826  # standard deviations of a Gaussian, for each median of its size


class Signal(NamedTuple):
    """Times ascend. A `held` value stands until the next, and any other is a sample of a smooth one."""

    times: Array
    values: Array
    held: bool = False

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    def at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.values)

    def without_spikes(self) -> "Signal":
        """Drop samples that stand far from their neighbours. A step stays."""
        smooth = median_filter(self.values, min(7, max(3, int(_SPIKE / self.interval) | 1)), mode="mirror")
        low, high = np.quantile(smooth, (0.01, 0.99))
        keep = np.abs(self.values - smooth) <= 6 * spread(np.diff(self.values)) + 0.2 * (high - low)
        return Signal(self.times[keep], self.values[keep], self.held)


class Log(NamedTuple):
    """`signals` has speed and yaw_rate, and any of INPUTS, lateral_velocity, roll, offset and heading."""

    name: str
    signals: dict[str, Signal]


def signal(times: Array, values: Array, held: bool = False) -> Signal | None:
    """The finite samples in order of time, each time once; or None if they are too few to use."""
    finite = (np.abs(times) < 1e12) & (np.abs(values) < 1e9)
    times, first = np.unique(times[finite], return_index=True)
    return Signal(times, values[finite][first], held) if len(times) >= 10 else None


def spread(values: Array) -> float:
    """A standard deviation that outliers do not move."""
    return float(_MAD * np.median(np.abs(values - np.median(values))))
