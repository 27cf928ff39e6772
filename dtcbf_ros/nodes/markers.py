"""RViz markers, built only while someone subscribes."""

import time
from collections import deque

from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.types import Status
from dtcbf_ros.msg import BarrierState
from dtcbf_ros.nodes.plumbing import Inbox, fill
from dtcbf_ros.report.shapes import BLUE, GREEN, GREY, ORANGE, RED, box, dots, line, marker_array
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.routes import preview_stations

_INTERVAL = 0.1  # s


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
        shapes = [box("obstacles", body, size, RED) for body in adapter.obstacles]
        for route in adapter.routes:
            offset, _, _, narrowing = route.at(stations)
            half = self._config.limits.max_offset - narrowing
            right, center, left = (
                adapter.line.positions(stations, offset + side * half)[0].tolist() for side in (-1, 0, 1)
            )
            shapes.append(line("lanes", center, 0.03 * size, GREY))
            shapes += [line("corridor", edge, 0.03 * size, BLUE) for edge in (right, left)]
            if route.id == self._lane:
                shapes.append(line("chosen_lane", center, 0.1 * size, GREEN))
        if self._interventions:
            shapes.append(dots("interventions", self._interventions, 0.2 * size, ORANGE))
        self._publisher.publish(fill(MarkerArray(), marker_array(shapes, adapter.frame, stamp)))
