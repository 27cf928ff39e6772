"""The messages as plain records, and their conversion. Stamps are nanoseconds.

The readers take rclpy's and rosbags' objects alike. The writers give nested dictionaries of field
values, which `nodes` and `bag` turn into their own objects.
"""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

SECOND = 1_000_000_000
Fields = dict[str, Any]


class StateMessage(NamedTuple):
    stamp: int
    lane_id: str = ""
    offset: float = 0.0
    heading_error: float = 0.0
    lateral_velocity: float | None = 0.0
    yaw_rate: float = 0.0
    speed: float = 0.0
    steering: float | None = None


class LaneGeometry(NamedTuple):
    id: str = ""
    center_offset: float = 0.0
    center_heading: float = 0.0
    curvature: float = 0.0
    preview_distance: Sequence[float] = ()
    preview_curvature: Sequence[float] = ()
    width: float = 0.0
    end_distance: float = math.inf
    blocked: bool = False


class Headway(NamedTuple):
    stamp: int = 0
    distance: float = math.inf
    least: float = math.inf


class LaneEdges(NamedTuple):
    id: str = ""
    distance: Sequence[float] = ()
    right: Sequence[float] = ()
    left: Sequence[float] = ()


class EdgesMessage(NamedTuple):
    stamp: int
    lanes: Sequence[LaneEdges] = ()


class Branch(NamedTuple):
    edges: LaneEdges
    rank: int = 0
    speed: float = math.inf
    least: float = math.inf
    ahead: str = ""
    beside: str = ""
    caveat: str = ""


class Branches(NamedTuple):
    stamp: int
    branches: Sequence[Branch] = ()
    reverse: float = math.inf


class RoadMessage(NamedTuple):
    stamp: int
    lanes: Sequence[LaneGeometry]
    headway: Headway | None = None  # these two have topics of their own
    branches: Branches | None = None


class Command(NamedTuple):
    stamp: int
    steering: float
    speed: float | None = None
    acceleration: float = 0.0  # Ackermann's limits on these three; zero means as fast as possible
    jerk: float = 0.0
    steering_rate: float = 0.0
    frame: str = ""
    longitudinal: Fields | None = None  # Autoware's, which goes out as it came while the speed does


class Odometry(NamedTuple):
    """A pose in `frame`, and velocities along the car's own axes."""

    stamp: int
    frame: str
    x: float
    y: float
    yaw: float
    speed: float
    lateral_velocity: float
    yaw_rate: float
    covariance: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)  # of x, of x with y, of y, of yaw
    child: str = ""  # the frame whose pose it is
    z: float = 0.0
    climb: float = 0.0  # the sine of the angle by which its nose points up


class Obstacle(NamedTuple):
    """A rectangle round its centre. `length` and `speed` are along `heading`."""

    x: float
    y: float
    heading: float
    length: float
    width: float
    speed: float = 0.0


class Boxes(NamedTuple):
    """All obstacles that a source knows."""

    stamp: int
    frame: str
    bodies: Sequence[Obstacle]
    moving: bool = False  # whether it gives their speed
    solids: Sequence[tuple[float, ...]] = ()  # in space, each body's z, height and quaternion


class Scan(NamedTuple):
    """A laser's ranges, at angles from `first` on. They count between `nearest` and `furthest`."""

    stamp: int
    frame: str
    ranges: Sequence[float]
    first: float
    step: float
    nearest: float
    furthest: float


class Transform(NamedTuple):
    """The pose of `child` in `parent`. A static one has no `stamp`."""

    parent: str
    child: str
    stamp: int | None
    shift: tuple[float, ...]
    turn: tuple[float, ...]  # a quaternion: x, y, z, w


class DriveType(NamedTuple):
    """A value of the parameter drive_message."""

    message: str
    nominal_topic: str
    output_topic: str


DRIVE_TYPES = {
    "ackermann": DriveType("ackermann_msgs/msg/AckermannDriveStamped", "nominal_drive", "drive"),
    "autoware": DriveType("autoware_control_msgs/msg/Control", "nominal_control_cmd", "control_cmd"),
    "twist": DriveType("geometry_msgs/msg/Twist", "nominal_cmd_vel", "cmd_vel"),
    "twist_stamped": DriveType("geometry_msgs/msg/TwistStamped", "nominal_cmd_vel", "cmd_vel"),
}


