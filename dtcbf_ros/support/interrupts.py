"""Ctrl-C as a flag that loops poll.

A handler will not do: OSQP replaces it during every solve, and `ros2 launch` may send a second
SIGINT while the process is shutting down. A blocked signal just stays pending.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

PARENT_VARIABLE = "DTCBF_PARENT"
_PARENT = os.environ.get(PARENT_VARIABLE)
_WATCH = 0.1  # s
_STOPS = {signal.SIGINT, signal.SIGTERM}


def hold_signals() -> None:
    """Block the stop signals here, and in every thread and process started from here on."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
    # A background job starts with SIGINT ignored. OSQP would restore that, which discards a pending one.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def interruptible() -> Iterator[None]:
    """For work that polls nothing. Within, either signal raises KeyboardInterrupt, so that clean-up runs."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler, held = (
        signal.signal(signal.SIGTERM, signal.default_int_handler),
        signal.pthread_sigmask(signal.SIG_BLOCK, ()),
    )
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, held)
        signal.signal(signal.SIGTERM, handler)


@contextmanager
def watched() -> Iterator[None]:
    """The same, before work that polls. The signals stay blocked, as a thread started here copies that."""

    def check(*_: object) -> None:
        if stop_requested():
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, check)
    try:
        signal.setitimer(signal.ITIMER_REAL, _WATCH, _WATCH)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def stop_requested() -> bool:
    """Whether a stop signal has come, or the demo that started this node was killed."""
    return not _STOPS.isdisjoint(signal.sigpending()) or (
        _PARENT is not None and str(os.getppid()) != _PARENT
    )
