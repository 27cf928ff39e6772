"""Robust least squares on the prediction's errors, and intervals by leaving parts of the drive out."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import t as student

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.identify.model import predict
from dtcbf_ros.identify.unknowns import RELATIVE, Unknown
from dtcbf_ros.identify.weights import Weights
from dtcbf_ros.identify.windows import Windows

CONFIDENCE = 0.95
_NUDGE = 1e-4  # of a value's size, for its derivative


class Spread(NamedTuple):
    """Two estimates of the values' covariance: by the weights, and from the parts of the drive."""

    names: list[str]
    by_weights: Array
    by_parts: Array
    factor: float  # from a standard deviation to the reach of an interval

    def reach(self, **weights: float) -> float:
        """Half the interval of a weighted sum of the values."""
        row = np.array([weights.get(name, 0.0) for name in self.names])
        return float(self.factor * np.sqrt(max(row @ self.by_weights @ row, row @ self.by_parts @ row)))


class Fit:
    """`values` holds the best so far."""

    def __init__(
        self, windows: Windows, config: Config, unknowns: Mapping[str, Unknown], tick: Callable[[], None]
    ) -> None:
        self.windows, self._config, self.unknowns, self._tick = windows, config, unknowns, tick
        self.values = {name: entry.centre if entry.doubt else entry.start for name, entry in unknowns.items()}
        self.free = [name for name, entry in unknowns.items() if entry.doubt]
        self._weights: dict[str, Weights] = {}

    def predicted(self, **changes: Array | float) -> dict[str, Array]:
        """With a column for each entry of the arrays in `changes`."""
        merged = {**self.values, **changes}
        sets = np.broadcast_arrays(*(np.atleast_1d(np.asarray(value, float)) for value in merged.values()))
        with np.errstate(all="ignore"):
            found = predict(self.windows, self._config, dict(zip(merged, sets)))
        return {name: np.nan_to_num(rows).clip(-1e3, 1e3) for name, rows in found.items()}

    def errors(self, **changes: Array | float) -> dict[str, Array]:
        predicted = self.predicted(**changes)
        return {name: entry.value[:, None] - predicted[name] for name, entry in self.windows.samples.items()}

    def reweigh(self, used: np.ndarray | None = None) -> None:
        """Weigh each sample by the present errors. `used` says which windows count."""
        used, samples = np.ones(self.windows.size, bool) if used is None else used, self.windows.samples
        self._weights = {
            name: Weights(samples[name], column[:, 0], used) for name, column in self.errors().items()
        }

    def costs(self, **changes: Array | float) -> Array:
        return np.square(self._weighted(**changes)).sum(axis=0)

    def solve(self, held: Collection[str] = ()) -> None:
        """Improve the values that are free and not `held`."""
        names = [name for name in self.free if name not in held]
        entries = [self.unknowns[name] for name in names]
        centre, doubt, low, high = np.array(
            [(entry.centre, entry.doubt, entry.low, entry.high) for entry in entries]
        ).T

        def residuals(values: Array) -> Array:
            self._tick()
            return np.append(self._weighted(**dict(zip(names, values))), (values - centre) / doubt)

        found = least_squares(
            residuals,
            np.clip([self.values[name] for name in names], low, high),
            lambda values: np.vstack([self._slopes(dict(zip(names, values)))[1], np.diag(1 / doubt)]),
            (low, high),
            x_scale="jac",
            ftol=1e-5,
            max_nfev=25,
        )
        self.values.update(zip(names, found.x.tolist()))

    def spreads(self) -> Callable[[Collection[str]], Spread]:
        """Return a function that gives the spread, were some of the values known."""
        errors, slopes = self._slopes({name: self.values[name] for name in self.free})
        groups = self.windows.groups[
            np.concatenate([entry.window for entry in self.windows.samples.values()])
        ]
        doubt = np.array([self.unknowns[name].doubt for name in self.free])
        slopes = slopes * doubt
        parts = [(slopes[groups == group], errors[groups == group]) for group in np.unique(groups)]
        information = np.array([rows.T @ rows for rows, _ in parts])
        pulls = np.array([rows.T @ part for rows, part in parts])
        factor = float(student.ppf((1 + CONFIDENCE) / 2, max(1, len(parts) - 1)))

        def given(known: Collection[str]) -> Spread:
            kept = [index for index, name in enumerate(self.free) if name not in known]
            each, scale = information[:, kept][:, :, kept], np.outer(doubt[kept], doubt[kept])
            whole = each.sum(axis=0) + np.eye(len(kept))
            moves = np.linalg.solve(whole - each, pulls[:, kept, None])[..., 0]  # with each part left out
            moves -= moves.mean(axis=0)
            names = [self.free[index] for index in kept]
            return Spread(names, np.linalg.inv(whole) * scale, moves.T @ moves * scale, factor)

        return given

    def _weighted(self, **changes: Array | float) -> Array:
        return np.concatenate(
            [self._weights[name](errors) for name, errors in self.errors(**changes).items()]
        )

    def _slopes(self, values: dict[str, float]) -> tuple[Array, Array]:
        """The weighted errors at these values, and their derivatives."""
        nudges = _NUDGE * np.array(
            [value if name in RELATIVE else self.unknowns[name].doubt for name, value in values.items()]
        )
        sets = np.array(list(values.values()))[:, None] + np.column_stack([0 * nudges, np.diag(nudges)])
        rows = self._weighted(**dict(zip(values, sets)))
        return rows[:, 0], (rows[:, 1:] - rows[:, :1]) / nudges
