"""RViz markers, built only while someone subscribes."""

import math
import time
from collections import deque
from typing import Any

import numpy as np
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.types import Status
from dtcbf_ros.messages import Fields, time_fields
from dtcbf_ros.msg import BarrierState
from dtcbf_ros.nodes.plumbing import Inbox, fill
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.routes import preview_stations

_INTERVAL = 0.1  # s
_GREY, _GREEN, _BLUE, _ORANGE, _RED = (
    (0.7, 0.7, 0.7),
    (0.1, 0.8, 0.3),
    (0.3, 0.6, 1.0),
    (1.0, 0.6, 0.0),
    (0.9, 0.1, 0.1),
)


class MarkerPublisher:
    """Namespaces: lanes, corridor, chosen_lane, obstacles and interventions."""

    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._config = node, config
        self._publisher = node.create_publisher(MarkerArray, "markers", 1)
        self._barriers: Inbox | None = None
        self._lane, self._due = "", 0.0
        self._interventions: deque[list[float]] = deque(maxlen=200)

    def update(self, adapter: LaneAdapter, stamp: int) -> None:
        if (
            time.monotonic() < self._due
            or adapter.line is None
            or adapter.place is None
            or adapter.car is None
        ):
            return
        self._due = time.monotonic() + _INTERVAL
        if not self._publisher.get_subscription_count():
            return
        self._barriers = self._barriers or Inbox(self._node, BarrierState, "barrier_state")
        if barrier := self._barriers.take():
            self._lane = barrier.lane_id
            if barrier.status in (Status.FILTERED, Status.RECOVERING):
                self._interventions.append([adapter.car.x, adapter.car.y])

        size = self._config.vehicle.width
        stations = preview_stations(adapter.place.along, adapter.car.speed, self._config)
        markers: list[Fields] = [{"action": Marker.DELETEALL}]
        for route in adapter.routes:
            offset, _, _, narrowing = route.at(stations)
            half = self._config.limits.max_offset - narrowing
            right, center, left = (
                adapter.line.positions(stations, offset + side * half)[0] for side in (-1, 0, 1)
            )
            markers.append(_shape("lanes", Marker.LINE_STRIP, _GREY, 0.03 * size, center))
            markers += [
                _shape("corridor", Marker.LINE_STRIP, _BLUE, 0.03 * size, edge) for edge in (right, left)
            ]
            if route.id == self._lane:
                markers.append(_shape("chosen_lane", Marker.LINE_STRIP, _GREEN, 0.1 * size, center))
        for body in adapter.obstacles:
            turn = {"z": math.sin(body.heading / 2), "w": math.cos(body.heading / 2)}
            pose = {"position": {"x": body.x, "y": body.y, "z": size / 4}, "orientation": turn}
            scale = {"x": body.length, "y": body.width, "z": size / 2}
            markers.append(_shape("obstacles", Marker.CUBE, _RED, 0.0, []) | {"pose": pose, "scale": scale})
        if self._interventions:
            markers.append(
                _shape("interventions", Marker.SPHERE_LIST, _ORANGE, 0.2 * size, self._interventions)
            )
        for number, marker in enumerate(markers):
            marker.update(id=number, header={"frame_id": adapter.frame, "stamp": time_fields(stamp)})
        self._publisher.publish(fill(MarkerArray(), {"markers": markers}))


def _shape(namespace: str, kind: int, colour: tuple[float, ...], size: float, points: Any) -> Fields:
    return {
        "ns": namespace,
        "type": kind,
        "color": dict(zip("rgba", (*colour, 1.0))),
        "scale": dict.fromkeys("xyz", size),
        "points": [{"x": x, "y": y} for x, y in np.array(points).tolist()],
    }
