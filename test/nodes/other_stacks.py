"""A car and a hostile controller that speak as Nav2, Autoware or F1TENTH do, with /clock.

Run as: other_stacks.py STACK --ros-args ... It waits for the first command, and prints the truth at the end.
"""

import cmath
import json
import math
import signal
import sys
import time

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from shapely import Point, affinity, box
from support import Bicycle

from dtcbf_ros import load_config
from dtcbf_ros.messages import SECOND, time_fields
from dtcbf_ros.nodes.plumbing import LATCHED, Inbox, Outbox, message_type, ros

PLAIN = QoSProfile(depth=1)
STACK = sys.argv[1]
SMALL = STACK != "autoware"
CONFIG = load_config("racecar" if SMALL else "default")
SPEED, SECONDS = {"nav2": (1.5, 8.0), "autoware": (12.0, 10.0), "f1tenth": (3.0, 5.0)}[STACK]
AHEAD, SIZE, WALL = (0.55 * SPEED * SECONDS, 0.3, 1.6) if SMALL else (60.0, 1.8, 5.5)
BODY = box(AHEAD - SIZE / 2, -SIZE / 2, AHEAD + SIZE / 2, SIZE / 2)


class Topics(dict):
    def __init__(self, node):
        self.node = node

    def send(self, topic, kind, fields, qos=PLAIN):
        if topic not in self:
            self[topic] = Outbox(self.node, message_type(kind), topic, qos)
        self[topic].send(fields)


def head(now, frame):
    return {"header": {"stamp": time_fields(now), "frame_id": frame}}


def pose(place, yaw=0.0):
    return {
        "position": {"x": place.real, "y": place.imag},
        "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)},
    }


def transform(now, parent, child, place, **rotation):
    moved = {"translation": {"x": place.real, "y": place.imag}, "rotation": rotation}
    return {"transforms": [{**head(now, parent), "child_frame_id": child, "transform": moved}]}


def odometry(now, frame, place, yaw, car, speed):
    twist = {"linear": {"x": speed}, "angular": {"z": car.yaw_rate}}
    return {
        **head(now, frame),
        "child_frame_id": "base_link",
        "pose": {"pose": pose(place, yaw)},
        "twist": {"twist": twist},
    }


def scan(out, now, place, yaw, upside_down):
    """270 degrees from 0.2 m ahead of the car's centre, with the box and two walls in view."""
    start, angles = place + 0.2 * cmath.exp(1j * yaw), np.linspace(-2.356, 2.356, 541)
    rays = np.exp(1j * (yaw + (-angles if upside_down else angles) + 1e-9))
    xs = np.sort([(edge - start.real) / rays.real for edge in BODY.bounds[::2]], axis=0)
    ys = np.sort([(edge - start.imag) / rays.imag for edge in BODY.bounds[1::2]], axis=0)
    enters, leaves = np.maximum(xs[0], ys[0]), np.minimum(xs[1], ys[1])
    ranges = np.where(
        (enters > 0) & (enters < leaves), enters, (np.sign(rays.imag) * WALL - start.imag) / rays.imag
    )
    ranges = np.where(ranges < 12, ranges + np.random.default_rng(now).normal(0, 0.01, len(ranges)), np.inf)
    sweep = {
        "angle_min": -2.356,
        "angle_increment": angles.item(1) + 2.356,
        "range_min": 0.05,
        "range_max": 12.0,
    }
    out.send(
        "scan",
        "sensor_msgs/LaserScan",
        {**head(now, "laser"), **sweep, "ranges": ranges.tolist()},
        qos_profile_sensor_data,
    )
    if "/tf_static" not in out:
        turn = {"x": 1.0, "w": 0.0} if upside_down else {"w": 1.0}
        out.send(
            "/tf_static", "tf2_msgs/TFMessage", transform(0, "base_link", "laser", 0.2 + 0j, **turn), LATCHED
        )


def nav2(out, now, tick, car, place, speed):
    """The odometry drifts. The localiser catches up in small steps, but for two seconds not at all."""
    seconds = car.distance / SPEED
    believed = 0.6 if 0.6 < seconds < 2.6 else math.floor(10 * seconds) / 10
    (shift, turn), (told, told_turn) = ((3 + 2j + 0.06j * t, 0.5 + 0.004 * t) for t in (seconds, believed))
    if not tick % 2:
        own = (place - shift) * cmath.exp(-1j * turn), car.heading - turn
        out.send("odom", "nav_msgs/Odometry", odometry(now, "odom", *own, car, speed))
    if not tick % 10:
        fields = transform(
            now + SECOND, "map", "odom", told, z=math.sin(told_turn / 2), w=math.cos(told_turn / 2)
        )
        out.send("/tf", "tf2_msgs/TFMessage", fields, QoSProfile(depth=100))
        scan(out, now, place, car.heading, upside_down=False)
    if not tick % 50:
        points = [place, *(math.ceil(place.real * 10 + step) / 10 + 0j for step in range(1, 90))]
        out.send(
            "plan",
            "nav_msgs/Path",
            {**head(now, "map"), "poses": [{"pose": pose(point)} for point in points]},
        )
    if not tick % 5:
        twist = {
            "linear": {"x": SPEED},
            "angular": {"z": math.copysign(1.5, math.sin(tick / 60)) * bool(speed)},
        }
        out.send("nominal_cmd_vel", "geometry_msgs/Twist", twist)


