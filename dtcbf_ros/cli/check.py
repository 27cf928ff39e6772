"""dtcbf check."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from dtcbf_ros.cli.common import config_of, finish
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.law import kept_margin
from dtcbf_ros.lateral.envelope import cautions, envelope
from dtcbf_ros.report.text import table

_ADD_BRAKING = (
    "Braking counts on limits.max_deceleration alone. If your car can be relied on to brake harder, "
    "add limits.emergency_deceleration, and limits.grip for its tyres. The car ahead is then taken to "
    "brake at 8 m/s^2, unless you give bounds.obstacle_braking."
)


def run(arguments: Namespace) -> int:
    return finish(arguments, summarize(config_of(arguments)), as_text)


def summarize(config: Config) -> dict[str, Any]:
    rows, objections = envelope(config)
    return {
        "method": config.method,
        "max_offset": config.limits.max_offset,
        "margin": 0.0 if config.method == "paper" else kept_margin(config, config.limits.max_offset),
        "envelope": [row._asdict() for row in rows],
        "notes": [_ADD_BRAKING] * _brakes_unstated(config),
        "warnings": cautions(config) + objections,
    }


def _brakes_unstated(config: Config) -> bool:
    limits = config.limits
    return config.method != "paper" and limits.emergency_deceleration == limits.max_deceleration


def as_text(summary: Mapping[str, Any]) -> str:
    titles = ("speed (m/s)", "tightest radius (m)", "drift caught (m/s)", "proof holds")
    rows = [
        (
            f"{row['speed']:g}",
            f"{row['tightest_radius']:.1f}",
            f"{row['fastest_drift']:.2f}",
            "yes" if row["proved"] else "no",
            *(f"{row[f'certified_{name}']:.2f}" * row["proved"] for name in ("offset", "drift", "age")),
        )
        for row in summary["envelope"]
    ]
    return (
        f"The parameters are valid. Method {summary['method']} keeps the car within "
        f"{summary['max_offset']:g} m of its lane's centre, and {summary['margin']:g} m or more inside.\n"
        + table((*titles, "room (m)", "drift (m/s)", "to an age of (s)"), rows)
        + "\nRoom and drift are the largest offset and sideways speed that are certified, on a straight road."
        "\nThese figures hold for the model in this file. They are only as true as it is of your car."
        + "".join(f"\n{note}" for note in summary["notes"])
    )
