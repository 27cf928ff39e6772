"""simulator_node: the plant, road and scenario, on wall time or as the source of /clock."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rclpy.node import Node

from dtcbf_ros.bag.types import SCENE_TOPICS
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import SECOND
from dtcbf_ros.nodes.link import ControllerLink
from dtcbf_ros.nodes.parameters import declare
from dtcbf_ros.nodes.plumbing import Outbox, message_type, ros
from dtcbf_ros.report.drive import DriveReport
from dtcbf_ros.report.markers import scene_messages
from dtcbf_ros.report.text import run_summary
from dtcbf_ros.report.trace import check_report_path
from dtcbf_ros.sim.loop import EPOCH, summarize
from dtcbf_ros.sim.metrics import Metrics, Truth
from dtcbf_ros.sim.scenario import load_scenario
from dtcbf_ros.sim.world import World, controller_config
from dtcbf_ros.support.interrupts import stop_requested
from dtcbf_ros.support.progress import Progress
from dtcbf_ros.support.settings import setting

_SILENCE = 3.0  # s without a command that end the run


@dataclass(frozen=True)
class SimulatorSettings:
    scenario: str = setting("", "A shipped scenario's name, or a file.")
    road: str = setting("", "A road file, in place of the scenario's road.")
    columns: str = setting("", "The names of that file's columns.")
    route: str = setting("", "The route in that file, if it is OpenDRIVE.")
    duration: float = setting(0.0, "Length of the run; 0 for the scenario's.", "s", 0, 1e6)
    speedup: float = setting(1.0, "With use_sim_time, simulated seconds per second, at most.", "", 0.01, 1000)
    report: str = setting("", "An HTML, PNG, SVG or PDF file to draw the run into.")
    summary_file: str = setting("", "A JSON file for the summary, which is otherwise printed.")
    listeners: int = setting(1, "Subscribers of lane_state to wait for, such as a recorder too.", "", 1, 100)
    markers: bool = setting(False, "Publish the car's pose, and markers of the scene, for Foxglove or RViz.")


class SimulatorNode(Node):
    def __init__(self, files: list[str]) -> None:
        super().__init__("simulator_node")
        config, self._settings = declare(self, files, SimulatorSettings())
        settings = self._settings
        report = check_report_path(settings.report) if settings.report else None
        scenario = load_scenario(
            settings.scenario, settings.road, settings.duration or None, settings.columns, settings.route
        )
        self._world, self._metrics = World(scenario, config), Metrics(config)
        self._report = DriveReport(report, self._world.config) if report else None
        drawn = SCENE_TOPICS if settings.markers else {}
        self._scene = {topic: Outbox(self, message_type(kind), topic) for topic, kind in drawn.items()}
        # The controller publishes neither its backup nor what it allowed, so they are worked out again.
        shown = settings.markers or (self._report and self._report.page)
        self._shadow = Supervisor(controller_config(config, scenario)) if shown else None
        self._simulated, self._now = self.get_parameter("use_sim_time").value, 0
        self._link = ControllerLink(self, self._simulated)

    def run(self) -> int:
        """Drive the scenario, write the results, and return the exit status."""
        self.get_logger().info("waiting for the controller")
        if self._link.connect(self._settings.listeners):
            with Progress(self._world.scenario.name, lines=True) as progress:
                self._drive(progress)
        summary = summarize(self._world, self._metrics)
        summary["command_rate"] = self._link.command_rate
        if not self._world.finished and not stop_requested():
            summary["failures"].append(f"the controller sent no command for {_SILENCE:g} s")
        if self._report:
            self._report.save(self._world.scenario.name, summary, self._world.obstacles)
        if self._settings.summary_file:
            Path(self._settings.summary_file).write_text(json.dumps(summary))
        else:
            print(*summary["warnings"], run_summary(summary), sep="\n", flush=True)
        return 1 if summary["failures"] and not stop_requested() else 0

    def _drive(self, progress: Progress) -> None:
        world, link = self._world, self._link
        period = round(SECOND * world.config.period)
        pace = world.config.period / (self._settings.speedup if self._simulated else 1.0)
        due, ticks, heard = time.monotonic(), 0, 0
        while not world.finished and not stop_requested() and (ticks - heard) * period < _SILENCE * SECOND:
            late = time.monotonic() - due
            if self._simulated:
                self._send(EPOCH + ticks * period)
                due += max(0.0, late - pace)
            elif late < pace:  # when behind the wall clock, catch up before reporting a state
                self._send(time.time_ns() - round(late * SECOND))
            due += pace
            time.sleep(max(0.0, due - time.monotonic()))
            ticks += 1
            heard = ticks if link.receive() else heard
            result = _result(link.barrier, link.steering or 0.0, link.certified)
            if link.steering is None or (not world.steps and result.status is Status.WAITING):
                continue  # the car waits at the start until the controller steers

            truth = world.advance(link.steering, result.lane, result.advised_speed)
            self._metrics.add(truth, result)
            self._show(truth, result)
            if not ticks % 20:
                progress.show(
                    world.progress,
                    f"{truth.time:5.1f} s, offset {truth.offset:+.2f} m, {result.status.value}",
                )

    def _show(self, truth: Truth, result: Result) -> None:
        insight = self._shadow.insight if self._shadow else None
        if self._report:
            self._report.add_simulated(result, insight, self._world, truth)
        if self._scene:
            for topic, fields in scene_messages(self._world, truth, result, insight, self._now).items():
                self._scene[topic].send(fields, afresh=True)

    def _send(self, now: int) -> None:
        inputs = self._world.observe(now)
        self._link.send(now, *inputs)
        self._now = now
        if self._shadow and self._link.steering is not None:
            self._shadow.applied(self._link.steering)
            self._shadow.tick(now, *inputs)


def _result(barrier: Any, steering: float, certified: bool) -> Result:
    if barrier is None:
        return Result(steering, False, Status.WAITING)
    values = dict(zip(barrier.lane_ids, barrier.values))
    status = Status(barrier.status)
    return Result(
        steering,
        barrier.safe,
        status,
        barrier.lane_id,
        values,
        barrier.nominal_angle,
        barrier.solver,
        barrier.advised_speed,
        certified=certified and barrier.safe,
    )


def main(argv: list[str]) -> int:
    with ros(argv) as files:
        return SimulatorNode(files).run()
