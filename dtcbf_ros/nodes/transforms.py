"""/tf and /tf_static, subscribed to once they are needed, and read when odometry comes."""

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dtcbf_ros.errors import InputError
from dtcbf_ros.nodes.plumbing import Inbox, message_type
from dtcbf_ros.road.sensing.frames import Frames
from dtcbf_ros.road.sensing.readers import TRANSFORM_TYPE, read_transforms

_QOS = {
    "/tf": QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT),
    "/tf_static": QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


class TransformListener:
    """`problem` says why no transform can be heard."""

    def __init__(self, node: Node, frames: Frames) -> None:
        self._node, self._frames, self.problem = node, frames, ""
        self._inboxes: dict[str, Inbox] = {}

    def read(self) -> None:
        if self._frames.needed and not self._inboxes and not self.problem:
            try:
                kind = message_type(TRANSFORM_TYPE)
                self._inboxes = {topic: Inbox(self._node, kind, topic, qos) for topic, qos in _QOS.items()}
            except InputError as error:
                self.problem = str(error)
        for topic, inbox in self._inboxes.items():
            for message in inbox:
                self._frames.add(read_transforms(message, static=topic == "/tf_static"))
