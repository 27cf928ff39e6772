"""dtcbf campaign."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from dtcbf_ros.cli.common import finish
from dtcbf_ros.report.text import table
from dtcbf_ros.sim.evidence import Row, edge_rows, main_rows
from dtcbf_ros.support.progress import say

_VERDICTS = {True: "pass", False: "FAIL", None: ""}


def run(arguments: Namespace) -> int:
    if arguments.edges:
        rows = edge_rows(max(1, arguments.runs // 20), arguments.jobs, arguments.cluster)
    else:
        rows = main_rows(arguments.runs, arguments.roads, arguments.jobs, arguments.cluster)
    done: list[Row] = []
    try:
        for row in rows:
            done.append(row)
            verdict = _VERDICTS[row.passed] or "no target"
            say(f"{row.name}: {row.departures} of {row.runs} left the lane; {verdict}")
    except KeyboardInterrupt:
        _report(arguments, done, ["the campaign was stopped early: the table holds only its finished rows"])
        raise
    return _report(arguments, done, [])


def _report(arguments: Namespace, rows: list[Row], problems: list[str]) -> int:
    summary = {
        "rows": [row._asdict() for row in rows],
        "warnings": problems,
        "failures": [row.name for row in rows if row.passed is False] + problems,
    }
    return finish(arguments, summary, _as_text)


def _as_text(summary: Mapping[str, Any]) -> str:
    rows = [
        (
            row["name"],
            row["runs"],
            row["departures"],
            _offset(row["max_offset"]),
            row["detail"],
            _VERDICTS[row["passed"]],
        )
        for row in summary["rows"]
    ]
    return table(("trial", "runs", "departures", "largest offset (m)", "also", "target"), rows)


def _offset(offset: float) -> str:
    return "over 1" if offset > 1 else f"{offset:.3f}"  # a run is ended there
