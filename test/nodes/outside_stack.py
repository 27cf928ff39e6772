"""Someone else's simulator and controller. They speak only Odometry, Path and Ackermann, and /clock.

Run as: outside_stack.py car|pursuit SCENARIO --ros-args ...
The car sends no odometry until its folder holds a file named "go".
"""

import json
import math
import os
import signal
import sys
import time

import numpy as np
from ackermann_msgs.msg import AckermannDriveStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from shapely import LineString, Point, Polygon

from dtcbf_ros import load_config, messages
from dtcbf_ros.messages import SECOND
from dtcbf_ros.msg import ObstacleArray
from dtcbf_ros.nodes.plumbing import LATCHED, NEWEST, Inbox, Outbox, executor_for, ros
from dtcbf_ros.road.footprint import outline
from dtcbf_ros.sim.scenario import load_scenario
from dtcbf_ros.sim.world import World

CONFIG = load_config()
LOOK_AHEAD = 12.0  # m; far too long for a chicane


def stamped(now, **fields):
    return {"header": {"stamp": messages.time_fields(now), "frame_id": "map"}, **fields}


def pursuit(node, world):
    out, line = Outbox(node, AckermannDriveStamped, "nominal_drive"), world.line

    def steer(message):
        pose = messages.read_odometry(message)
        along = line.find(pose.x, pose.y, pose.yaw).along
        dx, dy = line.positions(np.array([along + LOOK_AHEAD]))[0][0] - (pose.x, pose.y)
        curvature = 2 * (dy * math.cos(pose.yaw) - dx * math.sin(pose.yaw)) / (dx * dx + dy * dy)
        drive = {
            "steering_angle": math.atan(2.7 * curvature),
            "speed": world.target_speed(along + pose.speed / 4),
        }
        out.send(stamped(pose.stamp, drive=drive))

    node.create_subscription(Odometry, "odometry", steer, NEWEST)
    executor = executor_for(node)
    while True:
        executor.spin_once(timeout_sec=0.2)


def car(node, world):
    """Report the rear axle's odometry, and print the truth at the end."""
    odometry, clock = Outbox(node, Odometry, "odometry"), Outbox(node, Clock, "/clock")
    path, obstacles = Outbox(node, Path, "path", LATCHED), Outbox(node, ObstacleArray, "obstacles", LATCHED)
    drives, plant, back = Inbox(node, AckermannDriveStamped, "drive"), world.car, CONFIG.vehicle.cg_to_rear
    points = world.line.positions(np.arange(-10, world.line.length, 2.0))[0]
    path.send(stamped(0, poses=[{"pose": {"position": {"x": x, "y": y}}} for x, y in points.tolist()]))
    center, bodies = LineString(points), [Polygon(outline(body)) for body in world.obstacles]

    now, steps, command, known, largest, clearance, speeds = SECOND, 0, None, None, 0.0, 1e9, set()
    while not os.path.exists("go"):
        now += SECOND // 100
        clock.send({"clock": messages.time_fields(now)})
        time.sleep(0.01)
    while steps < 100 * world.duration and (along := plant.locate()[0].along) < world.goal - 50:
        seen = [
            body
            for body, entry in zip(world.obstacles, world.scenario.obstacles)
            if entry.distance - along < entry.seen_from
        ]
        if seen != known:
            obstacles.send(stamped(now, obstacles=[dict(zip(body._fields[:5], body)) for body in seen]))
            known = seen
        (x, y, _, _, yaw, *_), body = plant.state, plant.body
        position = {"x": x - back * math.cos(yaw), "y": y - back * math.sin(yaw)}
        pose = {"position": position, "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}}
        twist = {
            "linear": {"x": body.speed, "y": body.lateral_velocity - back * body.yaw_rate},
            "angular": {"z": body.yaw_rate},
        }
        now += SECOND // 100
        odometry.send(stamped(now, pose={"pose": pose}, twist={"twist": twist}))
        time.sleep(0.003)
        clock.send({"clock": messages.time_fields(now)})
        deadline = time.monotonic() + (0.1 if command else 0.01)
        while (newest := drives.take()) is None and time.monotonic() < deadline:
            time.sleep(0.0003)
        command = newest or command
        if command is not None:  # until then, the car waits at the start
            plant.advance(
                command.drive.steering_angle, max(-3.0, min(1.5, 4 * (command.drive.speed - body.speed)))
            )
            shape = Polygon(
                outline(messages.Obstacle(x, y, yaw, CONFIG.vehicle.length, CONFIG.vehicle.width))
            )
            largest, steps = max(largest, center.distance(Point(x, y))), steps + 1
            clearance = min([clearance, *(shape.distance(other) for other in bodies)])
            speeds.add(round(command.drive.speed))
    result = {
        "max_offset": largest,
        "clearance": clearance,
        "along": along,
        "offset": plant.locate()[0].offset,
        "speeds": sorted(speeds),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # leave no shared memory behind
    with ros(sys.argv):
        {"car": car, "pursuit": pursuit}[sys.argv[1]](
            Node(sys.argv[1]), World(load_scenario(sys.argv[2]), CONFIG)
        )
