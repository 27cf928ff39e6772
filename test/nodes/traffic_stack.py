"""A scene of benchmarks.traffic, with the two nodes in place of SafetyLayer. It relays their branches late.

Run as: traffic_stack.py SEED LATE --ros-args ...
"""

import json
import math
import sys
import time
from collections import deque
from pathlib import Path as File

from ackermann_msgs.msg import AckermannDriveStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from dtcbf_ros import Result, Status, messages
from dtcbf_ros.messages import SECOND
from dtcbf_ros.msg import BarrierState, Branches, LaneState, MovingObstacleArray
from dtcbf_ros.nodes.plumbing import LATCHED, RELIABLE, Inbox, Outbox, ros

RATE = 50


class OverRos:
    def __init__(self, node, late):
        self.out = {
            "odometry": Outbox(node, Odometry, "odometry"),
            "obstacles": Outbox(node, MovingObstacleArray, "obstacles"),
            "nominal": Outbox(node, AckermannDriveStamped, "nominal_drive"),
            "branches": Outbox(node, Branches, "branches"),
            "clock": Outbox(node, Clock, "/clock"),
        }
        self.path, self.states = Outbox(node, Path, "path", LATCHED), Inbox(node, LaneState, "lane_state")
        self.early = Inbox(node, Branches, "early_branches", RELIABLE)
        self.drives, self.barriers = (
            Inbox(node, AckermannDriveStamped, "drive"),
            Inbox(node, BarrierState, "barrier_state"),
        )
        self.now, self.late, self.under_way, self.drive, self.barrier = (
            SECOND,
            round(late * SECOND),
            deque(),
            None,
            None,
        )

    def __call__(self, config, path):
        self.set_path(path)
        return self

    def set_path(self, points):
        self.path.send(
            self.stamped(poses=[{"pose": {"position": {"x": x, "y": y}}} for x, y in points]), afresh=True
        )

    def stamped(self, **fields):
        return {"header": {"stamp": messages.time_fields(self.now), "frame_id": "map"}, **fields}

    def step(self, _, car, steering, speed, seen):
        """The first lasts until the whole chain answers, with the car held where it is."""
        while self.barrier is None or self.drive is None or not (self.under_way or self.barrier.safe):
            self.tick(car._replace(speed=0.0, yaw_rate=0.0), 0.0, 0.0, seen)
        self.tick(car, steering, speed, seen)
        barrier, drive = self.barrier, self.drive.drive
        return Result(
            drive.steering_angle, barrier.safe, Status(barrier.status), barrier.lane_id, speed=drive.speed
        )

    def tick(self, car, steering, speed, seen):
        self.now += SECOND // RATE
        if seen is not None:
            self.out["obstacles"].send(self.stamped(obstacles=[body._asdict() for body in seen]), afresh=True)
        turned = {"z": math.sin(car.yaw / 2), "w": math.cos(car.yaw / 2)}
        pose = {"position": {"x": car.x, "y": car.y}, "orientation": turned}
        twist = {"linear": {"x": car.speed}, "angular": {"z": car.yaw_rate}}
        self.out["nominal"].send(self.stamped(drive={"steering_angle": steering or 0.0, "speed": speed}))
        self.out["odometry"].send(self.stamped(pose={"pose": pose}, twist={"twist": twist}))
        self.wait_for(self.states)
        self.under_way.extend(map(messages.read_branches, self.early))
        while self.under_way and self.under_way[0].stamp <= self.now - self.late:
            self.out["branches"].send(messages.branches_fields(self.under_way.popleft()), afresh=True)
        self.out["clock"].send({"clock": messages.time_fields(self.now)})
        self.barrier = self.wait_for(self.barriers) or self.barrier
        self.drive = self.drives.take() or self.drive

    def wait_for(self, inbox):
        deadline = time.monotonic() + (2.0 if self.drive else 0.05)
        while time.monotonic() < deadline:
            if (message := inbox.take()) and messages.nanoseconds(message.header.stamp) == self.now:
                return message
            time.sleep(0.0002)
        return None


if __name__ == "__main__":
    with ros(sys.argv):
        sys.path.insert(0, str(File(__file__).parents[2]))
        from benchmarks import scenes, street  # only now, as that package draws a ROS_DOMAIN_ID of its own

        scene, layer = scenes.scene(int(sys.argv[1])), OverRos(Node("car"), float(sys.argv[2]))
        print(json.dumps(street.drive(*scene.arguments, RATE, **scene.keywords, make=layer)))
