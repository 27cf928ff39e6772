"""What several commands do alike."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dtcbf_ros.config import Config, load_config
from dtcbf_ros.errors import InputError
from dtcbf_ros.sim.scenario import Scenario, load_scenario
from dtcbf_ros.support.files import parse_yaml


def pairs(option: str, entries: Iterable[str], joined: bool = False) -> dict[str, str]:
    """Split each NAME=VALUE, or ROS's NAME:=VALUE. Of a repeated name the last counts, unless `joined`."""
    found: dict[str, str] = {}
    for entry in entries:
        name, equals, value = entry.partition("=")
        if not equals or not name:
            raise InputError(f"{option} needs NAME=VALUE, not '{entry}'")
        name = name.rstrip(":").strip()
        found[name] = f"{found[name]},{value}" if joined and name in found else value
    return found


def overrides(arguments: Namespace) -> dict[str, Any]:
    return {name: parse_yaml(value, f"--set {name}") for name, value in pairs("--set", arguments.set).items()}


def config_of(arguments: Namespace) -> Config:
    return load_config(arguments.config or "default", overrides(arguments))


def scenario_of(arguments: Namespace, name: str | None) -> Scenario:
    return load_scenario(name, arguments.road, arguments.duration, arguments.columns, arguments.route)


def finish(
    arguments: Namespace, summary: Mapping[str, Any], as_text: Callable[[Mapping[str, Any]], str]
) -> int:
    """Print the result, and return the exit status."""
    for warning in summary.get("warnings", ()):
        print(f"dtcbf: warning: {warning}", file=sys.stderr)
    print(json.dumps(summary) if arguments.json else as_text(summary), flush=True)
    return 1 if summary.get("failures") else 2 if summary.get("unwritten") else 0
