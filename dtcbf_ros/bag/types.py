"""Our topics, and the message definitions that rosbags needs."""

from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from dtcbf_ros.bag.foreign_types import DEFINITIONS
from dtcbf_ros.messages import Fields
from dtcbf_ros.support.files import share_folder

TOPICS = {
    "controller_parameters": "dtcbf_ros/msg/ControllerParameters",
    "curvature": "dtcbf_ros/msg/RoadCurvature",
    "headway": "dtcbf_ros/msg/Headway",
    "edges": "dtcbf_ros/msg/RoadEdges",
    "edges_taken": "dtcbf_ros/msg/EdgesTaken",
    "branches": "dtcbf_ros/msg/Branches",
    "branches_taken": "dtcbf_ros/msg/EdgesTaken",
    "lane_state": "dtcbf_ros/msg/LaneState",
    "nominal_command": "dtcbf_ros/msg/SteeringCommand",
    "steering_command": "dtcbf_ros/msg/SteeringCommand",
    "barrier_state": "dtcbf_ros/msg/BarrierState",
}
SCENE_TOPICS = {"pose": "geometry_msgs/msg/PoseStamped", "markers": "visualization_msgs/msg/MarkerArray"}


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    ours = {f"dtcbf_ros/msg/{path.stem}": path.read_text() for path in (share_folder() / "msg").glob("*.msg")}
    for name, text in (ours | DEFINITIONS).items():
        store.register(get_types_from_msg(text, name))
    return store


@cache
def ros1_typestore() -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC)
    known = {name: text for name, text in DEFINITIONS.items() if name.startswith("ackermann")}
    for name, text in (
        known | {"tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms"}
    ).items():
        store.register(get_types_from_msg(text, name))
    return store


def build(kind: str, fields: Fields) -> Any:
    """Make a rosbags message from nested dictionaries. What they leave out is zero or empty."""
    store, arguments = typestore(), []
    definition: Any = store.fielddefs[kind][1]
    for name, (node, detail) in definition:
        value = fields.get(name)
        if node == Nodetype.NAME:
            value = build(detail, value or {})
        elif node == Nodetype.BASE:
            value = ("" if detail[0] == "string" else 0) if value is None else value
        else:
            (item_node, item), length = detail
            items = [0] * length * (node == Nodetype.ARRAY) if value is None else value
            if item_node == Nodetype.NAME:
                value = [build(item, entry) for entry in items]
            else:
                value = list(items) if item[0] == "string" else np.array(items, dtype=item[0])
        arguments.append(value)
    return store.types[kind](*arguments)