def autoware(out, now, tick, car, place, speed):
    stamp, axle = {"stamp": time_fields(now)}, place - CONFIG.vehicle.cg_to_rear * cmath.exp(1j * car.heading)
    if not tick % 2:
        report = {**stamp, "steering_tire_angle": car.angle}
        out.send("/vehicle/status/steering_status", "autoware_vehicle_msgs/SteeringReport", report)
        out.send(
            "/localization/kinematic_state",
            "nav_msgs/Odometry",
            odometry(now, "map", axle, car.heading, car, speed),
        )
    if not tick % 10:
        points = [{"pose": pose(round(place.real) + step + 0j)} for step in range(-6, 150, 2)]
        out.send(
            "/planning/trajectory",
            "autoware_planning_msgs/Trajectory",
            {**head(now, "map"), "points": points},
        )
        found = {"kinematics": {"initial_pose_with_covariance": {"pose": pose(AHEAD + 0j)}}}
        objects = {
            **head(now, "map"),
            "objects": [{**found, "shape": {"dimensions": {"x": SIZE, "y": SIZE}}}],
        }
        out.send(
            "/perception/object_recognition/objects", "autoware_perception_msgs/PredictedObjects", objects
        )
    if not tick % 3:
        along = {**stamp, "velocity": SPEED, "acceleration": -0.25, "is_defined_acceleration": True}
        control = {
            **stamp,
            "lateral": {**stamp, "steering_tire_angle": -0.5 * bool(speed)},
            "longitudinal": along,
        }
        out.send(
            "/control/trajectory_follower/control_cmd", "autoware_control_msgs/Control", control, LATCHED
        )


def f1tenth(out, now, tick, car, place, speed):
    out.send("ego_racecar/odom", "nav_msgs/Odometry", odometry(now, "map", place, car.heading, car, speed))
    if not tick % 3:
        scan(out, now, place, car.heading, upside_down=True)
        drive = {"steering_angle": math.copysign(0.4, car.heading) * bool(speed), "speed": SPEED}
        out.send("nominal_drive", "ackermann_msgs/AckermannDriveStamped", {"drive": drive})


COMMANDS = {
    "nav2": (
        "cmd_vel",
        "geometry_msgs/Twist",
        lambda m: math.atan(0.3302 * m.angular.z / m.linear.x) if m.linear.x else 0,
    ),
    "autoware": (
        "/control/safety_layer/control_cmd",
        "autoware_control_msgs/Control",
        lambda m: m.lateral.steering_tire_angle,
    ),
    "f1tenth": ("drive", "ackermann_msgs/AckermannDriveStamped", lambda m: m.drive.steering_angle),
}


def drive(node):
    (topic, kind, angle_of), out, car = COMMANDS[STACK], Topics(node), Bicycle(CONFIG, SPEED)
    commands = Inbox(node, message_type(kind), topic, PLAIN)
    roads, states = (
        Inbox(node, message_type(f"dtcbf_ros/{name}"), own)
        for name, own in (("RoadCurvature", "curvature"), ("LaneState", "lane_state"))
    )
    command, ready, rows, alongs, lanes = None, False, [], set(), 0
    for tick in range(10**6):
        now, place = SECOND + tick * SECOND // 100, complex(car.distance, car.offset)
        globals()[STACK](out, now, tick, car, place, SPEED * ready)
        time.sleep(0.003)
        out.send("/clock", "rosgraph_msgs/Clock", {"clock": time_fields(now)})
        deadline = time.monotonic() + (0.1 if ready else 0.01)
        while (newest := commands.take()) is None and time.monotonic() < deadline:
            time.sleep(0.0003)
        command, road = newest or command, roads.take()
        lanes = max(lanes, len(road.lanes) if road else 0)
        # The car stands until all is connected: commands come, and the obstacle has split the lane.
        # Its tyres do not turn till then, so its controller steers straight.
        if not ready:
            relayed = command and (STACK != "autoware" or command.longitudinal.velocity)
            ready = bool(relayed and road and (lanes > 1 or tick > 600))
            continue
        car.advance(angle_of(command))
        if STACK == "autoware":
            alongs.add((command.longitudinal.velocity, command.longitudinal.acceleration))
        half = CONFIG.vehicle.length / 2, CONFIG.vehicle.width / 2
        shape = affinity.rotate(box(-half[0], -half[1], *half), car.heading, Point(0, 0), use_radians=True)
        shape = affinity.translate(shape, car.distance, car.offset)
        rows.append((car.offset, shape.distance(BODY), WALL - max(map(abs, shape.bounds[1::2]))))
        if len(rows) >= 100 * SECONDS:
            break
    offsets, gaps, walls = np.array(rows).T
    result = {
        "clearance": gaps.min(),
        "wall": walls.min(),
        "first": abs(offsets[:100]).max(),
        "last": abs(offsets[-1]),
    }
    print(
        json.dumps({**result, "longitudinal": sorted(alongs), "has_angle": states.take().has_steering_angle})
    )


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # leave no shared memory behind
    with ros(sys.argv):
        drive(Node("car"))
