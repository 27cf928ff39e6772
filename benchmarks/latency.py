"""Print the table of docs/performance.md, and draw the distributions."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import steps, whole_node
from dtcbf_ros.files import unused_path
from dtcbf_ros.report.text import table


def targets(
    times: dict[str, np.ndarray], loads: dict[str, whole_node.Load]
) -> list[tuple[str, float, float]]:
    """Rows of (measure, figure, the most that it may be)."""
    median = {name: float(np.median(values)) for name, values in times.items()}
    ours, bare = loads["our"], loads["bare"]
    ratios = [
        ("paper, osqp", "cbfpy, default", 0.75),
        ("paper, osqp", "SCIP", 0.1),
        ("paper, exact", "cbfpy, default", 0.25),
        ("default", "cbfpy, default", 1.5),
        ("default, 0.5 s delay", "default", 1.3),
        *((f"paper, {count} lanes", "paper, osqp", count) for count in (2, 20)),
        *((f"default, {count} lanes", "default", count) for count in (2, 20)),
    ]
    return [
        *((f"{top} / {bottom}", median[top] / median[bottom], most) for top, bottom, most in ratios),
        ("p99.9 of a step, 10 ms apart (ms)", 1e3 * np.quantile(times["10 ms apart"], 0.999), 1),
        ("first tick, worst of 5 processes (ms)", 1e3 * times["first tick"].max(), 2),
        ("HiGHS fallback, worst of 200 (ms)", 1e3 * times["HiGHS fallback"].max(), 2),
        (f"node CPU / bare ({ours.cpu:.1%} and {bare.cpu:.1%} of a core)", ours.cpu / bare.cpu, 1.25),
        (
            "node p99 period error / bare",
            np.quantile(ours.period_errors, 0.99) / np.quantile(bare.period_errors, 0.99),
            1.25,
        ),
        (f"node missed ticks in {len(ours.ages)}, against the bare node's", ours.missed, bare.missed),
        ("node resident memory (MB)", ours.memory, 150),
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
    parser.add_argument("--ticks", type=int, default=60_000, help="for the nodes; the steps get a tenth")
    parser.add_argument("--plot", type=Path, default=unused_path(Path("latency.png")))
    arguments = parser.parse_args()

    times, active = steps.interleaved(arguments.ticks // 10)
    times |= steps.paced(arguments.ticks // 10)
    loads = whole_node.measure(arguments.ticks)
    errors = {f"{name} node": load.period_errors for name, load in loads.items()}
    ages = {f"{name} node": load.ages for name, load in loads.items()}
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
        f"\n\nThe paper's constraints bind on {active:.0%} of the ticks.\n",
    )
    rows = [
        (name, f"{value:.3g}", f"≤ {most:g}", "met" if value <= most else "MISSED")
        for name, value, most in targets(times, loads)
    ]
    print(table(("measure", "figure", "target", ""), rows))
    shown = {name: values for name, values in times.items() if not name.endswith(("lanes", "delay", "tick"))}
    draw(
        {"time of a step": shown, "timer period error": errors, "age of the state at its command": ages},
        arguments.plot,
    )
    print(f"\nwrote {arguments.plot}")


if __name__ == "__main__":
    main()
