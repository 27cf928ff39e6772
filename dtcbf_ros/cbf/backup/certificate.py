"""The rows under which a backup keeps every limit for ever, whatever the bounded errors do.

A *plan* is (p, u, aim, knots): the predicted state, this step's input, the aim of the backup that
takes over after it, and the coming signal as r[k + delay + i] = shapes[i] @ knots. Without errors,
each later output is linear in the plan. The errors add a term that is linear in each of their past
and future values, so its worst case is the sum of the absolute values of an impulse response.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dtcbf_ros.cbf.backup.series import Chords, accumulate, remainder
from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.kernel.plain import powers


@dataclass(frozen=True, eq=False)
class Certificate:
    """A plan `basis @ z` is safe if, for each row and each output,

        |nominal @ z| + spread @ |z| + reserve + mismatch @ d + start @ s  <=  limits.

    d bounds how far the previewed signal is from `shapes @ knots`, and s what is left of the
    observer's initial error. Row i stands for `steps[i]` after the input arrives, and `spread`
    covers the steps between two rows. One more row stands for all later steps.
    """

    steps: NDArray[np.intp]
    basis: Array
    shapes: Array  # its last entry goes on for ever
    nominal: Array
    spread: Array
    reserve: Array
    mismatch: Array
    start: Array


class Rollout:
    """The backup's motion without errors, from which certificates for any delay follow."""

    def __init__(
        self,
        system: DelayedSystem,
        backup: Backup,
        steps: Sequence[int],
        shapes: Array | None = None,
        basis: Array | None = None,
    ) -> None:
        self._system, self._backup, self._chords = system, backup, Chords(steps)
        self._count = int(steps[-1]) + 1
        self._loop = system.a + system.b @ backup.feedback
        self._outputs = system.h + system.j @ backup.feedback
        self._shapes = np.zeros((1, system.g.shape[1], 0)) if shapes is None else shapes
        size = sum(system.b.shape) + backup.aiming.shape[1] + self._shapes.shape[2]
        self._basis = np.eye(size) if basis is None else basis
        self._nominal, self._spread = self._without_errors()
        self._errors, self._error_box = estimation_errors(system, backup, self._count)

    def certificate(self, delay: int) -> Certificate:
        """The rows for this delay, which includes any age of the measurements."""
        system, backup, chords, count = self._system, self._backup, self._chords, self._count
        states, feedback = len(system.a), backup.feedback
        across = np.linalg.matrix_power(system.a, delay)
        correction = np.eye(states) - backup.observer @ system.c

        # The joint state: the true state's prediction less the plan's, and the estimate's error.
        joint, first = np.zeros((2, 2 * states, 2 * states))
        joint[:states] = np.hstack([self._loop, -system.b @ feedback @ across])
        first[:states, :states] = system.a
        joint[states:, states:] = first[states:, states:] = correction @ system.a
        outputs = np.hstack([self._outputs, -system.j @ feedback @ across])
        response = powers(outputs, joint, count)
        power, series = remainder(joint, count)
        peak, total = np.abs(response).max(0) @ series, np.abs(response).sum(0) @ series

        def summed(columns: Array, at_once: Array) -> Array:
            """The worst effect of errors that enter through `columns` at each step from now on."""
            sizes = np.abs(response.reshape(-1, 2 * states) @ columns) @ np.ones(columns.shape[1])
            sums = np.cumsum(sizes.reshape(count, -1), axis=0)
            tail = sums[-1] + total @ np.abs(power @ columns).sum(1)
            return np.vstack([chords.cover(np.vstack([0 * tail, sums[:-1] + at_once])), tail + at_once])

        def carried(columns: Array) -> tuple[Array, Array]:
            """The effect of a joint state `columns` now: at the kept steps, and what may come on top."""
            later = (response[:-1].reshape(-1, 2 * states) @ (first @ columns)).reshape(
                count - 1, len(outputs), -1
            )
            effect = np.concatenate([[system.h @ columns[:states]], later])
            beyond = peak @ np.abs(np.linalg.matrix_power(joint, count - 1) @ first @ columns)
            return effect[chords.steps], np.concatenate([chords.most(np.abs(chords.gap(effect))), [beyond]])

        def padded(top: Array) -> Array:
            return np.vstack([top, np.zeros_like(top)])

        # Errors still to come. Those within the last `delay` steps before an output meet no response.
        unanswered = powers(system.h, system.a, delay) @ (system.e * system.disturbance)
        entering = _error_columns(system, backup)
        pushed = np.zeros_like(entering)
        pushed[:, : len(system.disturbance)] = across @ system.e * system.disturbance
        reserve = summed(np.vstack([pushed, entering]), np.zeros(len(outputs))) + np.abs(unanswered).sum(
            (0, 2)
        )

        # Errors in the past, which have left the estimate off.
        kept, extra = carried(np.vstack([across, np.eye(states)]))
        past, rest = self._errors
        worst = np.abs(kept.reshape(-1, states) @ past) @ np.ones(past.shape[1])
        reserve[:-1] += worst.reshape(kept.shape[:2]) + np.abs(kept) @ rest
        reserve += extra @ self._error_box
        start = extra + np.concatenate([np.abs(kept), np.zeros_like(kept[:1])])

        # A wrong signal misleads the prediction and the law's preview, now and at each later step.
        under_way = powers(system.g.T, system.a.T, delay).transpose(2, 0, 1)
        misled = np.abs(backup.preview).sum(0) + np.abs(np.tensordot(feedback, under_way, 1)).sum(1)
        mismatch = np.zeros((*reserve.shape, len(system.preview_error)))
        for signal, error in enumerate(system.preview_error):
            law = summed(padded(system.b * misled[:, signal]), np.abs(system.j) @ misled[:, signal])
            plant = summed(padded(system.g[:, [signal]]), np.zeros(len(outputs))) + np.abs(
                system.n[:, signal]
            )
            mismatch[..., signal] = law + plant
            kept, extra = carried(padded(np.eye(states)))
            predicted = extra @ np.abs(under_way[..., signal]).sum(1)
            predicted[:-1] += np.abs(kept @ under_way[..., signal]).sum(-1)
            reserve += error * (2 * law + plant + predicted)
        return Certificate(
            chords.steps, self._basis, self._shapes, self._nominal, self._spread, reserve, mismatch, start
        )

    def _without_errors(self) -> tuple[Array, Array]:
        """Roll every column of the basis out at once. The axes are step, column, entry."""
        system, backup, count, chords = self._system, self._backup, self._count, self._chords
        ends = np.cumsum([*system.b.shape, backup.aiming.shape[1]])
        state, first, aim, knots = np.split(self._basis, ends)
        known = (self._shapes @ knots).transpose(0, 2, 1)
        signal = known[np.minimum(np.arange(count + 1), len(known) - 1)]

        # What the input is, beyond the feedback.
        steady = known[-1] @ backup.preview.sum(0).T + (backup.aiming @ aim).T
        beyond = np.tile(steady, (count + 1, 1, 1))
        length = len(known) + len(backup.preview)
        spectrum = np.einsum(
            "fcs,fis->fci",
            np.fft.rfft(known - known[-1], 2 * length, axis=0),
            np.fft.rfft(backup.preview, 2 * length, axis=0).conj(),
        )
        beyond[: len(known)] += np.fft.irfft(spectrum, axis=0)[: len(known)]
        beyond[0] = (first - backup.feedback @ state).T

        drive = np.concatenate([beyond, signal], axis=2)
        forcing = _times(drive[:-1], np.hstack([system.b, system.g]))
        motion = accumulate(self._loop, np.concatenate([[state.T], forcing]))
        direct = np.hstack([system.j, system.n])
        values = (_times(motion, self._outputs) + _times(drive, direct))[:-1].transpose(0, 2, 1).copy()

        rest = np.linalg.solve(np.eye(len(system.a)) - self._loop, forcing[-1].T)
        peak = np.abs(powers(self._outputs, self._loop, count)).max(0) @ remainder(self._loop, count)[1]
        return (
            np.concatenate([values[chords.steps], [self._outputs @ rest + direct @ drive[-1].T]]),
            np.concatenate([chords.most(np.abs(chords.gap(values))), [peak @ np.abs(motion[-1].T - rest)]]),
        )


