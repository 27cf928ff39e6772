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
        self._inboxes: list[tuple[str, str, Inbox]] = []
        self._own: set[str] = set()  # frames that the namespace tells of, whatever other robots call theirs

    def read(self) -> None:
        if self._frames.needed and not self._inboxes and not self.problem:
            try:
                kind = message_type(TRANSFORM_TYPE)
                # Nav2 keeps a robot's transforms in its namespace.
                names = {
                    self._node.resolve_topic_name(name): topic
                    for topic in _QOS
                    for name in (topic, topic[1:])
                }
                self._inboxes = [
                    (name, topic, Inbox(self._node, kind, name, _QOS[topic])) for name, topic in names.items()
                ]
            except InputError as error:
                self.problem = str(error)
        for name, topic, inbox in self._inboxes:
            for message in inbox:
                found = read_transforms(message, static=topic == "/tf_static")
                self._own.update(each.child for each in found if name != topic)
                self._frames.add(each for each in found if name != topic or each.child not in self._own)
