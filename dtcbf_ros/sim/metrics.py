"""What a run is judged by. The figures accumulate, so a run of any length takes the same memory."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.barriers.paper import overshoot
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import LaneGeometry

WINDOW = 0.5  # s, over which ISO 11270 averages jerk
ALLOWANCE = 0.3  # m/s^2 by which UN R79 lets the declared acceleration be passed


class Truth(NamedTuple):
    """The plant at one tick, free of noise."""

    time: float
    along: float
    road_offset: float  # from the centre line
    heading: float
    speed: float
    offset: float  # from the nearest lane
    margin: float  # left to the limit, in the lane that leaves most
    acceleration: float
    clearance: float  # between the body and the nearest obstacle
    lanes: Sequence[LaneGeometry]


class Metrics:
    """Accumulates the summary of a run."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._recent: deque[float] = deque(maxlen=max(1, round(WINDOW * config.rate)))
        self._statuses: Counter[str] = Counter()
        self._solvers: Counter[str] = Counter()
        self._lane = ""
        self._offset = self._acceleration = self._sustained = self._jerk = self._jerk_squares = 0.0
        self._clearance = self.margin = math.inf
        self._steps = self._certified = self._unsafe = self._interventions = self._lane_changes = 0
        self.last: Truth | None = None

    def add(self, truth: Truth, result: Result) -> None:
        """Count one tick."""
        recent = self._recent
        if len(recent) == recent.maxlen:
            jerk = abs(truth.acceleration - recent[0]) / WINDOW
            self._jerk, self._jerk_squares = max(self._jerk, jerk), self._jerk_squares + jerk * jerk
            self._sustained = max(self._sustained, abs(sum(recent)) / len(recent))
        recent.append(truth.acceleration)
        self._offset = max(self._offset, abs(truth.offset))
        self._acceleration = max(self._acceleration, abs(truth.acceleration))
        self.margin = min(self.margin, truth.margin) if math.isfinite(truth.margin) else -1e9
        self._clearance = min(self._clearance, truth.clearance)
        self._steps += 1
        self._certified += result.certified
        self._unsafe += not result.safe
        self._interventions += abs(result.steering - result.nominal) > 1e-6
        self._lane_changes += bool(self._lane and result.lane) and result.lane != self._lane
        self._statuses[result.status.value] += 1
        self._solvers[result.solver] += 1
        self._lane, self.last = result.lane or self._lane, truth

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON. `failures` lists the safety limits that were broken."""
        config, steps = self._config, max(1, self._steps)
        a_max = config.limits.max_acceleration
        failures = []
        if self.margin < -(overshoot(a_max, config.period) + 1e-9 if config.method == "paper" else 0.0):
            failures.append(f"left the lane by {-self.margin:.3g} m")
        if self._clearance <= 0:
            failures.append("hit an obstacle")
        if self._sustained > a_max + ALLOWANCE:
            failures.append(f"lateral acceleration stayed at {self._sustained:.2f} m/s^2 for {WINDOW} s")
        if (refused := self._statuses[Status.INVALID_INPUT.value]) > steps / 2:
            failures.append(f"the controller refused its input on {refused} of {steps} steps")
        return {
            "steps": self._steps,
            "duration": self._steps * config.period,
            "distance": self.last.along + self.last.speed * config.period if self.last else 0.0,
            "max_offset": self._offset,
            "min_margin": self.margin if self._steps else None,
            "max_acceleration": self._acceleration,
            "max_jerk": self._jerk,
            "rms_jerk": math.sqrt(self._jerk_squares / steps),
            "min_clearance": self._clearance if self._clearance < math.inf else None,
            "unsafe_steps": self._unsafe,
            "certified_share": self._certified / steps,
            "intervention_share": self._interventions / steps,
            "lane": self._lane,
            "lane_changes": self._lane_changes,
            "statuses": dict(self._statuses),
            "solvers": {name: count for name, count in self._solvers.items() if name},
            "failures": failures,
        }
