"""Parameter files in ROS form, read the same way for the nodes, the command line and Python."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from dtcbf_ros import __version__
from dtcbf_ros.config.schema import Config, Limits
from dtcbf_ros.errors import InputError
from dtcbf_ros.support.files import find_file, parse_yaml, read_text
from dtcbf_ros.support.settings import flatten, specs, updated, values

CONTROLLER = "controller_node"
FIRST_RELEASE = "0.1.0"  # which did not sign what it wrote
GENTLE_OBSTACLE_BRAKING = 3.5  # m/s^2, of the car ahead, for a file that states no emergency braking
_SECTION = "ros__parameters"
_PLANNED, _EMERGENCY = "limits.max_deceleration", "limits.emergency_deceleration"
_SIGNATURE = "# Written by dtcbf_ros "


def load_config(source: str | Path = "default", overrides: Mapping[str, Any] | None = None) -> Config:
    """Load a shipped profile by name, or a parameter file, and apply `overrides`.

    What the file leaves out comes from `default`, except that limits.emergency_deceleration is then
    limits.max_deceleration, and bounds.obstacle_braking 3.5. Raises InputError, a ValueError,
    naming the cause.

    >>> load_config("paper", {"solver.backend": "highs"}).solver.backend
    'highs'
    """
    path = find_file(source, "config", "profile")
    return updated(parse_config(read_text(path), path), overrides or {})


def parse_config(text: str, source: str | Path) -> Config:
    """Build the configuration that the text of a parameter file gives the controller."""
    found = merged([parameters_for(text, source, CONTROLLER, _may_be_controller)], {})
    try:
        return updated(Config(), {name: value for name, value in found.items() if not belongs_to_ros(name)})
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def merged(files: Sequence[Mapping[str, Any]], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of these files and then the overrides, of which the last to give a name counts.

    A file describes someone's own car, so it does not inherit the emergency braking of `default`.
    """
    given: dict[str, Any] = {}
    for layer in (*files, overrides):
        if _PLANNED in layer:
            given.pop(_EMERGENCY, None)
        given |= layer
    if files and _EMERGENCY not in given:
        given.setdefault(_PLANNED, Limits.max_deceleration)  # which, given alone, sets both
    if files and not any(_EMERGENCY in layer for layer in (*files, overrides)):
        given.setdefault("bounds.obstacle_braking", GENTLE_OBSTACLE_BRAKING)
    return given


def dump_config(config: Config) -> str:
    """Return the text of a complete parameter file."""
    tree: dict[str, Any] = {}
    for name, value in values(config).items():
        group, _, leaf = name.rpartition(".")
        (tree.setdefault(group, {}) if group else tree)[leaf] = (
            list(value) if isinstance(value, tuple) else value
        )
    return f"{_SIGNATURE}{__version__}\n" + yaml.safe_dump({"/**": {_SECTION: tree}}, sort_keys=False)


def written_by(text: str) -> str:
    """The version whose `dump_config` wrote this text."""
    first = text.partition("\n")[0]
    return first.removeprefix(_SIGNATURE) if first.startswith(_SIGNATURE) else FIRST_RELEASE


def belongs_to_ros(name: str) -> bool:
    """Whether this is a parameter that every ROS node has."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")


def key_matches(key: str, node: str) -> bool:
    """Whether a section's key, which may hold * and **, covers the fully qualified name `node`."""
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(wildcards.get(part, "/" + re.escape(part)) for part in key.split("/") if part)
    return re.fullmatch(pattern, node) is not None


def parameters_for(
    text: str, source: str | Path, node: str, is_ours: Callable[[str], bool]
) -> dict[str, Any]:
    """Merge, in order, the sections of a file whose key `is_ours` accepts.

    ROS passes over a section for another node in silence. Here that is refused when the section
    holds our parameters and none of ours does, as the node would otherwise drive on defaults.
    """
    document = parse_yaml(text, source)
    try:
        sections = list(_sections(document, ""))
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    found = {name: value for key, section in sections if is_ours(key) for name, value in section.items()}
    known = specs(Config).keys()
    ignored = [key for key, section in sections if not is_ours(key) and known & section.keys()]
    if not any(is_ours(key) for key, _ in sections):
        ignored = ignored or [key for key, _ in sections]
    elif known & found.keys():
        ignored = []
    if ignored:
        raise InputError(f"{source}: its parameters are keyed to '{ignored[0]}', not to '{node}'; use '/**'")
    return found


def _may_be_controller(key: str) -> bool:
    return key.rpartition("/")[2] in ("*", "**", CONTROLLER)


def _sections(tree: Any, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, Mapping) or not tree or key.count("/") > 16:
        found = f"'{key[1:]}' stands outside '{_SECTION}'" if key else "it holds no parameters"
        raise InputError(f"{found}; a parameter file starts with '/**:' and then '{_SECTION}:'")
    for name, value in tree.items():
        if name != _SECTION:
            yield from _sections(value, f"{key}/{str(name).strip('/')}")
        elif not key or not isinstance(value, Mapping | None):
            raise InputError(f"'{_SECTION}' needs '/**:' above it, and names with values below it")
        else:
            yield key, flatten(value or {})
