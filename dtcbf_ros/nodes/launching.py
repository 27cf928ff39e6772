"""What the launch files share."""

from collections.abc import Callable
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from dtcbf_ros.files import find_file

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


def is_true(value: str) -> bool:
    return value.lower() in ("true", "1")
