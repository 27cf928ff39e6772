"""dtcbf sweep."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dtcbf_ros.cli.common import config_of, finish, pairs, scenario_of
from dtcbf_ros.config import dump_config
from dtcbf_ros.report.saving import save_report
from dtcbf_ros.report.text import table
from dtcbf_ros.report.tradeoff import draw_tradeoff
from dtcbf_ros.sim.sweep import Sweep
from dtcbf_ros.sim.world import controller_config
from dtcbf_ros.support.files import parse_yaml, unused_path
from dtcbf_ros.support.settings import updated


def run(arguments: Namespace) -> int:
    config, folder = config_of(arguments), Path(arguments.out).expanduser()
    scenarios = [scenario_of(arguments, name) for name in arguments.scenarios or [None]]
    grid = {
        name: parse_yaml(f"[{text}]", f"--grid {name}")
        for name, text in pairs("--grid", arguments.grid, joined=True).items()
    }
    sweep = Sweep(scenarios, config, grid, arguments.seeds)
    try:
        sweep.run(folder, arguments.jobs, arguments.cluster)
    except KeyboardInterrupt:
        print(
            f"dtcbf: {len(sweep.results)} of {len(sweep.runs)} runs are kept; repeat the command to go on",
            file=sys.stderr,
        )
        raise

    verdicts = sweep.verdicts(arguments.min_margin)
    best = min(
        (verdict for verdict in verdicts if verdict.safe), key=lambda verdict: verdict.jerk, default=None
    )
    files, plot = [sweep.table], dict[str, Any]()
    save_report(folder / "tradeoff.png", partial(draw_tradeoff, verdicts, best, arguments.min_margin), plot)
    files += [folder / "tradeoff.png"] * ("report" in plot)
    if best:
        tuned = updated(config, best.setting)
        for scenario in scenarios:
            tuned = controller_config(tuned, scenario)
        path, text = folder / "best.yaml", dump_config(tuned)
        files.append(path if path.exists() and path.read_bytes() == text.encode() else unused_path(path))
        files[-1].write_text(text)
    summary = {
        "runs": len(sweep.runs),
        "settings": [verdict._asdict() for verdict in verdicts],
        "best": best and best.setting,
        "files": [str(file) for file in files],
        "warnings": sweep.warnings() + plot["warnings"],
        **({"unwritten": plot["unwritten"]} if "unwritten" in plot else {}),
        "failures": [] if best else ["no setting was safe in all its runs"],
    }
    return finish(arguments, summary, _as_text)


def _as_text(summary: Mapping[str, Any]) -> str:
    rows = [
        (
            *row["setting"].values(),
            f"{row['margin']:.3f}",
            f"{row['jerk']:.3f}",
            _verdict(row, summary["best"]),
        )
        for row in summary["settings"]
    ]
    titles = [*summary["settings"][0]["setting"], "margin (m)", "RMS jerk (m/s^3)", "verdict"]
    return "\n".join([table(titles, rows), f"wrote {', '.join(summary['files'])}", *summary["failures"]])


def _verdict(row: Mapping[str, Any], best: object) -> str:
    return "best" if row["setting"] == best else "safe" if row["safe"] else "not safe"
