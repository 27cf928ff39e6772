"""Bags with the frames and message types of other stacks."""

import json

import pytest
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.rosbag2 import Writer

from dtcbf_ros.bag.types import build, ros1_typestore, typestore
from dtcbf_ros.messages import SECOND, header

SHIFT = 40.0  # m of y from odom to map
BOX = {"position": {"x": 45.0, "y": SHIFT}, "orientation": {"w": 1.0}}
SIZE = {"x": 2.0, "y": 2.0, "z": 2.0}
PREDICTED = {"kinematics": {"initial_pose_with_covariance": {"pose": BOX}}, "shape": {"dimensions": SIZE}}
SOURCES = {
    "autoware_perception_msgs/msg/PredictedObjects": lambda x: ("map", {"objects": [PREDICTED]}),
    "vision_msgs/msg/Detection3DArray": lambda x: (
        "map",
        {"detections": [{"bbox": {"center": BOX, "size": SIZE}}]},
    ),
    "sensor_msgs/msg/LaserScan": lambda x: (
        "base_link",
        {"angle_min": -0.01, "angle_increment": 0.005, "range_max": 90.0, "ranges": [44.0 - x] * 5},
    ),
}


def drive(source=None):
    """Two seconds at 10 m/s, 0.2 m left of a path in another frame. Yields topic, type, time and fields."""

    def stamped(time, frame, **fields):
        return time, {"header": header(time)["header"] | {"frame_id": frame}, **fields}

    points = [{"pose": {"position": {"x": float(x), "y": SHIFT - 0.2}}} for x in range(-10, 300, 10)]
    yield "/trajectory", "autoware_planning_msgs/msg/Trajectory", *stamped(SECOND, "map", points=points)
    for step in range(100):
        time, moved = SECOND + step * SECOND // 50, {"translation": {"y": SHIFT}, "rotation": {"w": 1.0}}
        transform = stamped(time, "map", child_frame_id="odom", transform=moved)[1]
        yield "/tf", "tf2_msgs/msg/TFMessage", time, {"transforms": [transform]}
        pose = {"pose": {"position": {"x": step / 5}, "orientation": {"w": 1.0}}}
        motion = {"child_frame_id": "base_link", "pose": pose, "twist": {"twist": {"linear": {"x": 10.0}}}}
        yield "/odom", "nav_msgs/msg/Odometry", *stamped(time, "odom", **motion)
        yield "/control", "autoware_control_msgs/msg/Control", time, {"longitudinal": {"velocity": 10.0}}
        if source and not step % 5:
            frame, fields = SOURCES[source](step / 5)
            yield "/seen", source, *stamped(time, frame, **fields)


@pytest.mark.parametrize("source", [None, *SOURCES])
def test_a_path_in_map_and_an_obstacle_of_any_type(dtcbf, tmp_path, source):
    with Writer(tmp_path / "bag", version=8) as writer:
        topics = {}
        for topic, kind, time, fields in drive(source):
            topics[topic] = topics.get(topic) or writer.add_connection(topic, kind, typestore=typestore())
            writer.write(topics[topic], time, typestore().serialize_cdr(build(kind, fields), kind))
    summary = json.loads(dtcbf("replay", tmp_path / "bag", "--json")[1])
    assert summary["max_offset"] == pytest.approx(0.2) and summary["topics"]["drive"] == "/control"
    assert ("unavoidable" in summary["statuses"]) == bool(source)


def test_a_ros_1_bag(dtcbf, tmp_path):
    store, kind = ros1_typestore(), "nav_msgs/msg/Odometry"
    with Ros1Writer(tmp_path / "old.bag") as writer:
        topic = writer.add_connection("/odom", kind, typestore=store)
        for _, _, time, fields in (entry for entry in drive() if entry[1] == kind):
            data = typestore().serialize_cdr(build(kind, fields), kind)
            writer.write(topic, time, bytes(typestore().cdr_to_ros1(data, kind)))
    (tmp_path / "road.csv").write_text("-9,0.3\n300,0.3\n")
    status, output, _ = dtcbf("replay", tmp_path / "old.bag", "--road", tmp_path / "road.csv", "--json")
    assert (status, json.loads(output)["max_offset"]) == (0, pytest.approx(0.3))