# What can carry a measured tyre angle. The first two mean nothing else.
STEERING_TYPES = (
    "autoware_vehicle_msgs/msg/SteeringReport",
    "sensor_msgs/msg/JointState",
    "ackermann_msgs/msg/AckermannDriveStamped",
    "dtcbf_ros/msg/SteeringCommand",
    "std_msgs/msg/Float64",
    "std_msgs/msg/Float32",
)


def nanoseconds(time: Any) -> int:
    return int(time.sec) * SECOND + int(time.nanosec)


def read_state(message: Any) -> StateMessage:
    return StateMessage(
        nanoseconds(message.header.stamp),
        message.lane_id,
        message.offset,
        message.heading_error,
        message.lateral_velocity,
        message.yaw_rate,
        message.speed,
        message.steering_angle if message.has_steering_angle else None,
    )


def read_road(message: Any) -> RoadMessage:
    lanes = [
        LaneGeometry(
            lane.id,
            lane.center_offset,
            lane.center_heading,
            lane.curvature,
            array("d", lane.preview_distance.tobytes()),
            array("d", lane.preview_curvature.tobytes()),
            lane.width,
            lane.end_distance if lane.has_end else math.inf,
            bool(lane.blocked),
        )
        for lane in message.lanes
    ]
    return RoadMessage(nanoseconds(message.header.stamp), lanes)


def read_headway(message: Any) -> Headway:
    return Headway(nanoseconds(message.header.stamp), message.distance, message.least)


def read_edges(message: Any) -> EdgesMessage:
    return EdgesMessage(nanoseconds(message.header.stamp), [_read_lane_edges(lane) for lane in message.lanes])


def read_branches(message: Any) -> Branches:
    branches = [
        Branch(_read_lane_edges(branch.edges), *(getattr(branch, name) for name in Branch._fields[1:]))
        for branch in message.branches
    ]
    return Branches(nanoseconds(message.header.stamp), branches, message.reverse)


def _read_lane_edges(lane: Any) -> LaneEdges:
    return LaneEdges(
        lane.id, *(array("d", each.tobytes()) for each in (lane.distance, lane.right, lane.left))
    )


def read_command(message: Any, wheelbase: float) -> Command:
    """Read a SteeringCommand, AckermannDriveStamped, Control, Twist or TwistStamped."""
    if hasattr(message, "longitudinal"):
        return _read_control(message)
    stamp = nanoseconds(message.header.stamp) if hasattr(message, "header") else 0
    if hasattr(message, "steering_angle"):
        return Command(stamp, message.steering_angle)
    frame = message.header.frame_id if hasattr(message, "header") else ""
    if drive := getattr(message, "drive", None):
        values = (
            drive.steering_angle,
            drive.speed,
            drive.acceleration,
            drive.jerk,
            drive.steering_angle_velocity,
        )
        steering, speed, acceleration, jerk, rate = map(float, values)
        return Command(stamp, steering, speed, acceleration, jerk, rate, frame)
    twist = getattr(message, "twist", message)
    speed, turn = twist.linear.x, twist.angular.z
    if not abs(turn) < 1e3:  # atan would pass infinity off as an angle
        return Command(stamp, math.nan, speed, frame=frame)
    return Command(
        stamp, math.atan(wheelbase * turn / speed) if abs(speed) > 1e-3 else 0.0, speed, frame=frame
    )


def _read_control(message: Any) -> Command:
    part = message.longitudinal
    kept: Fields = {name: time_fields(nanoseconds(getattr(part, name))) for name in ("stamp", "control_time")}
    kept |= {name: float(getattr(part, name)) for name in ("velocity", "acceleration", "jerk")}
    kept |= {name: bool(getattr(part, name)) for name in ("is_defined_acceleration", "is_defined_jerk")}
    steering = float(message.lateral.steering_tire_angle)
    return Command(nanoseconds(message.stamp), steering, kept["velocity"], longitudinal=kept)


def read_steering(message: Any) -> tuple[int, float]:
    """The stamp and the angle of one of STEERING_TYPES. Of joints, those named for steering count."""
    if hasattr(message, "steering_tire_angle"):
        return nanoseconds(message.stamp), float(message.steering_tire_angle)
    if hasattr(message, "position"):
        names = [name.lower() for name in message.name]
        angles = [
            angle
            for name, angle in zip(names, message.position)
            if "steer" in name and "steering_wheel" not in name
        ]
        return nanoseconds(message.header.stamp), float(sum(angles) / len(angles)) if angles else math.nan
    return (0, float(message.data)) if hasattr(message, "data") else read_command(message, 1.0)[:2]


