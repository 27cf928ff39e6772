"""How cost grows with the number of obstacles, the length of a path, and the length of a bag."""

import itertools
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from dtcbf_ros import Car, Obstacle, SafetyLayer, load_config
from dtcbf_ros.messages import Odometry
from dtcbf_ros.report.text import table
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.fit import fit_centerline
from examples.robot_among_boxes import cross, field

DTCBF = [sys.executable, "-c", "from dtcbf_ros.entry import dtcbf; raise SystemExit(dtcbf())"]


def obstacles() -> str:
    rows = []
    for count in (2, 5, 20, 50, 100, 200):
        times = np.diff([time.perf_counter() for _ in itertools.islice(cross(field(count)), 400)])
        rows.append((count, f"{1e3 * np.median(times):.2f}", f"{1e3 * np.quantile(times, 0.99):.2f}"))
    return table(("boxes", "median step (ms)", "p99 (ms)"), rows)


def traffic() -> str:
    """SafetyLayer among cars in four lanes, which are reported at 10 Hz. Each step's best of three."""
    rows, config = [], load_config("default", {"limit_speed": True, "adapter.road_width": 18})
    for count in (10, 50, 200):
        layer, times = SafetyLayer(config, [(-900, 0), (4000, 0)]), np.zeros((3, 600))
        for turn, tick in np.ndindex(times.shape):
            if not tick:
                layer.reset()
            others = [
                Obstacle(90 + 8 * index + speed * tick / 100, 3.5 * (index % 4 - 1), 0, 4.6, 1.8, speed)
                for index, speed in zip(range(count), itertools.cycle((18, 14, 22, 25)))
            ]
            start = time.perf_counter()
            layer.step(tick / 100, Car(tick / 5, 0, 0, 20, 0), 0.0, 20.0, None if tick % 10 else others)
            times[turn, tick] = time.perf_counter() - start
        rows.append((count, *(f"{1e3 * each:.2f}" for each in np.quantile(times.min(axis=0), (0.5, 0.99)))))
    return table(("moving obstacles", "median step (ms)", "p99 (ms)"), rows)


def path_length() -> str:
    adapters, fits, times = {}, {}, {1000: [], 100_000: []}
    for count in times:
        x, start = np.arange(float(count)), time.perf_counter()
        adapters[count] = LaneAdapter(load_config())
        adapters[count].set_line(fit_centerline(np.column_stack([x, 20 * np.sin(x / 100)])))
        fits[count] = time.perf_counter() - start
    for x, count in itertools.product(np.arange(100, 700, 0.2).tolist(), times):
        odometry, start = Odometry(1, "", x, 20 * np.sin(x / 100), 0.0, 20.0, 0.0, 0.0), time.perf_counter()
        adapters[count].update(odometry)
        times[count].append(time.perf_counter() - start)
    rows = [(count, f"{1e6 * np.median(times[count]):.0f}", f"{fits[count]:.2f}") for count in times]
    return table(("path points", "median per odometry (µs)", "fit, once (s)"), rows)


def _run(*arguments: str) -> tuple[float, float]:
    """The seconds and the MB that a command takes, from its start to its end. It must succeed."""
    start = time.perf_counter()
    process = subprocess.Popen([*DTCBF, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"dtcbf {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def _replayed(seconds: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        _run("sim", "ncap_drift", f"--duration={seconds}", f"--record={folder}/bag")
        return _run("replay", f"{folder}/bag")


def against_real_time(seconds: int) -> dict[str, float]:
    """With their start-up."""
    simulated = _run("sim", "ncap_drift", f"--duration={seconds}")[0]
    return {"replay": seconds / _replayed(seconds)[0], "sim": seconds / simulated}


def bag_length() -> str:
    rows = [(minutes, f"{_replayed(60 * minutes)[1]:.0f}") for minutes in (2, 20)]
    return table(("bag (min)", "peak memory of its replay (MB)"), rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bag_length, obstacles, traffic, path_length)}
    for name in sys.argv[1:] or parts:
        print(parts[name](), end="\n\n", flush=True)
