"""Checks a certificate by brute force. It shares no code with the construction, nor its derivation.

The construction separates the estimate's error from the prediction, and keeps few rows. This writes
down the whole loop, every command under way included, and compares every single step.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

if TYPE_CHECKING:
    from dtcbf_ros.cbf.backup.certificate import Certificate
    from dtcbf_ros.cbf.backup.system import Backup, DelayedSystem

Array = NDArray[Any]
_ROUNDING = 1e-7  # of a limit
_SETTLED = 1e-12  # the simulation goes on past the last row until the slowest mode is this small
_BATCH = 256


def check_certificate(system: "DelayedSystem", backup: "Backup", certificate: "Certificate") -> list[str]:
    """Return what the certificate claims but cannot back up. An empty list confirms it."""
    backup = backup.fitted(system)
    loops = system.a + system.b @ backup.feedback, system.a - backup.observer @ system.c @ system.a
    slowest = max(0.5, np.abs(np.linalg.eigvals(loops)).max())
    count = int(certificate.steps[-1] + 1 + np.log(_SETTLED) / np.log(slowest))
    motion, drift = _simulate(system, backup, certificate, count)
    off_course = np.abs(motion - _claimed(certificate, certificate.nominal, count))
    off_course[-1] += drift
    needed = {"spread": off_course, **_worst_errors(system, backup, count)}
    problems = []
    for name, values in needed.items():
        lacking = (values - _claimed(certificate, getattr(certificate, name), count)).reshape(
            count, len(system.limits), -1
        )
        short = ~(lacking <= _ROUNDING * system.limits[:, None])
        if short.any():
            step, output, _ = np.argwhere(short)[0]
            problems.append(
                f"{name} of output {output} is too small from step {step} on, by up to {lacking.max():.3g}"
            )
    return problems


def _claimed(certificate: "Certificate", rows: Array, count: int) -> Array:
    """What the rows imply for each step: their chords, and past them the last row."""
    columns = rows.reshape(len(rows), -1).T
    lines = [np.interp(np.arange(count), certificate.steps, row[:-1], right=row[-1]) for row in columns]
    return np.array(lines).T.reshape(count, *rows.shape[1:])


def _simulate(
    system: "DelayedSystem", backup: "Backup", certificate: "Certificate", count: int
) -> tuple[Array, Array]:
    """The outputs without errors, for each column of the basis, and how far they can still move."""
    (states, inputs), basis, shapes = system.b.shape, certificate.basis, certificate.shapes
    aims = states + inputs + backup.aiming.shape[1]
    x, u, aim = basis[:states], basis[states : states + inputs], basis[states + inputs : aims]
    signal = np.concatenate([shapes] + [shapes[-1:]] * len(backup.preview)) @ basis[aims:]
    outputs = []
    for step in range(count):
        coming = signal[min(step, len(shapes) - 1) :][: len(backup.preview)]
        if step < len(shapes):
            planned = np.tensordot(backup.preview, coming, ((0, 2), (0, 1))) + backup.aiming @ aim
        if step:
            u = backup.feedback @ x + planned
        outputs.append(system.h @ x + system.j @ u + system.n @ coming[0])
        before, x = x, system.a @ x + system.b @ u + system.g @ coming[0]
    loop, seen = system.a + system.b @ backup.feedback, system.h + system.j @ backup.feedback
    return np.array(outputs), _total_gain(seen, loop, count)[:, None] * np.abs(x - before).max(0)


def _worst_errors(system: "DelayedSystem", backup: "Backup", count: int) -> dict[str, Array]:
    """The most that each kind of error adds to each output. The last step stands for all later ones."""
    a, b, c, g, delay = system.a, system.b, system.c, system.g, system.delay
    (states, inputs), signals, ahead = b.shape, g.shape[1], delay + len(backup.preview)

    # How the real loop differs from the plan: state, estimate, the inputs sent (newest first), and
    # the signal's coming values. Then what enters in one step: w, v, and the errors of the signal.
    sizes = [states, states, inputs * (delay + 1), signals * ahead]
    sizes += [len(system.disturbance), len(c), signals, signals, signals * ahead]
    x, estimate, sent, coming, w, v, newest, told_now, told = np.split(
        np.eye(sum(sizes)), np.cumsum(sizes)[:-1]
    )
    size, arriving = sum(sizes[:4]), sent[-inputs:]
    x_next = a @ x + b @ arriving + g @ coming[:signals] + system.e @ w
    prior = a @ estimate + b @ arriving + g @ (coming[:signals] + told_now)
    predicted = estimate_next = prior + backup.observer @ (c @ (x_next - prior) + v)
    coming_next = np.vstack([coming[signals:], newest])
    reported = (coming_next + told).reshape(ahead, signals, sum(sizes))
    for step in range(delay):
        queued = sent[(delay - 1 - step) * inputs :][:inputs]
        predicted = a @ predicted + b @ queued + g @ reported[step]
    u = backup.feedback @ predicted + np.tensordot(backup.preview, reported[delay:], ((0, 2), (0, 1)))
    loop, entering = np.hsplit(np.vstack([x_next, estimate_next, u, sent[:-inputs], coming_next]), [size])
    bounds = np.concatenate([system.disturbance, system.noise, np.tile(system.preview_error, ahead + 2)])

    rows = [(system.h @ x + system.j @ arriving + system.n @ coming[:signals])[:, :size]]
    backwards = sparse.csr_array(loop.T)
    for _ in range(count + delay - 1):
        rows.append((backwards @ rows[-1].T).T)
    every = np.array(rows)
    steps = np.abs(every.reshape(-1, size) @ sparse.csc_array(entering)).reshape(len(rows), len(system.h), -1)
    future = (np.cumsum(steps, axis=0) - steps)[delay:]
    on_state = every[delay:, :, :states]
    on_signal = np.abs(every[delay:, :, size - signals * ahead :]).reshape(
        count, len(system.h), ahead, signals
    )
    first = len(system.disturbance) + len(c)
    unseen = future[..., first : first + signals]

    history, older = _past_errors(system, backup, count)
    past = np.concatenate(
        [np.abs(on_state[at : at + _BATCH] @ history).sum(2) for at in range(0, count, _BATCH)]
    )
    reserve = future @ bounds + on_signal.sum(2) @ system.preview_error + past
    reserve += np.abs(on_state).sum(2) * older
    mismatch, start = unseen + on_signal[:, :, delay:].sum(2), np.abs(on_state)

    left = _total_gain(rows[-1], loop, count)
    reserve[-1] += left * ((np.abs(entering) @ bounds).max() + np.abs(history).sum(1).max() + older)
    reserve[-1] += left * system.preview_error.max(initial=0)
    mismatch[-1] += left[:, None] * (1 + np.abs(entering).max())
    start[-1] += left[:, None]
    return {"reserve": reserve, "mismatch": mismatch, "start": start}


def _past_errors(system: "DelayedSystem", backup: "Backup", count: int) -> tuple[Array, float]:
    """What each past error at its bound has left in the estimate, and a bound on all older ones."""
    forget = np.eye(len(system.a)) - backup.observer @ system.c
    left = [
        np.hstack(
            [
                forget @ system.e * system.disturbance,
                forget @ system.g * system.preview_error,
                backup.observer * system.noise,
            ]
        )
    ]
    while len(left) < count and np.abs(left[-1]).max() > _SETTLED:
        left.append(forget @ system.a @ left[-1])
    gain = _total_gain(np.eye(len(system.a)), forget @ system.a, count).max()
    return np.hstack(left), float(gain * np.abs(left[-1]).sum(1).max())


def _total_gain(rows: Array, loop: Array, count: int) -> Array:
    """For each row, a bound on the sum over all k of the 1-norm of row @ loop^k."""
    shrink = np.linalg.norm(np.linalg.matrix_power(loop, count), np.inf)
    total, columns, backwards = np.zeros(len(rows)), rows.T, sparse.csr_array(loop.T)
    for _ in range(count):
        total, columns = total + np.abs(columns).sum(0), backwards @ columns
    return total / (1 - shrink) if shrink < 1 else np.full(len(rows), np.inf)
