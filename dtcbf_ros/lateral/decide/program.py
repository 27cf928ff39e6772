"""The paper's MIQP over the branches: a lane with edges AND a bound on the speed, OR another such pair."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dtcbf_ros.cbf.alternatives import Case, Rank
from dtcbf_ros.cbf.formula import Atom, all_of
from dtcbf_ros.cbf.planar import PlanarAlternatives, PlanarCase
from dtcbf_ros.config import Config
from dtcbf_ros.kernel import clamp
from dtcbf_ros.lateral.barriers.method import Method, Window
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.lateral.decide.braking import pace, response
from dtcbf_ros.lateral.decide.pedal import Allowance

_OF_THE_SPEED = tuple(map(Atom, ("stops", "brakes", "guaranteed", "planned")))
_SAME = 1e-7  # share of the grip within which an answer is the target, or the bound, itself


class Decision(NamedTuple):
    branch: int
    steering: float
    speed: float  # the highest to command
    solver: str


class Program:
    """The two inputs are the accelerations across and along, in units of `limits.grip`, and cost alike.

    The first is that of a steady turn at the steering commanded. The second reaches the speed commanded
    in the time that the brakes take to answer.
    """

    def __init__(self, config: Config, method: Method) -> None:
        self.config, formula = config, all_of([method.formula, *_OF_THE_SPEED])
        self.alternatives = PlanarAlternatives(formula, method.atoms, _OF_THE_SPEED, config.solver.backend)

    def solve(
        self,
        speed: float,
        wish: float,
        window: Window,
        steerings: Sequence[Case],
        allowances: Sequence[Allowance],
        full_rank: Callable[[int], Rank] | None,
    ) -> Decision | None:
        """The command nearest to each branch's own target and to the speed `wish`, if any is admitted."""
        config, rolling = self.config, max(speed, pace(self.config))
        per_angle = rolling * rolling / steering_per_curvature(config.vehicle, rolling) / config.limits.grip
        per_speed = 1 / (response(config) * config.limits.grip)
        gains = config.bounds.acceleration / config.limits.grip

        def pushed(command: float) -> float:
            return min((command - speed) * per_speed, gains)

        cases = []
        for steering, (stops, backup, guaranteed, planned, wished) in zip(steerings, allowances):
            across = [(slope / per_angle, offset) for slope, offset in steering.rows]
            lowest, planned = pushed(backup), pushed(max(planned, backup))
            along = (0.0, stops - 0.5), (1.0, -lowest), (-1.0, pushed(guaranteed)), (-1.0, planned)
            wanted = max(pushed(wish), lowest)
            target = complex(clamp(steering.target, window.low, window.high) * per_angle, wanted)
            to_come = max(min(planned, wanted) - pushed(wished), 0.0) ** 2  # of braking that has only begun
            cases.append(PlanarCase(across, along, target, to_come, steering.rank, steering.defers))
        best = self.alternatives.solve(cases, full_rank)
        if best is None:
            return None
        target, limit = cases[best.case].target, allowances[best.case].speed
        across_, along_ = best.point.real, best.point.imag
        if along_ < min(target.imag, pushed(limit)) - _SAME:  # the turn leaves no more of the grip
            limit = speed + along_ / per_speed
        angle = (target.real if abs(across_ - target.real) < _SAME else across_) / per_angle
        return Decision(best.case, angle, limit, best.solver)
