"""Drives cut into short windows side by side, so that one pass of the model predicts them all."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.identify.log import Log, Signal

LEAD, BODY = 2.0, 4.0  # s: a window's start, in which the model forgets its first state; and the rest
EARLIEST, LATEST = -0.2, 0.6  # s, the delays that can be tried
MEASURED = ("yaw_rate", "steering", "steering_wheel", "lateral_velocity")
GRAVITY = 9.81
_MOST = 240  # windows; of more, the liveliest are taken
_GROUPS = 40  # of neighbouring windows, whose errors are taken as independent
_GAP, _BREAK = 0.25, 5.0  # s without a sample, which spoil what follows, and which end a stretch
_SLOWEST = 0.7  # wheelbases a second
_LINEAR = 4.0  # m/s^2 up to which tyres are taken as linear, unless limits.max_acceleration is more
_SURGE_TIME = 0.6  # s
_DENSEST = 0.009  # s between the samples that are compared


class Samples(NamedTuple):
    """One signal's measurements, in order of their `window`. `time` counts from that window's start."""

    window: np.ndarray
    time: Array
    value: Array


class Windows(NamedTuple):
    """The arrays have a row for each step and a column for each window, and hold means over a step."""

    source: str  # the signal that drives the model
    step: float
    blur: float  # s between the samples of that signal, where it was not logged at each change
    inputs: Array  # from LATEST before the start until EARLIEST after the end
    speed: Array
    side: Array  # m/s^2 from the road's bank
    surge: Array  # m/s^2 forwards
    samples: dict[str, Samples]

    @property
    def size(self) -> int:
        return self.speed.shape[1]

    @property
    def groups(self) -> np.ndarray:
        return np.arange(self.size) * min(_GROUPS, self.size) // self.size


class _Window(NamedTuple):
    inputs: Array
    speed: Array
    side: Array
    samples: dict[str, tuple[Array, Array]]


def cut(logs: Sequence[Log], source: str, config: Config) -> Windows | None:
    """The usable windows of these logs, which all have the signal `source`."""
    step = 0.02 if config.vehicle.wheelbase > 1 else 0.01
    found = [window for log in logs for window in _windows(log, source, step, config)]
    if not found:
        return None
    liveliness = [np.std(window.inputs[: len(window.speed)] * window.speed) for window in found]
    found = [found[index] for index in np.sort(np.argsort(liveliness)[-_MOST:])]
    samples = {}
    for name in MEASURED:
        parts = [
            (index, *window.samples[name]) for index, window in enumerate(found) if name in window.samples
        ]
        if parts:
            indices, times, values = zip(*parts)
            owners = np.repeat(indices, [len(entry) for entry in times])
            samples[name] = Samples(owners, np.concatenate(times), np.concatenate(values))
    inputs, speed, side = map(np.column_stack, zip(*(window[:3] for window in found)))
    blur = max(log.signals[source].interval * (not log.signals[source].held) for log in logs)
    surge = np.gradient(uniform_filter1d(speed, round(_SURGE_TIME / step), 0, mode="nearest"), step, axis=0)
    return Windows(source, step, blur, inputs, speed, side, surge, samples)


def _windows(log: Log, source: str, step: float, config: Config) -> Iterator[_Window]:
    signals = {name: entry if entry.held else entry.without_spikes() for name, entry in log.signals.items()}
    lead, body, before, after = (round(seconds / step) for seconds in (LEAD, BODY, LATEST, -EARLIEST))
    measured = {name: _thinned(signals[name]) for name in MEASURED if name in signals and name != source}
    times, slowest = signals["speed"].times, _SLOWEST * config.vehicle.wheelbase
    for stretch in np.split(times, np.flatnonzero(np.diff(times) > _BREAK) + 1):
        count = int((stretch[-1] - stretch[0]) / step)
        edges = stretch[0] + step * np.arange(-before, count + body + after + 2)
        middles, inputs = edges[before:-1] + step / 2, _means(signals[source], edges)
        speed = uniform_filter1d(signals["speed"].at(middles), 5, mode="nearest")
        side = -GRAVITY * np.sin(signals["roll"].at(middles)) if "roll" in signals else 0 * middles
        turning = speed * uniform_filter1d(signals["yaw_rate"].at(middles), 15)
        # Where most of a drive seems to be beyond that, its unit is wrong, which must still be found out.
        linear = max(_LINEAR, config.limits.max_acceleration, 4 * np.median(np.abs(turning)))
        usable = (speed > slowest) & (np.abs(turning) < linear)
        usable &= _covered(signals["speed"], middles, 4 * _GAP) & _covered(signals[source], middles, _GAP)
        scored = minimum_filter1d(usable, lead, mode="constant", origin=(lead - 1) // 2)
        for first in range(0, count - lead, body):
            start, part, samples = edges[before + first], slice(first, first + lead + body), {}
            for name, (when, values, _) in measured.items():
                inside = slice(*np.searchsorted(when, (start + LEAD, start + LEAD + BODY - step)))
                keep = scored[first + ((when[inside] - start) / step).astype(int)]
                if keep.sum() >= 5:
                    samples[name] = when[inside][keep] - start, values[inside][keep]
            if "yaw_rate" in samples:
                driven = inputs[first : first + before + lead + body + after + 1]
                yield _Window(driven, np.maximum(speed[part], slowest), side[part], samples)


def _means(entry: Signal, edges: Array) -> Array:
    """The mean between each two edges. The first and the last value go on."""
    if not entry.held:
        fine = np.linspace(edges[0], edges[-1], 4 * len(edges) - 3)
        return np.diff(cumulative_trapezoid(entry.at(fine), initial=0)[::4]) / 4
    times = np.concatenate([[min(edges[0], entry.times[0])], entry.times, [max(edges[-1], entry.times[-1])]])
    areas = np.append(0.0, np.diff(times) * np.append(entry.values[0], entry.values)).cumsum()
    return np.diff(np.interp(edges, times, areas)) / np.diff(edges)


def _covered(entry: Signal, times: Array, gap: float) -> np.ndarray:
    after = np.searchsorted(entry.times, times)
    gaps = np.concatenate([[np.inf], np.diff(entry.times), [np.inf]])
    return gaps[after] <= max(gap, min(2.5 * entry.interval, 4 * _GAP))


def _thinned(entry: Signal) -> Signal:
    every = max(1, int(np.ceil(_DENSEST / entry.interval)))
    return Signal(entry.times[::every], entry.values[::every])
