"""The picture of one run: the path from above, and four signals against their limits."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.report.trace import Trace
from dtcbf_ros.road.footprint import outline

LIMIT: dict[str, Any] = {"color": "tab:red", "linestyle": "--", "linewidth": 0.8}
_MARKS = ((1, "tab:orange", "intervention"), (2, "tab:red", "not safe"))
_MOST_LANES = 12


def draw_run(
    trace: Trace, config: Config, path: Path, title: str, obstacles: Sequence[Obstacle] = ()
) -> None:
    """Save the report. The file's ending chooses the format."""
    figure = Figure(figsize=(11, 8), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplot_mosaic("PP;YA;SB", height_ratios=[1.3, 1, 1])
    time = np.array([sample.time for sample in trace.samples])
    draw_path(axes["P"], trace, obstacles)

    offset, limit = followed_offsets(trace).T
    axes["Y"].plot(time, offset)
    axes["Y"].plot(time, np.column_stack([limit, -limit]), **LIMIT)
    axes["A"].plot(time, [sample.acceleration for sample in trace.samples], linewidth=1)
    for sign in (-1, 1):
        axes["A"].axhline(sign * config.limits.max_acceleration, **LIMIT)
    _draw_steering(axes["S"], trace, time, config.actuator.max_angle)
    draw_barriers(axes["B"], trace, time)

    paper = config.method == "paper"
    labels = (
        "offset (m)",
        "lateral acceleration (m/s²)",
        "steering (rad)",
        f"barrier ({'m/s' if paper else 'm'})",
    )
    for key, label in zip("YASB", labels):
        axes[key].set(xlabel="time (s)", ylabel=label)
        for bit, colour, _ in _MARKS:
            marked = np.array(trace.marks) & bit > 0
            strip: dict[str, Any] = {
                "transform": axes[key].get_xaxis_transform(),
                "color": colour,
                "step": "mid",
                "linewidth": 0.5,
            }
            axes[key].fill_between(time, 0.03 * (bit - 1), 0.03 * bit, where=marked, **strip)
    figure.savefig(path, dpi=110)


def followed_offsets(trace: Trace) -> Array:
    """Rows of (offset, limit) in the lane followed."""
    missing = (np.nan, np.nan)
    return np.array(
        [sample.lanes.get(result.lane, missing) for sample, result in zip(trace.samples, trace.results)]
    )


def draw_path(axes: Any, trace: Trace, obstacles: Sequence[Obstacle]) -> None:
    x, y, direction = np.array([sample[1:4] for sample in trace.samples]).T
    points, normal = np.column_stack([x, y]), np.column_stack([-np.sin(direction), np.cos(direction)])
    names = list(dict.fromkeys(name for sample in trace.samples for name in sample.lanes))[:_MOST_LANES]
    for name in names:
        offset, limit = np.array([sample.lanes.get(name, (np.nan, np.nan)) for sample in trace.samples]).T
        for side in (-1, 1):
            edge = points + normal * (side * limit - offset)[:, None]
            axes.plot(
                *edge.T,
                color="0.55",
                linewidth=0.7,
                label="lane limits" if (name, side) == (names[0], 1) else None,
            )
    axes.plot(x, y, linewidth=1.5, label="centre of mass")
    for bit, colour, label in _MARKS:
        marked = np.array(trace.marks) & bit > 0
        if marked.any():
            axes.plot(x[marked], y[marked], ".", markersize=1.5 * bit, color=colour, label=label)
    for index, body in enumerate(obstacles):
        axes.add_patch(Polygon(outline(body), color="0.15", label=None if index else "obstacle"))
    # A long, thin road drawn to scale would hide the lanes.
    to_scale = np.ptp(y) > 0.3 * np.ptp(x)
    axes.set(xlabel="x (m)", ylabel="y (m)" if to_scale else "y (m), stretched")
    if to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="best", fontsize="small", markerscale=4)


def draw_barriers(axes: Any, trace: Trace, time: Array) -> None:
    names = list(dict.fromkeys(name for result in trace.results for name in result.barriers))[:_MOST_LANES]
    for name in names:
        axes.plot(
            time, [result.barriers.get(name, np.nan) for result in trace.results], linewidth=1, label=name
        )
    axes.axhline(0, **LIMIT)
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, -max(1.0, top)), top)  # a lane left behind falls without end
    if len(names) > 1:
        axes.legend(fontsize="small")


def _draw_steering(axes: Any, trace: Trace, time: Array, limit: float) -> None:
    steering = np.array([result.steering if result.barriers else np.nan for result in trace.results])
    recorded = np.array([sample.recorded for sample in trace.samples])
    axes.plot(time, [result.nominal for result in trace.results], color="0.7", linewidth=0.8, label="nominal")
    if np.isfinite(recorded).any():
        axes.plot(time, recorded, color="tab:green", linewidth=2, label="recorded")
    axes.plot(time, steering, linewidth=1, label="command")
    for sign in (-1, 1):
        axes.axhline(sign * limit, **LIMIT)
    reach = 1.5 * max(1e-3, np.nan_to_num(np.abs([steering, recorded]).clip(0, 2)).max())
    axes.set_ylim(-reach, reach)
    axes.legend(fontsize="small", title=f"limit ±{limit:g}", title_fontsize="small")
