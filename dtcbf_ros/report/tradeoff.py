"""The picture of a sweep: margin against comfort."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from dtcbf_ros.report.run import LIMIT
from dtcbf_ros.sim.sweep import Verdict

_MOST_LABELS = 16


def draw_tradeoff(verdicts: Sequence[Verdict], best: Verdict | None, min_margin: float, path: Path) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for safe, marker, colour, label in ((True, "o", "tab:blue", "safe"), (False, "x", "tab:red", "not safe")):
        points = [(verdict.jerk, verdict.margin) for verdict in verdicts if verdict.safe == safe]
        if points:
            axes.plot(*zip(*points), marker, color=colour, label=label)
    if best:
        axes.plot(
            best.jerk, best.margin, "o", markersize=14, fillstyle="none", color="tab:green", label="best"
        )
    for verdict in verdicts if len(verdicts) <= _MOST_LABELS else filter(None, [best]):
        label = ", ".join(str(value) for value in verdict.setting.values())
        axes.annotate(
            label, (verdict.jerk, verdict.margin), xytext=(6, 6), textcoords="offset points", size=8
        )
    axes.axhline(min_margin, label="least margin asked for", **LIMIT)
    axes.set(
        xlabel="RMS lateral jerk (m/s³); less is more comfortable", ylabel="smallest margin to the limit (m)"
    )
    axes.set_title(", ".join(verdicts[0].setting))
    axes.margins(0.12)
    axes.legend()
    figure.savefig(path, dpi=100)
