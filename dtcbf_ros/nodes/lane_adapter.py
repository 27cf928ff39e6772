"""lane_adapter_node: odometry, a path and obstacles in; lane_state and curvature out."""

import math
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from dtcbf_ros import messages
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.tick import ERROR, OK, WARN
from dtcbf_ros.msg import BarrierState, Branches, Headway, InputProblem, LaneState, RoadCurvature
from dtcbf_ros.nodes.health import Health
from dtcbf_ros.nodes.markers import MarkerPublisher
from dtcbf_ros.nodes.matching import MatchingSubscription
from dtcbf_ros.nodes.parameters import declare
from dtcbf_ros.nodes.plumbing import LATCHED, NEWEST, Inbox, Outbox, message_type, ros, spin
from dtcbf_ros.nodes.transforms import TransformListener
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.footprint import width_is_known
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.loading import load_road
from dtcbf_ros.road.line.plans import fit_plan
from dtcbf_ros.road.sensing.readers import (
    OBSTACLE_TYPES,
    PATH_TYPES,
    SIGNAL_TYPES,
    read_obstacles,
    read_path,
    read_signal,
)
from dtcbf_ros.support.settings import setting

_SILENCE = 1.0  # s of wall time without odometry
_SENSORS = 8  # messages that a topic of obstacles holds, so that no sensor on it pushes out another's
_STAMP_END = 12  # bytes of a serialised path up to the end of its stamp


@dataclass(frozen=True)
class AdapterSettings:
    road: str = setting("", "A road file, in place of the path topic.")
    columns: str = setting("", "The names of that file's columns.")
    route: str = setting("", "The route in that file, if it is OpenDRIVE.")
    road_frame: str = setting("", "The frame of that file, if not the odometry's.")
    more_obstacles: str = setting("", "Further topics of obstacles, with commas between them.")


class LaneAdapterNode(Node):
    def __init__(self, files: list[str]) -> None:
        super().__init__("lane_adapter_node")
        self._config, settings = declare(self, files, AdapterSettings())
        self._adapter = LaneAdapter(self._config)
        self._state = Outbox(self, LaneState, "lane_state")
        self._road = Outbox(self, RoadCurvature, "curvature")
        self._headway = Outbox(self, Headway, "headway")
        self._branches = Outbox(self, Branches, "branches")
        self._barrier = Inbox(self, BarrierState, "barrier_state")
        self._adapter.driven = self._config.filter_nominal
        drive = messages.DRIVE_TYPES.get(self._config.drive_message)
        self._nominal = drive and Inbox(self, message_type(drive.message), drive.nominal_topic)
        self._problem = Outbox(self, InputProblem, "input_problem", LATCHED)
        self._said: str | None = None
        self._markers = MarkerPublisher(self, self._config)
        self._health = Health(self, self._watch, self._details)
        self._heard_at, self._bad_signal = -math.inf, ""

        # A long path takes seconds to decode and fit, so that happens beside the odometry.
        self._worker = ThreadPoolExecutor(1)
        self._fitting: Future[tuple[list[CenterLine], str] | None] | None = None
        self._newest_path = self._started_path = b""
        self._fitted: tuple[str, list[tuple[float, float]]] | None = None
        self._transforms = TransformListener(self, self._adapter.frames)
        self._matching = [
            *(
                MatchingSubscription(
                    self,
                    topic,
                    OBSTACLE_TYPES,
                    partial(self._on_obstacles, self.resolve_topic_name(topic)),
                    depth=_SENSORS,
                )
                for topic in ("obstacles", *filter(None, map(str.strip, settings.more_obstacles.split(","))))
            ),
            MatchingSubscription(self, "measured_steering", messages.STEERING_TYPES, self._on_steering),
            MatchingSubscription(self, "signal", SIGNAL_TYPES, self._on_signal),
        ]
        if settings.road:
            line = load_road(settings.road, self._config.adapter.path_noise, settings.columns, settings.route)
            self._adapter.set_line(line, messages.frame_name(settings.road_frame))
        else:
            self._matching.append(MatchingSubscription(self, "path", PATH_TYPES, self._on_path, raw=True))
        self.create_subscription(Odometry, "odometry", self._on_odometry, NEWEST)
        self._watch()

    def _on_odometry(self, message: Any) -> None:
        self._heard_at = time.monotonic()
        self._advance_fit()
        self._transforms.read()
        if self._nominal and (nominal := self._nominal.take()):
            self._adapter.wanted = messages.read_command(nominal, self._config.vehicle.wheelbase).speed or 0.0
        if barrier := self._barrier.take():
            self._adapter.follow(barrier.lane_id)
        adapter, odometry = self._adapter, messages.read_odometry(message)
        unheard = next(filter(None, (subscription.problem for subscription in self._matching)), "")
        try:
            state, road = adapter.update(odometry)
        except InputError as error:
            problem = "; ".join(
                filter(None, (str(error), unheard, self._transforms.problem * ("/tf" in str(error))))
            )
            self._say(problem, odometry.stamp)
            self._health.report(ERROR, problem)
            return
        problem = adapter.suspicion or unheard
        self._say(problem, odometry.stamp)
        if road.branches:
            self._branches.send(messages.branches_fields(road.branches))
        if road.headway:
            self._headway.send(messages.headway_fields(road.headway))
        self._road.send(messages.road_fields(road))
        self._state.send(messages.state_fields(state))
        self._markers.update(adapter, odometry.stamp)
        if road.lanes[0].blocked:
            width_known = width_is_known(adapter.line, self._config)
            hint = "" if width_known else " (adapter.road_width is not set, so only this lane may be used)"
            self._health.report(ERROR, f"no way round the obstacle ahead can be reached: stop{hint}")
        elif problem:
            self._health.report(ERROR, problem)
        elif warning := self._bad_signal or adapter.warning:
            self._health.report(WARN, warning)
        else:
            self._health.report(OK, "; ".join(filter(None, ("following the path", adapter.note))))

    def _say(self, problem: str, stamp: int) -> None:
        if problem != self._said:
            self._problem.send({**messages.header(stamp), "problem": problem})
            self._said = problem

    def _on_obstacles(self, topic: str, message: Any) -> None:
        self._adapter.see(read_obstacles(message), topic)

    def _on_steering(self, message: Any) -> None:
        self._adapter.set_steering(*messages.read_steering(message))

    def _on_signal(self, message: Any) -> None:
        try:
            self._adapter.signal, self._bad_signal = read_signal(message), ""
        except InputError as error:
            self._adapter.signal, self._bad_signal = None, str(error)

    def _on_path(self, data: bytes) -> None:
        self._newest_path = data
        self._advance_fit()

    def _advance_fit(self) -> None:
        if self._fitting is not None and self._fitting.done():
            fitting, self._fitting = self._fitting, None
            try:
                if fitted := fitting.result():
                    self._adapter.set_legs(*fitted)
            except InputError as error:
                self._adapter.drop_line(str(error))
        if self._fitting is None and self._newest_path is not self._started_path:
            if self._newest_path[_STAMP_END:] != self._started_path[_STAMP_END:]:
                self._fitting = self._worker.submit(self._fit, self._newest_path, self._matching[-1].kind)
            self._started_path = self._newest_path

    def _fit(self, data: bytes, kind: Any) -> tuple[list[CenterLine], str] | None:
        """Return the legs and their frame, or None if only the stamps are new."""
        path = frame, points = read_path(deserialize_message(data, kind))
        if path == self._fitted:
            return None
        self._fitted = path
        return fit_plan(points, self._config), frame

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
