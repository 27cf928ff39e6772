"""How the adapter and the controller are wired into a stack: the launch arguments, and their defaults."""

from collections.abc import Mapping
from typing import NamedTuple

from dtcbf_ros.config import load_config
from dtcbf_ros.messages import DRIVE_TYPES

ARGUMENTS = {
    "odometry": ("odometry", "Topic of the car's nav_msgs/Odometry."),
    "rear_axle": ("false", "Whether that is of the rear axle, if the file gives no adapter.reference_to_cg."),
    "path": ("path", "Topic of the centre line: a nav_msgs/Path, or Autoware's Trajectory."),
    "road": ("", "A centre line or OpenDRIVE file, in place of the path topic."),
    "columns": ("", "The names of that file's columns, such as s,x,y."),
    "route": ("", "The route in that file, if it is OpenDRIVE."),
    "road_frame": ("", "The frame of that file, if not the odometry's."),
    "obstacles": (
        "obstacles",
        "Topics of obstacles, with commas between: ours, Autoware's, 3D detections, scans.",
    ),
    "steering": ("measured_steering", "Topic of the measured tyre angle, if there is one."),
    "signal": ("signal", "Topic of the wish to change lanes: a String, or Autoware's turn indicators."),
    "drive_message": ("ackermann", "ackermann, autoware, twist, twist_stamped, or none for SteeringCommand."),
    "nominal": ("", "Topic of your controller's command, if not the type's default."),
    "command": ("", "Topic that the car listens to, if not the type's default."),
    "engaged": ("engaged", "Topic of a std_msgs/Bool that is false while someone else steers."),
    "filter_nominal": ("true", "false to steer by the built-in law, and pass on only the speed."),
    "rviz": ("false", "Start RViz."),
}
STACKS = {
    "nav2": {"odometry": "odom", "path": "plan", "obstacles": "scan", "drive_message": "twist"},
    "autoware": {
        "odometry": "/localization/kinematic_state",
        "rear_axle": "true",
        "path": "/planning/trajectory",
        "obstacles": "/perception/object_recognition/objects",
        "steering": "/vehicle/status/steering_status",
        "signal": "/vehicle/status/turn_indicators_status",
        "drive_message": "autoware",
        "nominal": "/control/trajectory_follower/control_cmd",
        "command": "/control/safety_layer/control_cmd",
    },
    "f1tenth": {"params_file": "racecar", "odometry": "ego_racecar/odom", "obstacles": "scan"},
}


class Wiring(NamedTuple):
    executable: str
    remappings: list[tuple[str, str]]
    parameters: dict[str, object]


def wirings(arguments: Mapping[str, str]) -> list[Wiring]:
    kind = arguments["drive_message"]
    defaults = DRIVE_TYPES[kind][1:] if kind in DRIVE_TYPES else ("nominal_command", "steering_command")
    commands = [(ours, arguments[name] or ours) for ours, name in zip(defaults, ("nominal", "command"))]
    first, _, more = arguments["obstacles"].partition(",")
    inputs = [("obstacles", first), *((name, arguments[name]) for name in ("odometry", "path", "signal"))]
    own: dict[str, object] = {name: arguments[name] for name in ("road", "columns", "route", "road_frame")}
    own |= {"more_obstacles": more} if more else {}
    if is_true(arguments["rear_axle"]):
        config = load_config(arguments["params_file"])
        own["adapter.reference_to_cg"] = config.adapter.reference_to_cg or config.vehicle.cg_to_rear
    steering: dict[str, object] = {"drive_message": kind, "filter_nominal": arguments["filter_nominal"]}
    return [
        Wiring(
            "lane_adapter_node",
            [*inputs, ("measured_steering", arguments["steering"]), commands[0]],
            own | steering,
        ),
        Wiring("controller_node", [*commands, ("engaged", arguments["engaged"])], steering),
    ]


def is_true(value: str) -> bool:
    return value.lower() in ("true", "1")
