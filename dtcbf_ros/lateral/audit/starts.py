"""Every start that the proof's rows admit, as a linear program: states, commands, aims and roads."""

import highspy
import numpy as np
from scipy import sparse

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.audit.claims import claims
from dtcbf_ros.lateral.audit.loop import Loop, Start
from dtcbf_ros.lateral.barriers.assumptions import WARM_UP
from dtcbf_ros.lateral.barriers.lookahead import PLANNED, linear_curvature
from dtcbf_ros.lateral.barriers.proof import covered_road
from dtcbf_ros.lateral.barriers.proved import ProvedRows
from dtcbf_ros.lateral.barriers.rows import Demands, Rows
from dtcbf_ros.lateral.barriers.tables import PLAN, Blend
from dtcbf_ros.lateral.car.model import ARRIVED, HEADING, OFFSET, SIDEWAYS, STATES, TYRE, YAW_RATE

_EXACT = 1e-9  # stands for a bound of zero


class Starts:
    """In a lane with `limits.max_offset` to either side, for the car's centre or for its `body` too."""

    def __init__(self, config: Config, blend: Blend, loop: Loop, age: int, body: bool) -> None:
        self._config, self._blend, self._start = config, blend, Start.free(loop.span)
        start, limit, rows = self._start, config.limits.max_offset, Rows(config, blend, body)
        proved, plan = ProvedRows(config, blend, rows), self._plan(loop, age)
        slew, planned = config.actuator.max_rate * config.period, PLANNED * config.limits.max_acceleration
        widths = proved.limits(Demands(limit, planned, planned))[1]

        # Each size that a doubt grows with is one more unknown, which is at least these rows' sizes.
        curvatures, spacing = np.cumsum(start.knots, axis=0), loop.spacing
        slopes = np.vstack([start.knots[1:] / spacing, start.slope])
        per_metre, drift = slopes / (blend.speed * config.period), plan[[HEADING]] + plan[[SIDEWAYS]]
        sized = [
            *plan[:, None],
            *start.error[:, None],
            start.mismatch,
            curvatures - start.middle,
            curvatures,
            per_metre,
            drift,
        ]
        fixed = [PLAN + STATES, PLAN + STATES + 1, -1]
        free = widths - proved.doubts[:, fixed] @ (slew, limit, 1.0)
        values = (proved.nominal * proved.polygon.scale[:, None]) @ plan / widths[:, None]
        doubts, free = np.delete(proved.doubts, fixed, axis=1) / widths[:, None], free / widths
        parts, sizes = np.vstack(sized), np.eye(len(sized)).repeat([len(each) for each in sized], axis=0)

        sharpest, steepest = covered_road(config, blend.speed)
        possible = [
            (
                np.vstack([curvatures, start.middle]),
                min(sharpest, linear_curvature(config, blend.speed, limit)),
            ),
            (slopes, steepest),
            (start.mismatch, steepest * spacing / 2),  # a road that turns back half-way between two knots
            (
                start.error,
                proved.first_error(round((config.actuator.delay + WARM_UP) * config.rate))[:, None],
            ),
            (np.vstack([start.aim, start.estimate[OFFSET]]), limit),
            *self._within_the_model(slew),
        ]
        boxes = np.vstack([part / np.maximum(bound, _EXACT) for part, bound in possible])
        unsized = np.zeros((len(boxes), len(sized)))
        halves = [
            (values, doubts, free),
            (parts, -sizes, np.zeros(len(parts))),
            (boxes, unsized, np.ones(len(boxes))),
        ]
        self._load(
            np.block([[sign * signed, plain] for signed, plain, _ in halves for sign in (1, -1)]),
            np.concatenate([bound for _, _, bound in halves for _ in (1, -1)]),
            1 / np.abs(np.vstack([values, boxes])).max(0),
        )

    def most(self, nominal: Array, per_mismatch: float) -> float:
        """Of an output over all these starts. Infinite if the solver cannot say."""
        costs, solver = np.zeros(len(self._scales)), self._solver
        costs[: len(nominal)] = nominal + per_mismatch * self._start.mismatch[0]
        solver.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs * self._scales)
        for _ in range(2):  # from the last basis, and then afresh
            solver.run()
            if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return float(solver.getObjectiveValue())
            solver.clearSolver()
        return np.inf

    def _plan(self, loop: Loop, age: int) -> Array:
        """The controller predicts across the delay at the speed of the moment."""
        (system, _, certificate), start = claims(self._config, self._blend.speed, age), self._start
        predicted = start.estimate
        for command, bend in zip(start.commands, loop.road(start, np.arange(float(loop.span)))):
            predicted = system.a @ predicted + system.b * command + system.g * bend
        return np.linalg.solve(
            certificate.basis, np.vstack([predicted, start.commands[-1], start.aim, start.knots])
        )

    def _within_the_model(self, slew: float) -> list[tuple[Array, float]]:
        """The commands so far kept the steering's rate, and neither axle is asked for more than its grip."""
        config, car, state, speed = (
            self._config,
            self._config.vehicle,
            self._start.estimate,
            self._blend.speed,
        )
        front = state[TYRE] - (state[SIDEWAYS] + car.cg_to_front * state[YAW_RATE]) / speed
        rear = (car.cg_to_rear * state[YAW_RATE] - state[SIDEWAYS]) / speed
        loads = front * car.stiffness_front / car.cg_to_rear, rear * car.stiffness_rear / car.cg_to_front
        return [
            (np.diff(np.vstack([state[ARRIVED], self._start.commands]), axis=0), slew),
            (
                state[[TYRE]] - state[[ARRIVED]],
                config.actuator.max_rate * config.actuator.time_constant + slew,
            ),
            (np.array(loads) * car.wheelbase / car.mass, config.limits.grip),
        ]

    def _load(self, matrix: Array, bounds: Array, scales: Array) -> None:
        """Scaled so that each unknown, each size and each row is near one."""
        signed = np.abs(matrix[:, : len(scales)] * scales).max(1)
        sizes = [signed[column < 0].max() for column in matrix[:, len(scales) :].T]
        self._scales = np.concatenate([scales, np.maximum(sizes, _EXACT)])
        matrix = matrix * self._scales
        rows = np.maximum(np.abs(matrix).max(1), bounds)
        table, endless = sparse.csr_array(matrix / rows[:, None]), np.full(len(self._scales), np.inf)
        self._solver = solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("presolve", "off")
        solver.setOptionValue("simplex_strategy", 4)  # the primal one, as only the costs change
        solver.addVars(len(endless), -endless, endless)
        floors = np.full(len(rows), -np.inf)
        solver.addRows(len(rows), floors, bounds / rows, table.nnz, table.indptr, table.indices, table.data)
        solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
