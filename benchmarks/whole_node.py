"""Our node and the bare one, side by side on the same messages."""

import itertools
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from rclpy.node import Node

from benchmarks.drive import record
from dtcbf_ros import load_config, messages
from dtcbf_ros.messages import SECOND, LaneGeometry, RoadMessage, StateMessage
from dtcbf_ros.msg import BarrierState, LaneState, RoadCurvature
from dtcbf_ros.nodes.plumbing import RELIABLE, Inbox, Outbox, ros

CONTROLLER = ["-c", "from dtcbf_ros.entry import controller_node; raise SystemExit(controller_node())"]
BARE = str(Path(__file__).with_name("bare_node.py"))
_SENSOR_PERIOD = 0.01001  # not quite the nodes' period, so that every phase between them occurs


class Load(NamedTuple):
    cpu: float  # share of one core
    memory: float  # resident, in MB
    period_errors: np.ndarray
    missed: int
    ages: np.ndarray  # of the state, when its command is published


@contextmanager
def running(program: list[str], *arguments: str) -> Iterator[psutil.Popen]:
    process = psutil.Popen([sys.executable, *program, "--ros-args", *arguments], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def measure(ticks: int) -> dict[str, Load]:
    drive = itertools.cycle(record(load_config(), 3000))
    remapped = ["-r", "steering_command:=bare_command", "-r", "barrier_state:=bare_barrier"]
    with ros([]), running(CONTROLLER) as ours, running([BARE], *remapped) as bare:
        node = Node("feeder")
        states, roads = Outbox(node, LaneState, "lane_state"), Outbox(node, RoadCurvature, "curvature")
        inboxes = [Inbox(node, BarrierState, topic, RELIABLE) for topic in ("barrier_state", "bare_barrier")]

        def feed(count: int) -> list[list[tuple[int, int, float]]]:
            heard: list[list[tuple[int, int, float]]] = [[], []]
            start = time.monotonic()
            for tick, (state, (lane,), _) in zip(range(count), drive):
                time.sleep(max(0.0, start + tick * _SENSOR_PERIOD - time.monotonic()))
                now, motion = (
                    time.time_ns(),
                    (state.lateral_velocity, state.yaw_rate, state.speed, state.steering),
                )
                roads.send(
                    messages.road_fields(
                        RoadMessage(now, [LaneGeometry("", 0.0, 0.0, lane.curvature, *zip(*lane.preview))])
                    )
                )
                states.send(
                    messages.state_fields(StateMessage(now, "", lane.offset, lane.heading_error, *motion))
                )
                for inbox, rows in zip(inboxes, heard):
                    rows += [
                        (
                            messages.nanoseconds(m.header.stamp),
                            messages.nanoseconds(m.state_stamp),
                            m.solve_time,
                        )
                        for m in inbox
                    ]
            return heard

        if not any(all(rows and rows[-1][1] for rows in feed(200)) for _ in range(15)):
            raise RuntimeError("a node did not answer within 30 s")
        ours.cpu_percent(), bare.cpu_percent()
        loads = {}
        for name, process, rows in zip(("our", "bare"), (ours, bare), feed(ticks)):
            stamps, measured, solving = (np.array(column) for column in zip(*rows))
            periods = np.diff(stamps) / SECOND
            missed = max(0, round(periods.sum() * 100) - len(periods))
            ages = (stamps - measured) / SECOND + solving
            loads[name] = Load(
                process.cpu_percent() / 100,
                process.memory_info().rss / 1e6,
                abs(periods - 0.01),
                missed,
                ages,
            )
    return loads
