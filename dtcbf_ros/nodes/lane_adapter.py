"""lane_adapter_node: odometry, a path and obstacles in; lane_state and curvature out."""

import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from dtcbf_ros import messages
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.supervisor import ERROR, OK, WARN
from dtcbf_ros.msg import InputProblem, LaneState, ObstacleArray, RoadCurvature
from dtcbf_ros.nodes.health import Health
from dtcbf_ros.nodes.markers import MarkerPublisher
from dtcbf_ros.nodes.parameters import declare
from dtcbf_ros.nodes.plumbing import LATCHED, NEWEST, Outbox, ros, spin
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.centerline import CenterLine
from dtcbf_ros.road.fit import fit_centerline
from dtcbf_ros.road.footprint import width_is_known
from dtcbf_ros.road.loading import load_road
from dtcbf_ros.settings import setting

_SILENCE = 1.0  # s of wall time without odometry
_STAMP_END = 12  # bytes of a serialised Path up to the end of its stamp


@dataclass(frozen=True)
class AdapterSettings:
    road: str = setting("", "A road file in the odometry's frame, in place of the path topic.")


class _MatchingSubscription:
    """Asks for as much as the publishers offer, so that latched, plain and best-effort ones all connect."""

    def __init__(self, node: Node, kind: Any, topic: str, callback: Callable[[Any], None], raw: bool) -> None:
        self._node, self._arguments, self._raw = node, (kind, topic, callback), raw
        self._name = node.resolve_topic_name(topic)
        self._subscription: Any = None
        self._qos: Any = None

    def refresh(self) -> None:
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(self._name)]
        qos = QoSProfile(depth=1)
        if any(offer.reliability != ReliabilityPolicy.RELIABLE for offer in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        if offers and (self._qos is None or qos != self._qos):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscription = self._node.create_subscription(*self._arguments, qos, raw=self._raw)
            self._qos = qos
        elif self._subscription is None:  # so that a publisher which waits for a subscriber finds one
            self._qos = QoSProfile(depth=1)
            self._subscription = self._node.create_subscription(*self._arguments, self._qos, raw=self._raw)


class LaneAdapterNode(Node):
    def __init__(self, files: list[str]) -> None:
        super().__init__("lane_adapter_node")
        self._config, settings = declare(self, files, AdapterSettings())
        self._adapter = LaneAdapter(self._config)
        self._state = Outbox(self, LaneState, "lane_state")
        self._road = Outbox(self, RoadCurvature, "curvature")
        self._problem = Outbox(self, InputProblem, "input_problem", LATCHED)
        self._said: str | None = None
        self._markers = MarkerPublisher(self, self._config)
        self._health = Health(self, self._watch, self._details)
        self._heard_at = -math.inf

        # A long path takes seconds to decode and fit, so that happens beside the odometry.
        self._worker = ThreadPoolExecutor(1)
        self._fitting: Future[tuple[CenterLine, str] | None] | None = None
        self._newest_path = self._started_path = b""
        self._fitted: tuple[str, list[tuple[float, float]]] | None = None
        self._matching = [
            _MatchingSubscription(self, ObstacleArray, "obstacles", self._on_obstacles, raw=False)
        ]
        if settings.road:
            self._adapter.set_line(load_road(settings.road, self._config.adapter.path_noise))
        else:
            self._matching.append(_MatchingSubscription(self, Path, "path", self._on_path, raw=True))
        self.create_subscription(Odometry, "odometry", self._on_odometry, NEWEST)
        self._watch()

    def _on_odometry(self, message: Any) -> None:
        self._heard_at = time.monotonic()
        self._advance_fit()
        odometry = messages.read_odometry(message)
        try:
            state, road = self._adapter.update(odometry)
        except InputError as error:
            self._say(str(error), odometry.stamp)
            self._health.report(ERROR, str(error))
            return
        self._say(self._adapter.suspicion, odometry.stamp)
        self._road.send(messages.road_fields(road))
        self._state.send(messages.state_fields(state))
        self._markers.update(self._adapter, odometry)
        if road.lanes[0].blocked:
            width_known = width_is_known(self._adapter.line, self._config)
            hint = "" if width_known else " (adapter.road_width is not set, so only this lane may be used)"
            self._health.report(ERROR, f"no way round the obstacle ahead can be reached: stop{hint}")
        elif self._adapter.suspicion:
            self._health.report(ERROR, self._adapter.suspicion)
        else:
            note = self._adapter.line.note if self._adapter.line else ""
            self._health.report(WARN if note else OK, note or "following the path")

    def _say(self, problem: str, stamp: int) -> None:
        if problem != self._said:
            self._problem.send({**messages.header(stamp), "problem": problem})
            self._said = problem

    def _on_obstacles(self, message: Any) -> None:
        frame, obstacles = messages.read_obstacles(message)
        self._adapter.set_obstacles(obstacles, frame)

    def _on_path(self, data: bytes) -> None:
        self._newest_path = data
        self._advance_fit()

    def _advance_fit(self) -> None:
        if self._fitting is not None and self._fitting.done():
            fitting, self._fitting = self._fitting, None
            try:
                if fitted := fitting.result():
                    self._adapter.set_line(*fitted)
            except InputError as error:
                self._adapter.drop_line(str(error))
        if self._fitting is None and self._newest_path is not self._started_path:
            if self._newest_path[_STAMP_END:] != self._started_path[_STAMP_END:]:
                self._fitting = self._worker.submit(self._fit, self._newest_path)
            self._started_path = self._newest_path

    def _fit(self, data: bytes) -> tuple[CenterLine, str] | None:
        """Return the line and its frame, or None if only the stamps are new."""
        path = frame, points = messages.read_path(deserialize_message(data, Path))
        if path == self._fitted:
            return None
        self._fitted = path
        line = fit_centerline(points, noise=self._config.adapter.path_noise)
        line.prepare()
        return line, frame

    def _watch(self) -> None:
        for subscription in self._matching:
            subscription.refresh()
        self._advance_fit()
        if time.monotonic() - self._heard_at > _SILENCE:
            self._health.report(WARN, "waiting for odometry")

    def _details(self) -> dict[str, object]:
        adapter = self._adapter
        return {
            "path_length": adapter.line.length if adapter.line else 0.0,
            "distance": adapter.place.along if adapter.place else math.nan,
            "obstacles": len(adapter.obstacles),
        }


def main(argv: list[str]) -> int:
    sys.setswitchinterval(0.0005)  # so that fitting a path cannot hold up the odometry for long
    with ros(argv) as files:
        spin(LaneAdapterNode(files))
    return 0