def read_odometry(message: Any) -> Odometry:
    """Read a nav_msgs/Odometry. An orientation that was never set gives a yaw of NaN."""
    position, yaw, twist = (
        message.pose.pose.position,
        yaw_of(message.pose.pose.orientation),
        message.twist.twist,
    )
    stamp, frame = nanoseconds(message.header.stamp), frame_name(message.header.frame_id)
    xx, xy, yy, turned = (float(message.pose.covariance[index]) for index in (0, 1, 7, 35))
    return Odometry(
        stamp,
        frame,
        position.x,
        position.y,
        yaw,
        twist.linear.x,
        twist.linear.y,
        twist.angular.z,
        (xx, xy, yy, turned),
        frame_name(message.child_frame_id),
        position.z,
        _climb(message.pose.pose.orientation),
    )


def _climb(q: Any) -> float:
    return float(2 * (q.x * q.z - q.w * q.y) / max(q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z, 1e-12))


def yaw_of(q: Any) -> float:
    """NaN for a quaternion that was never set."""
    sine, cosine = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    return math.atan2(sine, cosine) if 1e-9 < math.hypot(sine, cosine) < 1e3 else math.nan


def frame_name(frame_id: str) -> str:
    """ROS 1 wrote frames with a slash in front."""
    return frame_id.strip("/")


def time_fields(stamp: int) -> Fields:
    return {"sec": stamp // SECOND, "nanosec": stamp % SECOND}


def header(stamp: int) -> Fields:
    return {"header": {"stamp": time_fields(stamp)}}


def state_fields(state: StateMessage) -> Fields:
    fields = state._asdict()
    steering = fields.pop("steering")
    if state.lateral_velocity is None:
        fields["lateral_velocity"] = 0.0
    measured = {
        "has_steering_angle": steering is not None,
        "steering_angle": 0.0 if steering is None else steering,
    }
    return {**header(fields.pop("stamp")), **fields, **measured}


def road_fields(road: RoadMessage) -> Fields:
    lanes = []
    for lane in road.lanes:
        has_end = bool(lane.end_distance != math.inf)  # rclpy sends numpy's True as false
        lanes.append(
            {
                **lane._asdict(),
                "blocked": bool(lane.blocked),
                "has_end": has_end,
                "end_distance": lane.end_distance if has_end else 0.0,
            }
        )
    return {**header(road.stamp), "lanes": lanes}


def headway_fields(headway: Headway) -> Fields:
    return {**header(headway.stamp), "distance": headway.distance, "least": headway.least}


def edges_fields(edges: EdgesMessage) -> Fields:
    return {**header(edges.stamp), "lanes": [lane._asdict() for lane in edges.lanes]}


def branches_fields(message: Branches) -> Fields:
    branches = [{**branch._asdict(), "edges": branch.edges._asdict()} for branch in message.branches]
    return {**header(message.stamp), "branches": branches, "reverse": message.reverse}


def edges_taken_fields(now: int, edges: EdgesMessage | Branches) -> Fields:
    return {**header(now), "edges_stamp": time_fields(edges.stamp)}


def command_fields(command: Command) -> Fields:
    return {**header(command.stamp), "steering_angle": command.steering}


def drive_fields(kind: str, command: Command, wheelbase: float) -> Fields:
    """The command as the message that DRIVE_TYPES gives for `kind`."""
    steering, speed = command.steering, command.speed or 0.0
    head = {"header": {"stamp": time_fields(command.stamp), "frame_id": command.frame}}
    if kind == "autoware":
        stamp = {"stamp": time_fields(command.stamp)}
        own = {**stamp, "velocity": speed, "acceleration": command.acceleration, "jerk": 0.0}
        own |= {"is_defined_acceleration": True, "is_defined_jerk": False, "control_time": time_fields(0)}
        lateral = {**stamp, "steering_tire_angle": steering}
        return {**stamp, "lateral": lateral, "longitudinal": command.longitudinal or own}
    if kind == "ackermann":
        limits = {
            "acceleration": command.acceleration,
            "jerk": command.jerk,
            "steering_angle_velocity": command.steering_rate,
        }
        return {**head, "drive": {"steering_angle": steering, "speed": speed, **limits}}
    twist = {"linear": {"x": speed}, "angular": {"z": speed * math.tan(steering) / wheelbase}}
    return twist if kind == "twist" else {**head, "twist": twist}
