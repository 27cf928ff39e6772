"""The parameter definitions as ROS parameters: read strictly, declared with descriptors."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from dtcbf_ros.config import Config
from dtcbf_ros.config.parameter_file import CONTROLLER, belongs_to_ros, key_matches, merged, parameters_for
from dtcbf_ros.support.files import read_text
from dtcbf_ros.support.settings import Spec, specs, updated, values

Own = TypeVar("Own")


def declare(node: Node, files: Sequence[str], own: Own, tunable: bool = False) -> tuple[Config, Own]:
    """Declare the shared parameters and the node's `own` settings, and return both as given.

    Sections for the controller beside this node count too, so that one file serves all nodes.
    """
    name = node.get_fully_qualified_name()
    names = {name, f"{name.rpartition('/')[0]}/{CONTROLLER}"} if not tunable else {name}
    found = [
        parameters_for(
            read_text(Path(file)), file, name, lambda key: any(key_matches(key, each) for each in names)
        )
        for file in files
    ]
    given = merged(found, {key: parameter.value for key, parameter in node._parameter_overrides.items()})
    if "use_sim_time" in given:
        node.set_parameters([Parameter("use_sim_time", value=str(given["use_sim_time"]).lower() == "true")])

    own_specs = specs(type(own)) if own else {}
    shared = {key: value for key, value in given.items() if key not in own_specs and not belongs_to_ros(key)}
    config = updated(Config(), shared)
    own = updated(own, {key: given[key] for key in own_specs.keys() & given.keys()}) if own else own
    current = values(config) | (values(own) if own else {})
    for key, spec in (specs(Config) | own_specs).items():
        value = list(current[key]) if isinstance(current[key], tuple) else current[key]
        node.declare_parameter(key, value, _descriptor(spec, tunable), ignore_override=True)
    return config, own


def _descriptor(spec: Spec, tunable: bool) -> Any:
    # With a fixed type, ROS would refuse 1500 for a float.
    descriptor = ParameterDescriptor(
        description=spec.description + (f" Unit: {spec.unit}." if spec.unit else ""),
        additional_constraints=f"{spec.allowed} {spec.unit}".strip(),
        read_only=spec.read_only or not tunable,
        dynamic_typing=spec.kind not in (bool, str),
    )
    if spec.kind is float and math.isfinite(spec.low):
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))
        ]
    return descriptor
