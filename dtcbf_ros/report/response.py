"""The picture of an identification: the measured yaw rate against the predicted."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dtcbf_ros.identify.drive import Trial
from dtcbf_ros.identify.windows import BODY

_SHOWN = 8  # windows


def draw_response(trial: Trial, path: Path) -> None:
    window = (trial.time / BODY).astype(int)
    liveliest = np.argsort([np.ptp(trial.fitted[window == index]) for index in range(window.max() + 1)])[
        -_SHOWN:
    ]
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    panels = figure.subplot_mosaic("rrrs;eees")
    for place, index in enumerate(np.sort(liveliest)):
        part = window == index
        time, measured = trial.time[part] + BODY * (place - index), trial.measured[part]
        panels["r"].plot(time, measured, ".", color="0.55", markersize=3)
        for predicted, colour, width in ((trial.before, "tab:orange", 0.9), (trial.fitted, "tab:blue", 1.4)):
            panels["r"].plot(time, predicted[part], color=colour, linewidth=width)
            panels["e"].plot(time, measured - predicted[part], color=colour, linewidth=0.7)
        for name in "re":
            panels[name].axvline(BODY * place, color="0.85", linewidth=0.8)
    low, high = np.quantile(np.append(trial.fitted, trial.before), (0.0, 1.0))
    span = low - 0.15 * (high - low) - trial.error, high + 0.15 * (high - low) + trial.error
    labels = [
        "measured",
        f"before: {trial.error_before:.2g} rad/s off",
        f"fitted: {trial.error:.2g} rad/s off",
    ]
    figure.legend(panels["r"].lines[:3], labels, loc="outside lower center", ncols=3)
    panels["r"].set(
        ylabel="yaw rate (rad/s)", ylim=span, title="Parts of the drive that the fit had not seen"
    )
    most = 5 * max(trial.error, trial.error_before)
    panels["e"].set(xlabel="time, with the parts joined (s)", ylabel="error (rad/s)", ylim=(-most, most))
    panels["s"].plot(trial.fitted, trial.measured, ".", color="tab:blue", markersize=2, rasterized=True)
    panels["s"].axline((0, 0), slope=1, color="black", linewidth=0.8)
    panels["s"].set(xlabel="fitted (rad/s)", ylabel="measured (rad/s)", xlim=span, ylim=span)
    figure.savefig(path, dpi=100)
