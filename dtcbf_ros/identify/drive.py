"""The steps of an identification, from the logs to what they show."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.config.schema import FASTEST_REAL_STEERING
from dtcbf_ros.identify.estimates import STAND_INS, Estimate, estimates, twins, unshown
from dtcbf_ros.identify.fit import Fit
from dtcbf_ros.identify.leftover import noise_and_bounds
from dtcbf_ros.identify.log import Log
from dtcbf_ros.identify.model import STIFFEST
from dtcbf_ros.identify.screen import first_look, usable
from dtcbf_ros.identify.unknowns import MEANINGS, NO_LIMIT, unknowns
from dtcbf_ros.identify.windows import BODY, LEAD, Windows, cut

_FEWEST = 4  # windows
_UNSEEN = 4  # one part in so many is kept back, to judge the fit
_LEAST_EXPLAINED = 0.3  # share of the unseen yaw rate's variance
_TIMES_SEEN = 3.0  # the error there may be so many times that in the rest
_CLEARLY_LESS = 25.0  # squared standard deviations that a rate limit must take from the cost
_WILD = 0.98  # share of the samples that count when the fit is judged


class Trial(NamedTuple):
    """The yaw rate in the parts that a fit had not seen, joined end to end."""

    time: Array
    measured: Array
    fitted: Array
    before: Array  # by the parameters at the start
    error: float  # rad/s RMS
    error_before: float
    error_seen: float
    explained: float  # share of the variance

    @property
    def passed(self) -> bool:
        sharp = self.explained > 0.95 or self.error <= _TIMES_SEEN * self.error_seen
        return sharp and self.explained >= _LEAST_EXPLAINED


class Findings(NamedTuple):
    estimates: list[Estimate]
    left: dict[str, str]  # what the drive cannot show, and what would
    remarks: list[str]
    trial: Trial | None = None
    seconds: float = 0.0  # that were fitted
    speeds: tuple[float, ...] = ()  # the least and the greatest, without the rarest


def identify(
    logs: Sequence[Log],
    config: Config,
    given: Collection[str] = (),
    ratio: float | None = None,
    tick: Callable[[], None] = lambda: None,
) -> Findings:
    """Parameters that are `given` keep their values. `tick` is called often."""
    source, logs, remarks = usable(logs)
    windows = cut(logs, source, config)
    if windows is None or windows.size < _FEWEST:
        needed = f"it takes {LEAD + _FEWEST * BODY:g} s of driving forwards without a gap"
        return _nothing(remarks, needed if source else "no log has a steering signal that changes", given)
    delay, scale, problem = first_look(windows, config)
    if problem:
        return _nothing(remarks, problem, given)

    fit = _settled(windows, config, given, ratio, delay, scale, tick)
    if "lateral_velocity" in windows.samples and fit.values["rear"] < 1.5 * STIFFEST:
        remarks.append("lateral_velocity shows no slip of the rear tyres, so it is not used")
        windows.samples.pop("lateral_velocity")
        fit = _settled(windows, config, given, ratio, delay, scale, tick)
    spreads = fit.spreads()
    left, remarks = unshown(fit, spreads), [*remarks, *filter(None, [twins(fit, spreads)])]
    held = [name for name in left if name in STAND_INS]
    fit.values.update({name: fit.unknowns[name].start for name in held})
    if held:
        fit.solve(held)
    shown = [name for name in MEANINGS if name in fit.free and name not in left and fit.unknowns[name].enough]
    found = list(estimates(fit, spreads(()), shown, config))
    if "ratio" not in left:
        found += noise_and_bounds(fit, logs, config)
    found = [entry for entry in found if entry.name not in given]

    has_wheel = "steering_wheel" in (source, *windows.samples) and not ratio
    missing = _missing({*given, *(entry.name for entry in found), *["steering_ratio"] * (not has_wheel)})
    speeds = tuple(np.quantile(windows.speed, (0.02, 0.98)).tolist())
    return Findings(
        found, missing, remarks, _try_unseen(fit, held) if found else None, windows.size * BODY, speeds
    )


def _nothing(remarks: list[str], reason: str, given: Collection[str]) -> Findings:
    return Findings([], _missing({*given, "steering_ratio"}), [*remarks, f"nothing can be fitted: {reason}"])


def _missing(known: set[str]) -> dict[str, str]:
    shows = {**dict(MEANINGS.values()), "vehicle.stiffness_front": MEANINGS["understeer"][1]}
    if {"vehicle.stiffness_front", "vehicle.stiffness_rear"} <= known:
        known = known | {"understeer"}
    return {name: manoeuvre for name, manoeuvre in shows.items() if name not in known}


def _settled(
    windows: Windows,
    config: Config,
    given: Collection[str],
    ratio: float | None,
    delay: float,
    scale: float,
    tick: Callable[[], None],
) -> Fit:
    """Fit from a rough delay and scale. The rate limit comes last: where it is not met, it has no slope."""
    fit = Fit(windows, config, unknowns(config, windows, given, ratio), tick)
    rough = {
        "delay": max(0.0, delay - 0.05) / 2,
        "lag": max(0.04, delay - 0.05) / 2,
        "rate": NO_LIMIT,
        "gain": scale,
    }
    if windows.source != "command":
        rough = {"ratio": fit.values["ratio"] / scale} if windows.source == "steering_wheel" else {}
    rough["understeer"] = max(0.0, fit.values["understeer"])
    fit.values.update({name: value for name, value in rough.items() if name in fit.free})
    for _ in range(2):
        fit.reweigh()
        fit.solve(["rate"])
    if "rate" in fit.free and not _meets_a_rate_limit(fit):
        fit.free.remove("rate")
    for _ in range(2):
        fit.reweigh()
        fit.solve()
    return fit


def _meets_a_rate_limit(fit: Fit) -> bool:
    """Try limits under the quickest commands, and with less of the lag that has stood in for one."""
    inputs, step = fit.windows.inputs, fit.windows.step
    span = round(max(0.1, fit.values["lag"]) / step)
    quickest = fit.values["gain"] * np.abs(inputs[span:] - inputs[:-span]).max() / (span * step)
    fit.reweigh()
    unlimited, without = dict(fit.values), fit.costs().item()
    rates, lags = np.meshgrid(
        quickest * np.geomspace(0.1, 1.0, 10), (1.0, 0.7, 0.3) if "lag" in fit.free else 1.0
    )
    rates, lags = rates.ravel().clip(0.01, FASTEST_REAL_STEERING), lags.ravel() * fit.values["lag"]
    best = fit.costs(rate=rates, lag=lags).argmin()
    fit.values.update(rate=rates.item(best), lag=lags.item(best))
    fit.solve()
    if fit.costs().item() < without - _CLEARLY_LESS and fit.values["rate"] <= FASTEST_REAL_STEERING:
        return True
    fit.values = unlimited
    return False


def _try_unseen(fit: Fit, held: list[str]) -> Trial:
    """Fit again without some parts of the drive, and predict those. This spoils `fit`."""
    windows = fit.windows
    unseen = windows.groups % _UNSEEN == _UNSEEN - 2
    fit.reweigh(~unseen)
    fit.solve(held)
    starts = {name: entry.start for name, entry in fit.unknowns.items() if entry.enough and name != "ratio"}
    (window, time, measured), fitted = windows.samples["yaw_rate"], fit.predicted()["yaw_rate"][:, 0]
    before, kept = fit.predicted(**starts)["yaw_rate"][:, 0], unseen[window]
    error = _size((measured - fitted)[kept])
    return Trial(
        (time - LEAD + BODY * (unseen.cumsum() - 1)[window])[kept],
        measured[kept],
        fitted[kept],
        before[kept],
        error,
        _size((measured - before)[kept]),
        _size((measured - fitted)[~kept]),
        1 - (error / max(_size(measured[kept] - np.median(measured[kept])), 1e-9)) ** 2,
    )


def _size(errors: Array) -> float:
    """The root mean square, without the wildest."""
    return float(np.sqrt(np.mean(np.sort(errors**2)[: max(1, round(_WILD * len(errors)))])))