def estimation_errors(system: DelayedSystem, backup: Backup, count: int) -> tuple[tuple[Array, Array], Array]:
    """The settled observer's error is `past @ s` with |s| <= 1, plus at most `rest`.

    Returns (past, rest), and the largest error in each state.
    """
    loop = system.a - backup.observer @ system.c @ system.a
    columns = _error_columns(system, backup)
    power, series = remainder(loop, count)
    every = np.abs(powers(np.eye(len(loop)), loop, count)).sum(0) @ series
    past = powers(columns.T, loop.T, count)
    # Old errors that no longer matter one by one go into `rest`, which saves most of the work.
    sizes = np.abs(past).sum(1)
    older = np.cumsum(sizes[::-1], axis=0)[::-1]
    rounding = 1e-12 * older[0].max()  # all that there is in a state that no error reaches
    recent = max(1, int((older > 1e-3 * older[0] + rounding).any(1).sum()))
    rest = sizes[recent:].sum(0) + every @ np.abs(power @ columns).sum(1)
    return (past[:recent].reshape(-1, len(loop)).T.copy(), rest), sizes[:recent].sum(0) + rest


def surprise_bounds(system: DelayedSystem, backup: Backup, keep: float, count: int) -> Array:
    """The most that bounded errors can make of f[k] = keep f[k-1] + (1 - keep) (m - c prior)[k]."""
    states, sensors = len(system.a), len(system.c)
    seen = system.c @ np.hstack([system.e * system.disturbance, -system.g * system.preview_error])
    columns = np.vstack(
        [_error_columns(system, backup), (1 - keep) * np.hstack([seen, np.diag(system.noise)])]
    )
    loop = np.block(
        [
            [system.a - backup.observer @ system.c @ system.a, np.zeros((states, sensors))],
            [(1 - keep) * system.c @ system.a, keep * np.eye(sensors)],
        ]
    )
    response, (power, series) = powers(np.eye(len(loop))[states:], loop, count), remainder(loop, count)
    tail = np.abs(response).sum(0) @ series @ np.abs(power @ columns).sum(1)
    return np.abs(response @ columns).sum((0, 2)) + tail


def fading(system: DelayedSystem, backup: Backup, box: Array, count: int) -> Array:
    """Row k bounds what an initial error within `box` adds to the estimate's, from step k on."""
    loop = system.a - backup.observer @ system.c @ system.a
    sizes, (power, series) = np.abs(powers(np.eye(len(loop)), loop, count)), remainder(loop, count)
    tail = sizes.max(0) @ series @ np.abs(power) @ box
    return np.maximum.accumulate(np.vstack([tail, (sizes @ box)[::-1]]))[::-1]


def _error_columns(system: DelayedSystem, backup: Backup) -> Array:
    """How each error, at its bound, enters the estimate's: disturbances, signals, then sensors."""
    before = np.hstack([system.e * system.disturbance, -system.g * system.preview_error])
    return np.hstack([before - backup.observer @ system.c @ before, -backup.observer * system.noise])


def _times(stack: Array, matrix: Array) -> Array:
    """stack @ matrix.T, as one product."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix.T).reshape(*stack.shape[:-1], len(matrix))
