"""The time of one `Controller.step`, in seconds."""

import gc
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import osqp

from benchmarks import peers
from benchmarks.drive import Inputs, record
from dtcbf_ros import Controller, load_config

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


def timed(step: peers.Step, drive: list[Inputs], pause: float = 0.0) -> list[float]:
    times = []
    for inputs in drive:
        if pause:
            time.sleep(pause)
        start = time.perf_counter()
        step(*inputs)
        times.append(time.perf_counter() - start)
    return times


def interleaved(ticks: int) -> tuple[dict[str, np.ndarray], float]:
    """Return each contender's times, and the share of ticks on which the paper's constraints bind."""
    paper, default = load_config("paper"), load_config()
    ours = {
        "paper, osqp": (paper, 1),
        "paper, exact": (load_config("paper", {"solver.backend": "exact"}), 1),
        "default": (default, 1),
        "default, 0.5 s delay": (load_config("default", {"actuator.delay": 0.5}), 1),
        **{
            f"{name}, {count} lanes": (config, count)
            for name, config in (("paper", paper), ("default", default))
            for count in (2, 20)
        },
    }
    contenders = {
        name: (Controller(config).step, record(config, ticks, lanes))
        for name, (config, lanes) in ours.items()
    }
    drive = contenders["paper, osqp"][1]
    for name, step in {
        "cbfpy, default": peers.cbfpy_filter(),
        "cbfpy, hard constraints": peers.cbfpy_filter(relax_qp=False),
        "cbfpy, elastiqp": peers.cbfpy_filter(backend="elastiqp"),
        "SCIP": peers.scip_program(),
        "bare OSQP": peers.bare_osqp(),
    }.items():
        timed(step, drive[:200])
        contenders[name] = (step, drive)

    gc.freeze()
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for start in range(0, ticks, _BLOCK):
        for name, (step, inputs) in contenders.items():
            times[name] += timed(step, inputs[start : start + _BLOCK])
    controller = Controller(paper)
    active = np.mean(
        [abs(controller.step(*inputs).steering - inputs[2] * 100 / 101) > 1e-6 for inputs in drive]
    )
    return {name: np.array(values) for name, values in times.items()}, float(active)


def paced(ticks: int) -> dict[str, np.ndarray]:
    """The default profile with 10 ms between ticks, in which the caches go cold."""
    config = load_config()
    drive, controller = record(config, ticks), Controller(config)
    gc.freeze()
    times = {"10 ms apart": timed(controller.step, drive, 0.01)}
    controller = Controller(config)
    with mock.patch.object(osqp.OSQP, "solve", side_effect=RuntimeError):
        times["HiGHS fallback"] = timed(controller.step, drive[:200], 0.01)
    times["first tick"] = [
        float(subprocess.check_output([sys.executable, "-c", _FIRST_TICK])) for _ in range(5)
    ]
    return {name: np.array(values) for name, values in times.items()}
