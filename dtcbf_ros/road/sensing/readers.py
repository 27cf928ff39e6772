"""The adapter's inputs from other stacks' messages: paths, obstacles, signals and transforms.

The readers take rclpy's and rosbags' objects alike.
"""

import math
from typing import Any

from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import Boxes, Obstacle, Scan, Transform, frame_name, nanoseconds, yaw_of

PATH_TYPES = ("nav_msgs/msg/Path", "autoware_planning_msgs/msg/Trajectory")
OBSTACLE_TYPES = (
    "dtcbf_ros/msg/ObstacleArray",
    "dtcbf_ros/msg/MovingObstacleArray",
    "autoware_perception_msgs/msg/PredictedObjects",
    "vision_msgs/msg/Detection3DArray",
    "sensor_msgs/msg/LaserScan",
)
SIGNAL_TYPES = (
    "std_msgs/msg/String",
    "autoware_vehicle_msgs/msg/TurnIndicatorsReport",
    "autoware_vehicle_msgs/msg/TurnIndicatorsCommand",
)
_INDICATED = {2: "left", 3: "right"}  # Autoware's ENABLE_LEFT and ENABLE_RIGHT
TRANSFORM_TYPE = "tf2_msgs/msg/TFMessage"
_POLYGON, _DRIVABLE = 2, (10, 11)  # Autoware's Shape, and its classes that a car passes over or under


def read_path(message: Any) -> tuple[str, list[tuple[float, float]]]:
    """Return the frame and the points of one of PATH_TYPES. Its orientations are not used."""
    entries, frame = message.points if hasattr(message, "points") else message.poses, message.header.frame_id
    if not frame and entries and hasattr(entries[0], "header"):
        frame = entries[0].header.frame_id
    return frame_name(frame), [(entry.pose.position.x, entry.pose.position.y) for entry in entries]


def read_signal(message: Any) -> str | None:
    """The side that one of SIGNAL_TYPES points to, if any."""
    if not hasattr(message, "data"):
        return _INDICATED.get(message.report if hasattr(message, "report") else message.command)
    side = message.data.strip().lower()
    if side not in ("", "none", *_INDICATED.values()):
        raise InputError(f"signal is '{message.data[:40]}', and must be 'left', 'right', 'none' or empty")
    return side if side in _INDICATED.values() else None


def read_transforms(message: Any, static: bool) -> list[Transform]:
    found = []
    for entry in message.transforms:
        shift, turn = entry.transform.translation, entry.transform.rotation
        frames = frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)
        stamp = None if static else nanoseconds(entry.header.stamp)
        found.append(Transform(*frames, stamp, (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)))
    return found


def read_obstacles(message: Any) -> Boxes | Scan:
    """Read one of OBSTACLE_TYPES."""
    stamp, frame = nanoseconds(message.header.stamp), frame_name(message.header.frame_id)
    if hasattr(message, "ranges"):
        sweep = message.angle_min, message.angle_increment, message.range_min, message.range_max
        return Scan(stamp, frame, message.ranges, *map(float, sweep))
    if hasattr(message, "objects"):
        solid = [entry for entry in message.objects if not _is_drivable(entry)]
        return Boxes(stamp, frame, [_predicted(entry) for entry in solid], moving=True)
    if hasattr(message, "detections"):
        boxes = [entry.bbox for entry in message.detections]
        frame = frame or frame_name(message.detections[0].header.frame_id if boxes else "")
        bodies = [
            Obstacle(box.center.position.x, box.center.position.y, 0.0, box.size.x, box.size.y)
            for box in boxes
        ]
        return Boxes(stamp, frame, bodies, solids=[_solid(box) for box in boxes])
    moving = bool(message.obstacles) and hasattr(message.obstacles[0], "speed")
    names = Obstacle._fields[: 5 + moving]
    bodies = [Obstacle(*(getattr(entry, name) for name in names)) for entry in message.obstacles]
    return Boxes(stamp, frame, bodies, moving)


def _is_drivable(entry: Any) -> bool:
    likeliest = max(entry.classification, key=lambda each: each.probability, default=None)
    return likeliest is not None and likeliest.label in _DRIVABLE


def _predicted(entry: Any) -> Obstacle:
    """Autoware gives the twist and the footprint in the object's own frame."""
    pose, shape = entry.kinematics.initial_pose_with_covariance.pose, entry.shape
    velocity = entry.kinematics.initial_twist_with_covariance.twist.linear
    facing, own = yaw_of(pose.orientation), complex(velocity.x, velocity.y)
    facing = 0.0 if math.isnan(facing) else facing
    corners = [complex(shape.dimensions.x * x, shape.dimensions.y * y) / 2 for x in (-1, 1) for y in (-1, 1)]
    if shape.type == _POLYGON and shape.footprint.points:
        corners = [complex(point.x, point.y) for point in shape.footprint.points]
    # One that moves sideways is boxed along its motion.
    way = own / abs(own) if abs(own.imag) > 0.3 else 1.0
    xs, ys = zip(*(((corner / way).real, (corner / way).imag) for corner in corners))
    turn = way * complex(math.cos(facing), math.sin(facing))
    centre = (
        complex(pose.position.x, pose.position.y) + turn * complex(max(xs) + min(xs), max(ys) + min(ys)) / 2
    )
    heading = math.atan2(turn.imag, turn.real)
    return Obstacle(centre.real, centre.imag, heading, max(xs) - min(xs), max(ys) - min(ys), (own / way).real)


def _solid(box: Any) -> tuple[float, ...]:
    turn = box.center.orientation
    unset = not (turn.x or turn.y or turn.z or turn.w)
    return box.center.position.z, box.size.z, turn.x, turn.y, turn.z, turn.w + unset
