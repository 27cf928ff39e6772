"""Ctrl-C as a flag that loops poll.

A handler will not do: OSQP replaces it during every solve, and `ros2 launch` may send a second
SIGINT while the process is shutting down. A blocked signal just stays pending.
"""

import os
import signal

PARENT_VARIABLE = "DTCBF_PARENT"
_PARENT = os.environ.get(PARENT_VARIABLE)
_STOPS = {signal.SIGINT, signal.SIGTERM}


def hold_signals() -> None:
    """Block the stop signals here, and in every thread and process started from here on."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
    # A background job starts with SIGINT ignored. OSQP would restore that, which discards a pending one.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def release_signals() -> None:
    """Go back to KeyboardInterrupt."""
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)


def stop_requested() -> bool:
    """Whether a stop signal has come, or the demo that started this node was killed."""
    return not _STOPS.isdisjoint(signal.sigpending()) or (
        _PARENT is not None and str(os.getppid()) != _PARENT
    )
