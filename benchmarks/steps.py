"""The time of one `Controller.step`, in seconds."""

import gc
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from unittest import mock

import numpy as np
import osqp

from benchmarks import peers
from benchmarks.drive import Inputs, enlarged, record
from dtcbf_ros import Controller, load_config
from dtcbf_ros.lateral.inputs.checks import MAX_LANES, MAX_PREVIEW_POINTS

_BLOCK = 50  # ticks that one contender runs before the next takes over
_FIRST_TICK = """
import time
from dtcbf_ros import Controller, Lane, VehicleState, load_config
controller = Controller(load_config())
inputs = VehicleState(15.0), [Lane(offset=0.7, preview=[(50.0, 0.0)])], 0.1
time.sleep(0.01)
start = time.perf_counter()
controller.step(*inputs)
print(time.perf_counter() - start)
"""


def timed(step: peers.Step, drive: Iterable[Inputs], pause: float = 0.0) -> list[float]:
    times = []
    for inputs in drive:
        if pause:
            time.sleep(pause)
        start = time.perf_counter()
        step(*inputs)
        times.append(time.perf_counter() - start)
    return times


def in_turns(
    contenders: dict[str, tuple[peers.Step, Iterator[Inputs]]], ticks: int, pause: float = 0.0
) -> dict[str, list[float]]:
    gc.freeze()
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(0, ticks, _BLOCK):
        for name, (step, inputs) in contenders.items():
            times[name] += timed(step, islice(inputs, _BLOCK), pause)
    return times


def interleaved(ticks: int) -> tuple[dict[str, np.ndarray], float]:
    """Return each contender's times, and the share of ticks on which the paper's constraints bind."""
    paper, default, exact = load_config("paper"), load_config(), {"solver.backend": "exact"}
    drive, real = record(paper, ticks), record(default, ticks)
    delayed = load_config("default", {"actuator.delay": 0.5})
    ours = {
        "paper": (paper, drive),
        "paper, exact": (load_config("paper", exact), drive),
        "default": (default, real),
        "default, exact": (load_config("default", exact), real),
        "default, 0.5 s delay": (delayed, record(delayed, ticks)),
        "default, 2 lanes": (default, record(default, ticks, 2)),
        "1 lane of 40 points": (default, enlarged(real, 1, 40)),
        "3 lanes of 2000 points": (default, enlarged(real, 3, 2000)),
    }
    contenders = {name: (Controller(config).step, iter(inputs)) for name, (config, inputs) in ours.items()}
    for name, step in {
        "cbfpy": peers.cbfpy_filter(),
        "cbfpy, hard constraints": peers.cbfpy_filter(relax_qp=False),
        "cbfpy, elastiqp": peers.cbfpy_filter(backend="elastiqp"),
        "SCIP": peers.scip_program(),
        "bare OSQP": peers.bare_osqp(),
    }.items():
        timed(step, drive[:200])
        contenders[name] = (step, iter(drive))
    times = in_turns(contenders, ticks)
    largest = enlarged(real[:500], MAX_LANES, MAX_PREVIEW_POINTS)
    times["largest input"] = timed(Controller(default).step, _uncollected(largest))

    controller = Controller(paper)
    active = np.mean(
        [abs(controller.step(*inputs).steering - inputs[2] * 100 / 101) > 1e-6 for inputs in drive]
    )
    return {name: np.array(values) for name, values in times.items()}, float(active)


def _uncollected(drive: Iterable[Inputs]) -> Iterator[Inputs]:
    """So that a step does not pay for a collection of the objects that its caller made."""
    for inputs in drive:
        gc.collect(1)
        yield inputs


def paced(ticks: int) -> dict[str, np.ndarray]:
    """With 10 ms between ticks, in which the caches go cold."""
    config, peer = load_config(), peers.cbfpy_filter()
    drive, plain = record(config, ticks), record(peers.PAPER, ticks)
    timed(peer, plain[:200])
    contenders = {
        "default, 10 ms apart": (Controller(config).step, iter(drive)),
        "cbfpy, 10 ms apart": (peer, iter(plain)),
    }
    times = in_turns(contenders, ticks, 0.01)
    controller = Controller(config)
    with mock.patch.object(osqp.OSQP, "solve", side_effect=RuntimeError):
        times["HiGHS fallback"] = timed(controller.step, drive[:200], 0.01)
    times["first tick"] = [
        float(subprocess.check_output([sys.executable, "-c", _FIRST_TICK])) for _ in range(5)
    ]
    return {name: np.array(values) for name, values in times.items()}
