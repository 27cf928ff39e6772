"""The paper's three figures, from our own runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dtcbf_ros.config import load_config
from dtcbf_ros.report.run import LIMIT, draw_barriers, draw_path, followed_offsets
from dtcbf_ros.report.trace import Trace, simulated
from dtcbf_ros.sim.baseline import run_continuous
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.scenario import load_scenario


def draw_paper_figures(folder: Path) -> list[Path]:
    """Write figure1.png to figure3.png, and return their paths."""
    config = load_config("paper")
    limits = (config.limits.max_offset, config.limits.max_acceleration / 9.81)
    figures = [Figure(figsize=size, layout="constrained") for size in ((10, 3.2), (7, 4), (12, 3.2))]

    keeping = load_scenario("lane_keeping")
    first = figures[0].subplots(1, 2)
    runs = {
        "discrete-time": [step.truth for step in Simulation(keeping, config)],
        "continuous-time": run_continuous(keeping, config),
    }
    for (label, run), style in zip(runs.items(), ("-", "--")):
        time, offset, acceleration = np.array(
            [(truth.time, truth.offset, truth.acceleration) for truth in run]
        ).T
        first[0].plot(time, offset, style, label=label, linewidth=1)
        first[1].plot(time, acceleration / 9.81, style, linewidth=1)
    first[0].legend()

    trace, simulation = Trace(), Simulation(load_scenario("obstacle_avoidance"), config)
    for step in simulation:
        trace.add(step.tick.result, simulated, simulation.world, step.truth)
    draw_path(figures[1].subplots(), trace, simulation.world.obstacles)
    third = figures[2].subplots(1, 3)
    time = np.array([sample.time for sample in trace.samples])
    third[0].plot(time, followed_offsets(trace)[:, 0])
    third[1].plot(time, [sample.acceleration / 9.81 for sample in trace.samples])
    draw_barriers(third[2], trace, time)
    third[2].set(xlabel="time (s)", ylabel="barrier (m/s)")

    for row in (first, third):
        for axes, label, limit in zip(row, ("offset (m)", "lateral acceleration (g)"), limits):
            axes.set(xlabel="time (s)", ylabel=label)
            axes.axhline(limit, **LIMIT)
            axes.axhline(-limit, **LIMIT)
    paths = [folder / f"figure{number}.png" for number in (1, 2, 3)]
    for figure, path in zip(figures, paths):
        figure.savefig(path, dpi=90)
    return paths
