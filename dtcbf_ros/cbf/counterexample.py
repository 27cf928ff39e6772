"""Theorem 1 as a tool: look for a state of the set from which no admissible input stays in it."""

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.errors import ModelError, checked
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.safety_filter import FilterStatus, SafetyFilter


def find_counterexample(
    safety_filter: SafetyFilter, lower: ArrayLike, upper: ArrayLike, samples: int = 1000, seed: int = 0
) -> Array | None:
    """Search the box of states from `lower` to `upper`, and return such a state, or None.

    A state that is returned shows that the set is not controlled invariant under the filter's
    condition. None is not a proof that it is: only `samples` states were drawn. Half of the
    effort goes to the set's boundary, where such states gather.
    """
    low = np.atleast_1d(checked("lower", lower))
    high = checked("upper", upper, low.shape)

    def holds(state: Array) -> bool:
        return safety_filter.spec.holds(*safety_filter.system.split(state))

    random = np.random.default_rng(seed)
    states = random.uniform(low, high, (samples, len(low)))
    inside = np.array([holds(state) for state in states])
    if not inside.any():
        raise ModelError(f"none of {samples} states in the box lies in the set, so nothing was searched")
    outside = states[~inside]
    for state in states[inside]:
        candidates = [state]
        if len(outside):
            near, far = state, random.choice(outside)
            for _ in range(12):
                middle = (near + far) / 2
                near, far = (middle, far) if holds(middle) else (near, middle)
            candidates.append(near)
        for candidate in candidates:
            result = safety_filter.step(candidate)
            if result.status is FilterStatus.INVALID:
                raise ModelError(f"at {candidate.tolist()}: {result.reason}")
            if result.status is FilterStatus.INFEASIBLE:
                return candidate
    return None
