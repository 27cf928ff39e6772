"""dtcbf identify."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dtcbf_ros.bag.reader import Bag, is_bag
from dtcbf_ros.cli import check
from dtcbf_ros.cli.common import config_of, finish, overrides, pairs
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.identify.bags import read_bag
from dtcbf_ros.identify.drive import Findings, identify
from dtcbf_ros.identify.log import Log
from dtcbf_ros.identify.parameter_file import commented, fitted_values
from dtcbf_ros.identify.tables import read_table
from dtcbf_ros.report.saving import save_report
from dtcbf_ros.report.text import table
from dtcbf_ros.report.trace import check_report_path
from dtcbf_ros.support.files import check_new, unused_path
from dtcbf_ros.support.progress import Progress
from dtcbf_ros.support.settings import flatten, updated

_READING = 0.5  # share of the progress
_USUAL_TICKS = 60


def run(arguments: Namespace) -> int:
    out, start, given = check_new(arguments.out), config_of(arguments), set(flatten(overrides(arguments)))
    if arguments.config and start.limits.emergency_deceleration > start.limits.max_deceleration:
        given |= {"limits.emergency_deceleration", "bounds.obstacle_braking"}  # or the file would lose them
    report = check_report_path(arguments.report or unused_path(out.with_suffix(".png")), page=False)
    if report.absolute() == out.absolute():
        raise InputError("--out and --report name the same file")
    with Progress("identify", lines=True) as progress:
        logs, warnings = _read(arguments, start, progress)
        ticks = iter(range(10**9))
        findings = identify(
            logs,
            start,
            given,
            arguments.steering_ratio,
            lambda: progress.show(1 - (1 - _READING) * 0.5 ** (next(ticks) / _USUAL_TICKS * 3), "fitting"),
        )

    summary = _summary(findings)
    summary["warnings"] = warnings + findings.remarks
    if findings.trial and not findings.trial.passed:
        summary.update(parameters={}, intervals={}, understeer=None, steering_ratio=None)
        summary["failures"].append("the fit does not predict the part of the drive that it had not seen")
    else:
        config = updated(start, summary["parameters"])
        summary["check"] = check.summarize(config)
        summary["warnings"] += summary["check"]["warnings"]
        with out.open("x", encoding="utf-8") as file:
            file.write(commented(start, findings, arguments.logs, given))
        summary["out"] = str(out)
    if findings.trial:
        from dtcbf_ros.report.response import draw_response

        save_report(report, partial(draw_response, findings.trial), summary)
    return finish(arguments, summary, _as_text)


def _read(arguments: Namespace, config: Config, progress: Progress) -> tuple[list[Log], list[str]]:
    logs, warnings = [], []
    for index, name in enumerate(arguments.logs):

        def show(share: float, done: int = index) -> None:
            progress.show(_READING * (done + share) / len(arguments.logs), "reading")

        path = Path(name).expanduser()
        if is_bag(path):
            with Bag(path) as bag:
                logs += read_bag(bag, pairs("--topic", arguments.topic), config, show)
                warnings += bag.warnings
        else:
            logs += read_table(path, pairs("--column", arguments.column), config.period, show)
    return logs, warnings


def _summary(findings: Findings) -> dict[str, Any]:
    values, trial = {entry.name: entry.value for entry in findings.estimates}, findings.trial
    has_ratio = "steering_ratio" in values or "steering_ratio" in findings.left
    return {
        "parameters": fitted_values(findings),
        "understeer": values.get("understeer"),
        **({"steering_ratio": values.get("steering_ratio")} if has_ratio else {}),
        "intervals": {entry.name: [entry.low, entry.high] for entry in findings.estimates},
        "left": findings.left,
        "seconds": findings.seconds,
        "speeds": findings.speeds,
        "unseen": trial and {name: getattr(trial, name) for name in ("error", "error_before", "explained")},
        "failures": [],
    }


def _as_text(summary: Mapping[str, Any]) -> str:
    values, lines = {**summary, **summary["parameters"]}, []
    if summary["intervals"]:
        lines.append("From {:.0f} s at {:.1f} to {:.1f} m/s:".format(summary["seconds"], *summary["speeds"]))
        rows = [
            (name, f"{values[name]:.4g}", f"{low:.4g} to {high:.4g}")
            for name, (low, high) in summary["intervals"].items()
        ]
        lines.append(table(("fitted", "value", "95 % interval"), rows))
    if summary["left"]:
        lines += ["", table(("left as it was", "to show it"), summary["left"].items())]
    if unseen := summary["unseen"]:
        lines.append(
            f"\nOn a part that it had not seen, the fit is {unseen['error']:.2g} rad/s off the yaw rate, and "
            f"explains {unseen['explained']:.0%} of it. The start was {unseen['error_before']:.2g} rad/s off."
        )
    if written := [summary[name] for name in ("out", "report") if name in summary]:
        lines.append(f"Wrote {' and '.join(written)}.\n")
    lines.append(
        f"FAILED: {summary['failures'][0]}" if summary["failures"] else check.as_text(summary["check"])
    )
    return "\n".join(lines).lstrip()
