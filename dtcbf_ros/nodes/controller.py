"""controller_node: read the inputs, run the tick, publish."""

import math
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_msgs.msg import Bool

from dtcbf_ros import messages
from dtcbf_ros.config import Config, dump_config
from dtcbf_ros.config.parameter_file import CONTROLLER, belongs_to_ros
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.controller import Controller
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.tick import ERROR, WARN, Tick
from dtcbf_ros.msg import (
    BarrierState,
    Branches,
    Certificate,
    ControllerParameters,
    EdgesTaken,
    Headway,
    InputProblem,
    LaneState,
    RoadCurvature,
    RoadEdges,
    SteeringCommand,
)
from dtcbf_ros.nodes.health import Health
from dtcbf_ros.nodes.lifecycle import SturdyLifecycleNode
from dtcbf_ros.nodes.parameters import declare
from dtcbf_ros.nodes.plumbing import LATCHED, RELIABLE, Inbox, Outbox, Switch, message_type, ros, spin
from dtcbf_ros.support.settings import updated, values

_CLOCK_STOPPED = 0.5  # s of wall time without a tick


class ControllerNode(SturdyLifecycleNode):
    """Steers while active."""

    def __init__(self, files: list[str]) -> None:
        # Undeclared names are let through to `_check`, which refuses them with the nearest right one.
        super().__init__(CONTROLLER, allow_undeclared_parameters=True)
        self._config = config = declare(self, files, None, tunable=True)[0]
        self.add_on_set_parameters_callback(self._check)
        if hasattr(self, "add_pre_set_parameters_callback"):  # not in Humble
            self.add_pre_set_parameters_callback(self._with_implied)
        self._supervisor = Supervisor(config)
        self._worker = ThreadPoolExecutor(1)
        self._change: Future[tuple[Config, str]] | None = None
        self._unannounced = dump_config(config)

        self._state = Inbox(self, LaneState, "lane_state")
        self._road = Inbox(self, RoadCurvature, "curvature")
        self._nominals = [Inbox(self, SteeringCommand, "nominal_command")]
        self._headway = Inbox(self, Headway, "headway")
        self._edges = Inbox(self, RoadEdges, "edges")
        self._branches = Inbox(self, Branches, "branches")
        self._engaged = Switch(self, Bool, "engaged")
        self._problem = Switch(self, InputProblem, "input_problem")
        self._command = Outbox(self, SteeringCommand, "steering_command")
        self._barrier = Outbox(self, BarrierState, "barrier_state")
        self._certificate = Outbox(self, Certificate, "certificate")
        self._edges_taken = Outbox(self, EdgesTaken, "edges_taken")
        self._branches_taken = Outbox(self, EdgesTaken, "branches_taken")
        self._parameters_out = Outbox(self, ControllerParameters, "controller_parameters", LATCHED)
        self._drive = None
        if drive := messages.DRIVE_TYPES.get(config.drive_message):
            self._nominals.append(Inbox(self, message_type(drive.message), drive.nominal_topic))
            qos = LATCHED if config.drive_message == "autoware" else RELIABLE  # as its own follower's
            self._drive = Outbox(self, message_type(drive.message), drive.output_topic, qos)

        self._last: Tick | None = None
        self._ticked_at = self._slowest = 0.0
        self._health = Health(self, self._watch, self._details)
        self.timer = self.create_timer(config.period, self._tick)
        self.timer.cancel()
        if config.autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_activate(self, state: Any) -> Any:
        self._state.take()
        self._road.take()
        if stale := self._take_nominal():
            self._supervisor.overheard(stale)
        self._supervisor.reset()
        self._ticked_at = time.perf_counter()
        self.timer.reset()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self.timer.cancel()
        self._last = None
        self._watch()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_deactivate

    def _tick(self) -> None:
        if self._change is not None and self._change.done():
            (config, self._unannounced), self._change = self._change.result(), None
            self._supervisor.configure(config)
        config = self._supervisor.config
        state, road = self._state.take(), self._road.take()
        nominal = self._take_nominal()
        edges = (message := self._edges.take()) and messages.read_edges(message)
        branches = (message := self._branches.take()) and messages.read_branches(message)
        if message := self._headway.take():
            self._supervisor.headway = messages.read_headway(message)
        if message := self._engaged.take():
            self._supervisor.engaged = message.data
        if message := self._problem.take():
            self._supervisor.input_problem = message.problem
        now = self.get_clock().now().nanoseconds

        self._ticked_at = time.perf_counter()
        self._last = tick = self._supervisor.tick(
            now,
            state and messages.read_state(state),
            road and messages.read_road(road),
            nominal,
            edges,
            branches,
        )
        solve_time = time.perf_counter() - self._ticked_at

        if tick.command is not None:
            self._command.send(messages.command_fields(tick.command))
        if tick.drive is not None and self._drive is not None:
            self._drive.send(
                messages.drive_fields(config.drive_message, tick.drive, config.vehicle.wheelbase)
            )
        if self._unannounced:
            self._parameters_out.send({**messages.header(now), "yaml": self._unannounced})
            self._unannounced = ""
        if edges is not None:
            self._edges_taken.send(messages.edges_taken_fields(now, edges))
        if branches is not None:
            self._branches_taken.send(messages.edges_taken_fields(now, branches))
        self._barrier.send(tick.fields(solve_time))
        if self._certificate.listeners:
            self._certificate.send(tick.certificate_fields())
        self._slowest = max(self._slowest, solve_time)
        self._health.report(tick.level, tick.message)

    def _take_nominal(self) -> messages.Command | None:
        """The newest of either type. One with a speed comes last, and so counts."""
        nominal = None
        for inbox in self._nominals:
            nominal = inbox.take() or nominal
        return nominal and messages.read_command(nominal, self._config.vehicle.wheelbase)

    def _with_implied(self, parameters: list[Any]) -> list[Any]:
        """Add what these changes set besides, so that ROS reports the values that are in force."""
        changes = {entry.name: entry.value for entry in parameters if not belongs_to_ros(entry.name)}
        try:
            before, after = values(self._config), values(updated(self._config, changes))
        except InputError:
            return parameters  # for `_check` to refuse
        return parameters + [
            Parameter(name, value=value)
            for name, value in after.items()
            if name not in changes and value != before[name]
        ]

    def _check(self, parameters: list[Any]) -> Any:
        changes = {entry.name: entry.value for entry in parameters if not belongs_to_ros(entry.name)}
        try:
            self._config = updated(self._config, changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if changes:
            self._change = self._worker.submit(_prepare, self._config)
        return SetParametersResult(successful=True)

    def _watch(self) -> None:
        if self.timer.is_canceled():
            self._health.report(WARN, "inactive: no commands are sent")
        elif (
            time.perf_counter() - self._ticked_at > _CLOCK_STOPPED
            and self.get_parameter("use_sim_time").value
        ):
            self._health.report(
                ERROR, "use_sim_time is set and /clock is not advancing: no commands are sent"
            )

    def _details(self) -> dict[str, object]:
        supervisor, result = self._supervisor, self._last and self._last.result
        slowest, self._slowest = self._slowest, 0.0
        ages = supervisor.ages(self.get_clock().now().nanoseconds)
        return {
            "status": result.status.value if result else "inactive",
            "certified": bool(result and result.certified),
            "caveat": result.caveat if result else "",
            "reason": result.reason if result else "",
            "margin": result.barriers.get(result.lane, math.nan) if result else math.nan,
            "advised_speed": result.advised_speed if result else math.nan,
            **{f"{name}_age": age for name, age in ages.items()},
            "tick_overruns": supervisor.overruns,
            "solve_time": slowest,
            "fallback_count": supervisor.fallbacks,
        }


def _prepare(config: Config) -> tuple[Config, str]:
    """Fill the caches of prediction tables beside the ticks, so that the change itself misses none."""
    Controller(updated(config, {"solver.backend": "exact"}))
    return config, dump_config(config)


def main(argv: list[str]) -> int:
    sys.setswitchinterval(0.0005)  # so that `_prepare` cannot hold up a tick for long
    with ros(argv) as files:
        node = ControllerNode(files)
        spin(node, node.timer)
    return 0
