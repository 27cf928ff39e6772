"""Every start that the proof's rows admit, as a polytope: states, commands, aims and roads."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.audit.claims import claims
from dtcbf_ros.lateral.audit.loop import Loop, Start
from dtcbf_ros.lateral.audit.program import Polytope
from dtcbf_ros.lateral.barriers.assumptions import WARM_UP
from dtcbf_ros.lateral.barriers.design import ACCELERATION
from dtcbf_ros.lateral.barriers.lookahead import OVER, linear_curvature
from dtcbf_ros.lateral.barriers.method import MAX_HEADING
from dtcbf_ros.lateral.barriers.proof import covered_road
from dtcbf_ros.lateral.barriers.proved import ProvedRows
from dtcbf_ros.lateral.barriers.rows import Demands, Rows
from dtcbf_ros.lateral.barriers.tables import PLAN, Blend
from dtcbf_ros.lateral.car.model import ARRIVED, HEADING, OFFSET, SIDEWAYS, STATES, TYRE, YAW_RATE

_EXACT = 1e-9  # stands for a bound of zero


class Starts:
    """In a lane with `limits.max_offset` to either side. The unknowns are those of `Start.free`."""

    def __init__(self, config: Config, blend: Blend, loop: Loop, rows: Rows) -> None:
        self._config, self._blend, self._loop, self._start = config, blend, loop, Start.free(loop.span)
        self._slew, limit = config.actuator.max_rate * config.period, config.limits.max_offset
        proved = ProvedRows(config, blend, rows)
        planned = (1 + OVER) * config.limits.max_acceleration  # as in the tightest curve that is certified
        plan, accelerations = self._predict()
        widths, fixed = (
            proved.limits(Demands(limit, planned, planned))[1],
            [PLAN + STATES, PLAN + STATES + 1, -1],
        )
        ranges = [*self._possible(proved), (accelerations, config.limits.max_acceleration)]
        possible = np.vstack([part / np.maximum(most, _EXACT) for part, most in ranges])
        self._scales = 1 / np.abs(possible).max(0)

        # Each size that a doubt grows with is one more unknown, which is at least that of some rows.
        sized = [part * self._scales for part in self._sized(plan)]
        units = np.array([np.abs(part).max() for part in sized])
        sizes = np.diag(units).repeat([len(part) for part in sized], axis=0)
        halves = [
            (possible * self._scales, np.zeros((len(possible), len(sized))), np.ones(len(possible))),
            (np.vstack(sized), -sizes, np.zeros(len(sizes))),
            (
                (proved.nominal * proved.polygon.scale[:, None]) @ plan * self._scales,
                np.delete(proved.doubts, fixed, axis=1) * units,
                widths - proved.doubts[:, fixed] @ (self._slew, limit, 1.0),
            ),
        ]
        matrix = np.block([[sign * signed, plain] for signed, plain, _ in halves for sign in (1, -1)])
        bounds = np.concatenate([bound for _, _, bound in halves for _ in (1, -1)])
        self._polytope, self._no_costs = Polytope(matrix, bounds, 2 * len(possible)), 0 * units

    def most(self, nominal: Array, per_mismatch: float, enough: float) -> float:
        """Of an output over all these starts, or a bound on that which is at most `enough`."""
        costs = (nominal + per_mismatch * self._start.mismatch[0]) * self._scales
        return self._polytope.most(np.concatenate([costs, self._no_costs]), enough)

    def _predict(self) -> tuple[Array, Array]:
        """The plan, and the accelerations until then, as the controller has them: at a steady speed."""
        start, (system, _, rows) = self._start, claims(self._config, self._blend.speed, self._blend.age)
        states = [start.estimate]
        for command, bend in zip(start.commands, self._loop.road(start, np.arange(float(self._loop.span)))):
            states.append(system.a @ states[-1] + system.b * command + system.g * bend)
        plan = np.linalg.solve(
            rows.basis, np.vstack([states[-1], start.commands[-1], start.aim, start.knots])
        )
        return plan, system.h[ACCELERATION] @ np.array(states)

    def _road(self) -> tuple[Array, Array]:
        """The curvature at each knot, and its changes in a tick."""
        start = self._start
        return start.knots.cumsum(0), np.vstack([start.knots[1:] / self._loop.spacing, start.slope])

    def _sized(self, plan: Array) -> list[Array]:
        """In the order of `ProvedRows.doubts`."""
        start, (curvatures, slopes) = self._start, self._road()
        stride, drift = self._blend.speed * self._config.period, plan[[HEADING]] + plan[[SIDEWAYS]]
        bends = start.mismatch, curvatures - start.middle, curvatures, slopes / stride
        return [*plan[:, None], *start.error[:, None], *bends, drift]

    def _possible(self, proved: ProvedRows) -> list[tuple[Array, Array | float]]:
        """Rows, and the most that each can be before any barrier has a say."""
        config, start, speed, (curvatures, slopes) = (
            self._config,
            self._start,
            self._blend.speed,
            self._road(),
        )
        car, actuator, state, limit = (
            config.vehicle,
            config.actuator,
            start.estimate,
            config.limits.max_offset,
        )
        sharpest, steepest = covered_road(config, speed)
        front = state[TYRE] - (state[SIDEWAYS] + car.cg_to_front * state[YAW_RATE]) / speed
        rear = (car.cg_to_rear * state[YAW_RATE] - state[SIDEWAYS]) / speed
        loads = front * car.stiffness_front / car.cg_to_rear, rear * car.stiffness_rear / car.cg_to_front
        return [
            (np.vstack([curvatures, start.middle]), min(sharpest, linear_curvature(config, speed, limit))),
            (slopes, steepest),
            (start.mismatch, steepest * self._loop.spacing / 2),  # it turns back half-way between two knots
            (start.error, proved.first_error(round((actuator.delay + WARM_UP) * config.rate))[:, None]),
            (np.vstack([start.aim, state[OFFSET]]), limit),
            (state[[HEADING]], MAX_HEADING),
            (state[[ARRIVED]], np.tan(actuator.max_angle)),
            (np.diff(np.vstack([state[ARRIVED], start.commands]), axis=0), self._slew),
            (state[[TYRE]] - state[[ARRIVED]], actuator.max_rate * actuator.time_constant + self._slew),
            (np.array(loads) * car.wheelbase / car.mass, config.limits.grip),  # of each axle
        ]
