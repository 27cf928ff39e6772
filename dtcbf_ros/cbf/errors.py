"""What can be wrong with a model, and the check that finds it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class ModelError(ValueError):
    """A system, barrier, cost or input set is malformed. The message names which."""


class NotFiniteError(ModelError):
    """A value is NaN or infinite."""


class NoRegionError(ModelError):
    """A switched system has no dynamics at a state."""


def numbers(name: str, value: Any) -> NDArray[np.float64]:
    """Return `value` as an array."""
    try:
        if value is None:
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must be numbers, not {value!r}") from error


def checked(name: str, value: Any, shape: tuple[int, ...] | None = None) -> NDArray[np.float64]:
    """Return `value` as a finite array of `shape`; axes of length one may be missing or extra."""
    array = numbers(name, value)
    if shape is not None and array.shape != shape:
        if array.squeeze().shape != tuple(size for size in shape if size != 1) and (
            array.size or 0 not in shape
        ):
            raise ModelError(f"{name} has shape {array.shape}, but must have shape {shape}")
        array = array.reshape(shape)
    if not np.isfinite(array).all():
        raise NotFiniteError(f"{name} is not finite: {array.tolist()}")
    return array
