"""Records a running controller's topics."""

import time

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from dtcbf_ros.bag.writer import BagWriter
from dtcbf_ros.nodes.plumbing import Inbox, message_type


class Recorder:
    """Call `drain` often. Messages are stored as they came, without decoding."""

    def __init__(self, writer: BagWriter, namespace: str) -> None:
        self._writer, self._node = writer, Node("recorder", namespace=namespace)
        self._inboxes = {}
        for topic, kind in writer.topics.items():
            qos = QoSProfile(depth=2000)
            if topic == "controller_parameters":
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            self._inboxes[topic] = Inbox(self._node, message_type(kind), topic, qos, raw=True)
        self._heard: set[str] = set()

    @property
    def hears_controller(self) -> bool:
        return {"barrier_state", "controller_parameters"} <= self._heard and self._inboxes[
            "steering_command"
        ].connected

    def drain(self) -> None:
        for topic, inbox in self._inboxes.items():
            for data in inbox:
                self._heard.add(topic)
                self._writer.write_raw(topic, time.time_ns(), data)
