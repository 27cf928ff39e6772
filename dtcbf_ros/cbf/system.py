"""Partially control affine systems (Eq. 1), plain or switched (Remark 2)."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.errors import ModelError, NoRegionError, checked
from dtcbf_ros.cbf.formula import Array, Formula


class Successor(NamedTuple):
    """The next state: `x1`, and `x2 + gain @ u`."""

    x1: Array
    x2: Array
    gain: Array


class System:
    """x1' = f1(x) and x2' = f2(x) + g(x) @ u, where x1 is the first `n1` entries of the state x."""

    def __init__(
        self,
        f1: Callable[[Array], Any] | None,
        f2: Callable[[Array], Any],
        g: Callable[[Array], Any],
        n1: int,
    ) -> None:
        if not isinstance(n1, int | np.integer) or n1 < 0:
            raise ModelError(f"n1 must be a whole number from 0, not {n1!r}")
        for name, function in (("f1", f1), ("f2", f2), ("g", g)):
            if not callable(function) and (name != "f1" or n1):
                raise ModelError(f"{name} must be a function of the state")
        self.f1, self.f2, self.g, self.n1 = f1, f2, g, int(n1)

    def split(self, state: ArrayLike) -> tuple[Array, Array]:
        """Return x1 and x2."""
        x = np.atleast_1d(checked("the state", state))
        if x.ndim != 1 or len(x) < self.n1:
            raise ModelError(
                f"the state has shape {x.shape}, but must be a vector of at least n1 = {self.n1} entries"
            )
        return x[: self.n1], x[self.n1 :]

    def successor(self, state: ArrayLike, inputs: int | None = None) -> Successor:
        """Evaluate the three functions, for that many inputs or as many as g has."""
        x1, x2 = self.split(state)
        x = np.concatenate([x1, x2])
        gain = checked("g", self.g(x))
        if inputs is None:
            inputs = gain.shape[1] if gain.ndim == 2 else gain.size // max(1, len(x2))
        first = checked("f1", self.f1(x), x1.shape) if self.f1 and self.n1 else x1
        return Successor(first, checked("f2", self.f2(x), x2.shape), checked("g", gain, (len(x2), inputs)))

    def step(self, state: ArrayLike, input: ArrayLike) -> Array:
        """Return the next state."""
        u = np.atleast_1d(checked("the input", input))
        x1, x2, gain = self.successor(state, len(u))
        return np.concatenate([x1, x2 + gain @ u])


class SwitchedSystem(System):
    """Follows the system of the first region that holds at the present state."""

    def __init__(self, modes: Iterable[tuple[Formula, System]]) -> None:
        self.modes = list(modes)
        if not self.modes or any(system.n1 != self.modes[0][1].n1 for _, system in self.modes):
            raise ModelError("a switched system needs one mode or more, all with the same n1")
        self.n1 = self.modes[0][1].n1

    def successor(self, state: ArrayLike, inputs: int | None = None) -> Successor:
        parts = self.split(state)
        for region, system in self.modes:
            if region.holds(*parts):
                return system.successor(state, inputs)
        raise NoRegionError(f"no region of the switched system holds at {np.concatenate(parts).tolist()}")
