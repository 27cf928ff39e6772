"""A subscription that takes the type and the QoS of whoever publishes."""

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from dtcbf_ros.errors import InputError
from dtcbf_ros.nodes.plumbing import message_type


class MatchingSubscription:
    """Latched and plain publishers each get a subscription, as none can serve both in full.

    Call `refresh` now and then. `problem` says why a publisher cannot be heard.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        kinds: Sequence[str],
        callback: Callable[[Any], None],
        raw: bool = False,
        depth: int = 1,
    ) -> None:
        self._node, self._topic, self._kinds, self._callback, self._raw = node, topic, kinds, callback, raw
        self._name, self._depth = node.resolve_topic_name(topic), depth
        self._subscriptions: dict[tuple[str, bool, bool], Any] = {}  # by type, latched and reliable
        self.kind: Any = None
        self.problem = ""

    def refresh(self) -> None:
        offers = self._node.get_publishers_info_by_topic(self._name)
        usable = [offer for offer in offers if offer.topic_type in self._kinds]
        self.problem = ""
        if offers and not usable:
            self.problem = (
                f"{self._name} is a {offers[0].topic_type}, and must be one of {', '.join(self._kinds)}"
            )
        elif usable:
            self._subscribe(min((offer.topic_type for offer in usable), key=self._kinds.index), usable)
        elif not self._subscriptions and self._kinds[0].startswith(("nav_msgs", "dtcbf_ros")):
            self._subscribe(self._kinds[0], [])  # so that a publisher which waits for a subscriber finds one

    def _subscribe(self, name: str, offers: Sequence[Any]) -> None:
        reliable: dict[bool, bool] = {}
        for qos in (offer.qos_profile for offer in offers if offer.topic_type == name):
            latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
            reliable[latched] = reliable.get(latched, True) and qos.reliability == ReliabilityPolicy.RELIABLE
        wanted = {(name, *entry) for entry in reliable.items()} or {(name, False, True)}
        for key in self._subscriptions.keys() - wanted:
            self._node.destroy_subscription(self._subscriptions.pop(key))
        try:
            self.kind = message_type(name)
        except InputError as error:
            self.problem = f"{self._name}: {error}"
            return
        for key in wanted - self._subscriptions.keys():
            qos = QoSProfile(
                depth=self._depth,
                durability=DurabilityPolicy.TRANSIENT_LOCAL if key[1] else DurabilityPolicy.VOLATILE,
                reliability=ReliabilityPolicy.RELIABLE if key[2] else ReliabilityPolicy.BEST_EFFORT,
            )
            self._subscriptions[key] = self._node.create_subscription(
                self.kind, self._topic, self._callback, qos, raw=self._raw
            )
