"""dtcbf campaign."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from dtcbf_ros.cli.common import finish
from dtcbf_ros.report.text import table
from dtcbf_ros.sim.evidence import edge_rows, main_rows


def run(arguments: Namespace) -> int:
    if arguments.edges:
        rows = edge_rows(max(1, arguments.runs // 20), arguments.jobs, arguments.cluster)
    else:
        rows = main_rows(arguments.runs, arguments.roads, arguments.jobs, arguments.cluster)
    summary = {
        "rows": [row._asdict() for row in rows],
        "failures": [row.name for row in rows if row.passed is False],
    }
    return finish(arguments, summary, _as_text)


def _as_text(summary: Mapping[str, Any]) -> str:
    verdicts = {True: "pass", False: "FAIL", None: ""}
    rows = [
        (
            row["name"],
            row["runs"],
            row["departures"],
            _offset(row["max_offset"]),
            row["detail"],
            verdicts[row["passed"]],
        )
        for row in summary["rows"]
    ]
    return table(("trial", "runs", "departures", "largest offset (m)", "also", "target"), rows)


def _offset(offset: float) -> str:
    return "over 1" if offset > 1 else f"{offset:.3f}"  # a run is ended there
