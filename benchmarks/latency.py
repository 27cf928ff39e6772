"""Print the tables of docs/performance.md, and draw the distributions."""

import argparse
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import scaling, whole_node
from dtcbf_ros import kernel
from dtcbf_ros.report.text import table
from dtcbf_ros.support.files import unused_path

_DRAWN = ("paper", "default", "cbfpy", "default, 10 ms apart", "cbfpy, 10 ms apart", "SCIP")

Times = dict[str, np.ndarray]
Loads = dict[str, whole_node.Load]


def targets(
    times: Times, nodes: Loads, chains: Loads, offline: dict[str, float]
) -> list[tuple[str, str, str, str]]:
    """Rows of measure, figure, target and verdict."""

    def ratio(top: str, bottom: str, quantile: float = 0.5) -> float:
        return float(np.quantile(times[top], quantile) / np.quantile(times[bottom], quantile))

    ours, bare, paced = nodes["our"], nodes["bare"], ("default, 10 ms apart", "cbfpy, 10 ms apart")
    ages = [np.quantile(chains[name].ages, 0.99) for name in ("our", "bare")]
    at_most = [
        ("default / cbfpy, median", ratio("default", "cbfpy"), 1.0),
        ("default, exact / cbfpy", ratio("default, exact", "cbfpy"), 0.75),
        ("default / cbfpy, 10 ms apart, median", ratio(*paced), 1.0),
        ("default / cbfpy, 10 ms apart, p99.9", ratio(*paced, 0.999), 1.0),
        ("paper / cbfpy", ratio("paper", "cbfpy"), 0.6),
        ("paper, exact / cbfpy", ratio("paper, exact", "cbfpy"), 0.25),
        ("3 lanes of 2000 points / 1 of 40", ratio("3 lanes of 2000 points", "1 lane of 40 points"), 5),
        ("largest input: worst step / period", times["largest input"].max() / 0.01, 0.5),
        (
            f"controller node's CPU / bare ({ours.cpu:.0%} and {bare.cpu:.0%} of a core)",
            ours.cpu / bare.cpu,
            1.1,
        ),
        ("controller node's memory (MB)", ours.memory, 150),
        ("adapter and controller / bare, p99 of the state's age", ages[0] / ages[1], 1.25),
    ]
    at_least = [
        (f"{name} / real time", offline[name], least) for name, least in (("replay", 30), ("sim", 15))
    ]
    verdicts = {True: "met", False: "MISSED"}
    return [
        *((name, f"{value:.3g}", f"≤ {most:g}", verdicts[value <= most]) for name, value, most in at_most),
        *(
            (name, f"{value:.3g}", f"≥ {least:g}", verdicts[value >= least])
            for name, value, least in at_least
        ),
    ]


def draw(panels: dict[str, dict[str, np.ndarray]], path: Path) -> None:
    figure = Figure(figsize=(13, 4.5), layout="constrained")
    for axes, (title, series) in zip(figure.subplots(1, len(panels), sharey=True), panels.items()):
        for name, values in series.items():
            style = "--" if name.startswith(("cbfpy", "SCIP", "bare")) else "-"
            axes.loglog(np.sort(values) * 1e3, 1 - np.arange(len(values)) / len(values), style, label=name)
        axes.set(xlabel=f"{title} (ms)", xlim=(0.01, None))
        axes.legend(fontsize="small", loc="lower left")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("share of ticks above")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=12_000, help="for the nodes; the rest get half")
    parser.add_argument("--plot", type=Path, default=unused_path(Path("latency.png")))
    arguments = parser.parse_args()

    nodes, chains = whole_node.controllers(arguments.ticks), whole_node.chains(arguments.ticks // 2)
    offline = scaling.against_real_time(arguments.ticks // 25)
    # On two cores, JAX hands each call to another thread, which can triple cbfpy's time.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    from benchmarks import steps

    times, active = steps.interleaved(arguments.ticks // 2)
    times |= steps.paced(arguments.ticks // 2)
    errors = {f"{name} node": load.period_errors for name, load in nodes.items()}
    ages = {f"{name} node": load.ages for name, load in nodes.items()}
    ages |= {f"{name} adapter and node": load.ages for name, load in chains.items()}
    series = (
        times
        | {f"period error, {n}": v for n, v in errors.items()}
        | {f"age of state, {n}": v for n, v in ages.items()}
    )
    rows = [
        (name, *(f"{1e6 * q:.0f}" for q in np.quantile(values, (0.5, 0.99, 0.999))))
        for name, values in series.items()
    ]
    print(
        table(("µs", "median", "p99", "p99.9"), rows),
        f"\nThe paper's constraints bind on {active:.0%} of the ticks.",
        f"The kernel is {kernel.chosen.__name__}.",
        f"Our node missed {nodes['our'].missed} ticks, and the bare one {nodes['bare'].missed}.\n",
        table(("measure", "figure", "target", ""), targets(times, nodes, chains, offline)),
        sep="\n",
    )
    shown = {name: times[name] for name in _DRAWN}
    draw(
        {"time of a step": shown, "timer period error": errors, "age of the state at its command": ages},
        arguments.plot,
    )
    print(f"\nwrote {arguments.plot}")


if __name__ == "__main__":
    main()
