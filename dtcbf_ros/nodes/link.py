"""The far end of the controller's topics, for whatever plays the world: a simulator or a bag."""

import math
import time
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from dtcbf_ros import messages
from dtcbf_ros.messages import SECOND, Command, EdgesMessage, RoadMessage, StateMessage
from dtcbf_ros.msg import (
    BarrierState,
    Branches,
    Certificate,
    Headway,
    LaneState,
    RoadCurvature,
    RoadEdges,
    SteeringCommand,
)
from dtcbf_ros.nodes.plumbing import RELIABLE, Inbox, Outbox, executor_for
from dtcbf_ros.support.interrupts import stop_requested

_PATIENCE = 0.25  # s of wall time for which simulated time waits for a tick


class ControllerLink:
    """With `owns_clock`, each `send` also moves /clock on and waits for the controller's tick."""

    def __init__(self, node: Node, owns_clock: bool) -> None:
        self._state = Outbox(node, LaneState, "lane_state")
        self._road = Outbox(node, RoadCurvature, "curvature")
        self._headway = Outbox(node, Headway, "headway")
        self._edges = Outbox(node, RoadEdges, "edges")
        self._branches = Outbox(node, Branches, "branches")
        self._nominal = Outbox(node, SteeringCommand, "nominal_command")
        self._clock = Outbox(node, Clock, "/clock") if owns_clock else None
        self._own_listener = int(node.get_parameter("use_sim_time").value)  # of /clock
        self._commands = Inbox(node, SteeringCommand, "steering_command", RELIABLE)
        self._barriers = Inbox(node, BarrierState, "barrier_state", RELIABLE)
        self._certificates = Inbox(node, Certificate, "certificate")
        self._executor, self._served = executor_for(node), 0.0
        self._first = self._latest = 0
        self.count = 0  # commands received
        self.steering: float | None = None
        self.barrier: Any = None
        self.certified = False

    @property
    def command_rate(self) -> float:
        """Commands per second, by their stamps."""
        return (self.count - 1) * SECOND / (self._latest - self._first) if self._latest > self._first else 0.0

    def connect(self, listeners: int = 1, timeout: float = math.inf) -> bool:
        """Wait until a controller is matched both ways; False on Ctrl-C or at the time-out."""
        deadline = time.monotonic() + timeout
        while not stop_requested() and time.monotonic() < deadline:
            heard_by = min(box.listeners for box in (self._state, self._road, self._nominal))
            clock_heard = self._clock is None or self._clock.listeners > self._own_listener
            if (
                heard_by >= listeners
                and clock_heard
                and self._commands.connected
                and self._barriers.connected
            ):
                return True
            self._executor.spin_once(timeout_sec=0.02)
        return False

    def send(
        self,
        now: int,
        state: StateMessage | None,
        road: RoadMessage | None,
        nominal: Command | None,
        edges: EdgesMessage | None = None,
        branches: messages.Branches | None = None,
    ) -> None:
        if branches := branches or (road.branches if road else None):
            self._branches.send(messages.branches_fields(branches))
        if edges is not None:
            self._edges.send(messages.edges_fields(edges))
        if road is not None and road.headway:
            self._headway.send(messages.headway_fields(road.headway))
        if road is not None:
            self._road.send(messages.road_fields(road))
        if state is not None:
            self._state.send(messages.state_fields(state))
        if nominal is not None:
            self._nominal.send(messages.command_fields(nominal))
        if self._clock is not None:
            self._clock.send({"clock": messages.time_fields(now)})
            deadline = time.monotonic() + _PATIENCE
            while self._take_barriers() != now and time.monotonic() < deadline and not stop_requested():
                time.sleep(0.0002)

    def receive(self) -> bool:
        """Take what has come, and say whether a command was among it."""
        before = self.count
        for message in self._commands:
            self._latest = messages.nanoseconds(message.header.stamp)
            self._first = self._first or self._latest
            self.steering, self.count = message.steering_angle, self.count + 1
        self._take_barriers()
        for message in self._certificates:
            self.certified = message.certified
        if time.monotonic() > self._served + 0.05:  # parameter services
            self._served = time.monotonic()
            self._executor.spin_once(timeout_sec=0)
        return self.count > before

    def _take_barriers(self) -> int | None:
        for message in self._barriers:
            self.barrier = message
        return self.barrier and messages.nanoseconds(self.barrier.header.stamp)
