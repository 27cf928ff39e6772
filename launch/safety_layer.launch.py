"""The lane adapter and the controller, between your controller and your car."""

from ament_index_python.packages import get_packages_with_prefixes
from launch_ros.actions import Node

from dtcbf_ros.errors import InputError
from dtcbf_ros.files import share_folder
from dtcbf_ros.messages import DRIVE_TYPES
from dtcbf_ros.nodes.launching import describe, is_true, node


def build(arguments):
    kind = arguments["drive_message"]
    defaults = DRIVE_TYPES[kind][1:] if kind in DRIVE_TYPES else ("nominal_command", "steering_command")
    commands = [(ours, arguments[name] or ours) for ours, name in zip(defaults, ("nominal", "command"))]
    commands.append(("engaged", arguments["engaged"]))
    inputs = [(name, arguments[name]) for name in ("odometry", "path", "obstacles")]
    nodes = [
        node("lane_adapter_node", arguments, inputs, road=arguments["road"]),
        node(
            "controller_node",
            arguments,
            commands,
            drive_message=kind,
            filter_nominal=arguments["filter_nominal"],
        ),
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


def generate_launch_description():
    return describe(
        build,
        odometry=("odometry", "Topic of the car's nav_msgs/Odometry."),
        path=("path", "Topic of the centre line, a nav_msgs/Path."),
        road=("", "A centre line or OpenDRIVE file, in place of the path topic."),
        obstacles=("obstacles", "Topic of the dtcbf_ros/ObstacleArray."),
        drive_message=("ackermann", "ackermann, twist, twist_stamped, or none for SteeringCommand."),
        nominal=("", "Topic of your controller's command, if not the type's default."),
        command=("", "Topic that the car listens to, if not the type's default."),
        engaged=("engaged", "Topic of a std_msgs/Bool that is false while someone else steers."),
        filter_nominal=("true", "false to steer by the built-in law, and pass on only the speed."),
        rviz=("false", "Start RViz."),
    )
