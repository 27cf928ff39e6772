"""A linear system with delay and bounded errors, and a linear law that can take it over."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtcbf_ros.cbf.errors import ModelError, checked, numbers
from dtcbf_ros.cbf.formula import Array

_UNSET: Any = None


@dataclass(frozen=True, eq=False)
class DelayedSystem:
    """A plant whose outputs z must keep |z| <= limits, entry by entry:

        x[k+1] = a x[k] + b u[k - delay] + g r[k] + e w[k]      |w| <= disturbance
        m[k]   = c x[k] + v[k]                                  |v| <= noise
        z[k]   = h x[k] + j u[k - delay] + n r[k]

    m is measured. r is a signal known ahead of time, each report of it to within `preview_error`.
    Nothing is assumed of w, v and that error but their bounds.
    """

    a: Array
    b: Array
    c: Array
    h: Array
    limits: Array
    delay: int = 0
    j: Array = _UNSET
    e: Array = _UNSET
    disturbance: Array = _UNSET
    noise: Array = _UNSET
    g: Array = _UNSET
    n: Array = _UNSET
    preview_error: Array = _UNSET

    def __post_init__(self) -> None:
        states = len(np.atleast_2d(numbers("a", self.a)))
        outputs = numbers("limits", self.limits).size
        inputs, sensors, pushes, signals = (
            0 if value is None else math.ceil(numbers(name, value).size / states)
            for name, value in zip("bceg", (self.b, self.c, self.e, self.g))
        )
        if not (inputs and sensors and outputs):
            raise ModelError("b, c and limits must not be empty")
        if pushes and self.disturbance is None:
            raise ModelError("e needs disturbance, the bound on each of its columns")
        shapes = {
            "a": (states, states),
            "b": (states, inputs),
            "c": (sensors, states),
            "h": (outputs, states),
            "limits": (outputs,),
            "j": (outputs, inputs),
            "e": (states, pushes),
            "disturbance": (pushes,),
            "noise": (sensors,),
            "g": (states, signals),
            "n": (outputs, signals),
            "preview_error": (signals,),
        }
        for name, shape in shapes.items():
            given = getattr(self, name)
            value = np.zeros(shape) if given is None else checked(name, given, shape)
            if len(shape) == 1 and (value < 0).any():
                raise ModelError(f"{name} is a bound, and cannot be negative: {value.tolist()}")
            object.__setattr__(self, name, value)
        if not isinstance(self.delay, int | np.integer) or self.delay < 0:
            raise ModelError(f"delay must be a whole number of steps, not {self.delay!r}")


@dataclass(frozen=True, eq=False)
class Backup:
    """An observer, and a family of linear laws that differ in their constant `aim`:

        estimate = prior + observer (m - c prior)
        u = feedback p + sum over i of preview[i] r[k + delay + i] + aiming aim

    p is the estimate, carried across the delay through the commands under way.
    """

    feedback: Array
    observer: Array
    aiming: Array = _UNSET
    preview: Array = _UNSET

    def fitted(self, system: DelayedSystem) -> "Backup":
        """Return this backup in arrays of the system's sizes, or raise ModelError."""
        (states, inputs), signals = system.b.shape, system.g.shape[1]
        aiming = np.zeros((inputs, 0)) if self.aiming is None else numbers("aiming", self.aiming)
        preview = np.zeros((1, inputs, signals)) if self.preview is None else numbers("preview", self.preview)
        fitted = Backup(
            checked("feedback", self.feedback, (inputs, states)),
            checked("observer", self.observer, (states, len(system.c))),
            checked("aiming", aiming, (inputs, aiming.size // inputs)),
            checked("preview", preview, (len(np.atleast_1d(preview)), inputs, signals)),
        )
        for name, loop in (
            ("feedback", system.a + system.b @ fitted.feedback),
            ("observer", system.a - fitted.observer @ system.c @ system.a),
        ):
            if not (radius := np.abs(np.linalg.eigvals(loop)).max()) < 1:
                raise ModelError(f"the backup's {name} is not stable: it leaves a pole of size {radius:.4g}")
        return fitted
