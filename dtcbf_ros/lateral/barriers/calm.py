"""More room for a car that steers slowly, for as long as nothing happens that it could misjudge."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.tables import BEND, KNOTS

_TURNING = 1.0  # m/s^2; so much change in what the road demands ends the calm, where it is at hand
_DRIFTING = (0.08, 0.3)  # m/s across the lane: what noise gives a resting car, and what ends the calm
_RISE, _FALL = 4.0, 0.5  # s from 0 to 1, and back
_LOWEST = -0.5  # the rise starts below 0, or the turning point of a swing would count
_NEARNESS = np.linspace(1.0, 0.0, KNOTS)[:-1]  # of each step in a plan's curvature


class Calm:
    """From 0 in a manoeuvre, to 1 after some seconds at rest on a steady road.

    A wrong stiffness or delay errs in proportion to the drift across the lane, and to the change of
    curvature. Far changes count less, so that the car is led inwards in good time.
    """

    def __init__(self) -> None:
        self.end()

    def end(self) -> None:
        self._level = _LOWEST

    def update(self, plan: Array, velocity: float, speed: float, doubted: bool, period: float) -> float:
        """Return the level, in steps that `Rows` can keep. An estimate that is `doubted` shows no calm."""
        wished = _LOWEST
        if not doubted:
            turning = float(np.abs(plan[BEND + 1 :]).dot(_NEARNESS)) * speed * speed / _TURNING
            drifting = max(0.0, abs(velocity) - _DRIFTING[0]) / (_DRIFTING[1] - _DRIFTING[0])
            wished = max(_LOWEST, 1.0 - turning - drifting)
        self._level += clamp(wished - self._level, -period / _FALL, period / _RISE)
        return round(self._level, 1) if self._level > 0.0 else 0.0
