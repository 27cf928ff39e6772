"""What the launch files share."""

from collections.abc import Callable
from typing import Any

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from dtcbf_ros.errors import InputError
from dtcbf_ros.nodes.stacks import ARGUMENTS, STACKS, is_true, wirings
from dtcbf_ros.support.files import find_file, share_folder

Arguments = dict[str, str]
_COMMON = {
    "params_file": ("default", "A parameter file, or a shipped profile's name."),
    "namespace": ("", "Namespace of the nodes and their topics."),
    "use_sim_time": ("false", "Take the time from /clock."),
}


def describe(build: Callable[[Arguments], list[Any]], **extra: tuple[str, str]) -> Any:
    """A launch description with the common arguments and `extra`, each (default, description)."""
    declared = _COMMON | extra
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=value, description=text)
                for name, (value, text) in declared.items()
            ),
            OpaqueFunction(
                function=lambda context: build(
                    {name: context.launch_configurations[name] for name in declared}
                )
            ),
        ]
    )


def node(executable: str, arguments: Arguments, remappings: Any = None, **parameters: object) -> Any:
    """One of our nodes. Empty `parameters` are left to the file. The launch ends when the node does."""
    given = {
        name: ParameterValue(value, value_type=type(value))
        for name, value in parameters.items()
        if value != ""
    }
    return Node(
        package="dtcbf_ros",
        executable=executable,
        namespace=arguments["namespace"] or None,
        parameters=[
            str(find_file(arguments["params_file"], "config", "profile")),
            {"use_sim_time": is_true(arguments["use_sim_time"]), **given},
        ],
        remappings=remappings,
        output="screen",
        on_exit=Shutdown(),
    )


def describe_layer(stack: str = "") -> Any:
    """The adapter and the controller, with a stack's own defaults for the arguments."""
    defaults, declared = STACKS.get(stack, {}), _COMMON | ARGUMENTS
    return describe(
        _layer, **{name: (defaults.get(name, value), text) for name, (value, text) in declared.items()}
    )


def _layer(arguments: Arguments) -> list[Any]:
    nodes = [
        node(executable, arguments, remappings, **own) for executable, remappings, own in wirings(arguments)
    ]
    if is_true(arguments["rviz"]):
        # Found out later, it would fail the launch with the two nodes already running.
        if "rviz2" not in get_packages_with_prefixes():
            raise InputError("rviz:=true needs the ROS package rviz2, which is not installed")
        view = ["-d", str(share_folder() / "config" / "safety_layer.rviz")]
        nodes.append(
            Node(package="rviz2", executable="rviz2", namespace=arguments["namespace"], arguments=view)
        )
    return nodes
