"""A safety filter for any linear system with delay and bounded errors."""

import itertools
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from dtcbf_ros.cbf.backup.certificate import Rollout, fading
from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem
from dtcbf_ros.cbf.errors import ModelError, checked, numbers
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.cbf.input_set import Admissible
from dtcbf_ros.cbf.qp import BranchSolver
from dtcbf_ros.cbf.safety_filter import FilterResult, FilterStatus

_AIM_WEIGHT = 1e-8  # makes the minimiser unique, and moves the input by next to nothing
_MOST_CHOICES = 10  # inputs and aims together


class BackupFilter:
    """Passes the input nearest to the nominal one after which the backup can keep every limit for ever.

    Where there is none, the backup that was admitted last takes over: it was checked for all later
    steps. So once a result is safe, all later ones are, for as long as the errors keep their bounds.

    The backup must settle within `horizon` steps. The system starts within `initial_error` of
    `initial_state`, with `initial_input` under way. The signal is known `preview_steps` past the
    delay, and taken to be constant after that.

    >>> tank = DelayedSystem(a=1, b=1, c=1, h=1, limits=1, delay=2, e=1, disturbance=0.1)
    >>> safety = BackupFilter(tank, Backup(feedback=-1, observer=1), horizon=10)
    >>> safety.step(measurement=0, nominal=5).input.round(6)
    array([0.7])
    """

    def __init__(
        self,
        system: DelayedSystem,
        backup: Backup,
        horizon: int,
        *,
        initial_state: ArrayLike | None = None,
        initial_error: ArrayLike | None = None,
        initial_input: ArrayLike | None = None,
        preview_steps: int = 1,
    ) -> None:
        self._system, self._backup = system, backup.fitted(system)
        (states, inputs), signals = system.b.shape, system.g.shape[1]
        choices = inputs + self._backup.aiming.shape[1]
        if not 1 <= preview_steps < horizon:
            raise ModelError(f"preview_steps must be at least 1, and less than the horizon of {horizon}")
        if choices > _MOST_CHOICES:
            raise ModelError(f"there are {choices} inputs and aims, more than {_MOST_CHOICES}")
        self._prior, box, waiting = (
            np.zeros(size) if value is None else checked(name, value, (size,))
            for name, value, size in (
                ("initial_state", initial_state, states),
                ("initial_error", initial_error, states),
                ("initial_input", initial_input, inputs),
            )
        )
        knots = preview_steps * signals
        shapes = np.eye(knots).reshape(preview_steps, signals, knots)
        self.certificate = Rollout(system, self._backup, range(horizon), shapes).certificate(system.delay)
        first_error = np.abs(np.eye(states) - self._backup.observer @ system.c) @ np.abs(box)
        self._fading = fading(system, self._backup, first_error, horizon)
        self._under_way: deque[Array] = deque([waiting] * system.delay)
        self._steps = 0
        self._aim: Array | None = None

        weights = np.where(np.arange(choices) < inputs, 1.0, _AIM_WEIGHT)
        free = np.full(choices, np.inf)
        everything = Admissible(-free, free, np.zeros((0, choices)), np.zeros(0))
        self._solver = BranchSolver(np.diag(weights), everything, "osqp")
        self._signs = np.array(list(itertools.product((-1.0, 1.0), repeat=choices)))

    def step(
        self, measurement: ArrayLike, nominal: ArrayLike, preview: ArrayLike | None = None
    ) -> FilterResult:
        """One step. `preview` holds the signal from this step on, a row for each; its last goes on."""
        system, backup, delay = self._system, self._backup, self._system.delay
        measured = checked("the measurement", measurement, (len(system.c),))
        wanted = checked("the nominal input", nominal, (system.b.shape[1],))
        signal = self._signal(preview)
        estimate = predicted = self._prior + backup.observer @ (measured - system.c @ self._prior)
        for sent, known in zip(self._under_way, signal):
            predicted = system.a @ predicted + system.b @ sent + system.g @ known

        matrix, bound = self._rows(predicted, signal[delay:][: len(self.certificate.shapes)].ravel())
        answer = self._solver.solve(np.append(-wanted, np.zeros(backup.aiming.shape[1])), matrix, bound)
        if answer.input is not None:
            chosen, self._aim = np.split(answer.input, [len(wanted)])
            status = FilterStatus.OPTIMAL
        else:
            coming = signal[delay:][: len(backup.preview)]
            chosen = backup.feedback @ predicted + np.tensordot(backup.preview, coming, ((0, 2), (0, 1)))
            if self._aim is None:
                status = FilterStatus.INFEASIBLE if answer.empty else FilterStatus.SOLVER_FAILED
            else:
                chosen, status = chosen + backup.aiming @ self._aim, FilterStatus.SUBOPTIMAL

        self._under_way.append(chosen)
        self._prior = system.a @ estimate + system.b @ self._under_way.popleft() + system.g @ signal[0]
        self._steps += 1
        cost = float((chosen - wanted) @ (chosen - wanted)) / 2
        return FilterResult(chosen.copy(), self._aim is not None, status, cost, answer.solver, 1)

    def _signal(self, preview: ArrayLike | None) -> Array:
        """The preview, cut or continued to the length that the rows and the law need."""
        signals, known = self._system.g.shape[1], self._system.delay + len(self.certificate.shapes)
        if preview is None and signals:
            raise ModelError("this system has a signal, so each step needs its preview")
        given = numbers("the preview", np.zeros((1, 0)) if preview is None else preview)
        rows = checked("the preview", given, (max(1, len(np.atleast_1d(given))), signals))[:known]
        return rows[np.minimum(np.arange(known + len(self._backup.preview)), len(rows) - 1)]

    def _rows(self, predicted: Array, knots: Array) -> tuple[Array, Array]:
        """The certificate as matrix @ (input, aim) >= bound."""
        rows, size = self.certificate, self._signs.shape[1]
        chosen = slice(len(predicted), len(predicted) + size)
        known = np.concatenate([predicted, np.zeros(size), knots])
        left = self._fading[min(self._steps, len(self._fading) - 1)]
        width = self._system.limits - rows.reserve - rows.spread @ np.abs(known) - rows.start @ left
        value, slope = rows.nominal @ known, rows.nominal[..., chosen]
        # Only the last row has a spread. Its absolute values become one row for each choice of signs.
        tail = self._signs[:, None] * rows.spread[-1, :, chosen]
        matrices, bounds = [], []
        for side in (-1.0, 1.0):
            bound = side * value - width
            matrices += [-side * slope[:-1], -side * slope[-1] - tail]
            bounds += [bound[:-1], np.tile(bound[-1], len(tail))]
        return np.vstack([part.reshape(-1, size) for part in matrices]), np.concatenate(bounds, axis=None)
