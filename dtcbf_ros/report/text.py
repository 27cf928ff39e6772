"""Summaries for people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table that also reads well in a terminal."""
    cells = [list(titles), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |" for row in cells
    )


def run_summary(summary: Mapping[str, Any]) -> str:
    rows = {
        "driven": f"{summary['distance']:.1f} m in {summary['duration']:.2f} s ({summary['steps']} steps)",
        "roads of the route": ", ".join(summary.get("roads", ())),
        "largest offset": f"{summary['max_offset']:.3f} m",
        "largest acceleration": f"{summary['max_acceleration']:.3f} m/s^2",
        "largest jerk": f"{summary['max_jerk']:.2f} m/s^3, over 0.5 s",
        "obstacle clearance": summary["min_clearance"] is not None and f"{summary['min_clearance']:.2f} m",
        "last lane": summary["lane"],
        "statuses": _counts(summary["statuses"]),
        "not safe": f"{summary['unsafe_steps']} steps",
        "certified": f"{summary['certified_share']:.0%} of the steps",
        "solvers": _counts(summary["solvers"]),
        "command rate": "command_rate" in summary and f"{summary['command_rate']:.2f} Hz",
    }
    title = f"{summary['scenario']}: method {summary['method']}, plant {summary['plant']}"
    return _block(title, rows, summary, "all limits held" if summary["steps"] else "nothing was driven")


def replay_summary(summary: Mapping[str, Any]) -> str:
    rows = {
        "topics": ", ".join(summary["topics"].values()),
        "replayed": f"{summary['duration']:.2f} s ({summary['steps']} steps)",
        "largest offset": f"{summary['max_offset']:.3f} m, as the sensors gave it",
        "statuses": _counts(summary["statuses"]),
        "outside the safe set": _spans(summary["outside_safe_set"]),
        "interventions": _spans(summary["interventions"]),
        "faults": _spans(summary["faults"]),
        "compared": f"{summary['compared']} commands, of which {summary['differing']} differ",
        "first difference": _difference(summary["first_difference"]),
        "largest difference": _difference(summary["largest_difference"]),
    }
    verdict = "the commands match the recording"
    if summary["differing"]:
        verdict = "the commands are another version's, and are not held to match; --tolerance would do that"
    elif not summary["compared"]:
        verdict = "the bag has no commands of ours to compare"
    return _block(f"{summary['bag']}\n{summary['note']}", rows, summary, verdict)


def live_summary(summary: Mapping[str, Any]) -> str:
    rows = {
        "played": f"{summary['steps']} steps",
        "commands": summary["commands"],
        "statuses": _counts(summary["statuses"]),
    }
    return _block("live replay", rows, summary, "the node answered")


def _block(title: str, rows: Mapping[str, object], summary: Mapping[str, Any], verdict: str) -> str:
    rows = {**rows, "report": summary.get("report"), "recording": summary.get("recording")}
    lines = [f"  {name:<22}{value}" for name, value in rows.items() if value]
    outcome = f"FAILED: {'; '.join(summary['failures'])}" if summary["failures"] else f"OK: {verdict}"
    return "\n".join([title, *lines, outcome])


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count}" for name, count in sorted(counts.items(), key=lambda entry: -entry[1]))


def _spans(spans: Sequence[Sequence[float]]) -> str:
    listed = ", ".join(f"{start:.2f}-{stop:.2f} s" for start, stop in spans[:6])
    return (listed + (", and more" if len(spans) > 6 else "")) or "never"


def _difference(entry: Mapping[str, Any] | None) -> str:
    if entry is None:
        return ""
    recorded, replayed = (
        "no command" if entry[key] is None else f"{entry[key]:.7f} rad" for key in ("recorded", "replayed")
    )
    return f"at {entry['time']:.2f} s (step {entry['step']}): recorded {recorded}, replayed {replayed}"
