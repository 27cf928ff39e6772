"""The parameter file that an identification writes, with a comment on each value."""

from collections.abc import Collection, Sequence

import yaml

from dtcbf_ros import __version__
from dtcbf_ros.config import Config
from dtcbf_ros.identify.drive import Findings
from dtcbf_ros.identify.estimates import Estimate
from dtcbf_ros.support.settings import specs, updated, values


def fitted_values(findings: Findings) -> dict[str, float]:
    """The estimates that are parameters, to the digits that are written, and within their ranges."""
    known = specs(Config)
    return {
        entry.name: min(max(float(f"{entry.value:.4g}"), known[entry.name].low), known[entry.name].high)
        for entry in findings.estimates
        if entry.name in known
    }


def interval(entry: Estimate) -> str:
    return f"{entry.low:.4g} to {entry.high:.4g}"


def commented(start: Config, findings: Findings, logs: Sequence[str], given: Collection[str]) -> str:
    """All that was fitted, left or given, and whatever else differs from `default`."""
    known, fitted = specs(Config), {entry.name: entry for entry in findings.estimates}
    lines = [f"# Fitted by dtcbf identify {__version__}. Intervals hold the truth 19 times in 20.", "# Logs:"]
    lines += [f"#   {ascii(name)[1:-1]}" for name in logs]
    lines += [
        f"# {name} {entry.value:.4g} ({interval(entry)})"
        for name, entry in fitted.items()
        if name not in known
    ]
    lines += [f"# Note: {ascii(remark)[1:-1]}." for remark in findings.remarks]
    lines += ["/**:", "  ros__parameters:"]
    for name, value in values(updated(start, fitted_values(findings))).items():
        if name in fitted:
            comment = "; ".join(filter(None, [f"fitted: {interval(fitted[name])}", fitted[name].remark]))
        elif name in findings.left:
            comment = f"left as it was; to show it, {findings.left[name]}"
        elif name in given or value != known[name].default or name.startswith("vehicle."):
            comment = "given" if name in given else "as it was"
        else:
            continue
        text = yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
        lines.append(f"    {name}: {text}  # {known[name].unit + '; ' if known[name].unit else ''}{comment}")
    return "\n".join(lines) + "\n"
