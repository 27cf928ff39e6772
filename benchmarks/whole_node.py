"""Our nodes and bare ones, on the same messages."""

import itertools
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from nav_msgs.msg import Odometry
from rclpy.node import Node

from benchmarks.drive import record, winding
from dtcbf_ros import load_config, messages
from dtcbf_ros.messages import SECOND, LaneGeometry, RoadMessage, StateMessage, nanoseconds
from dtcbf_ros.msg import BarrierState, LaneState, RoadCurvature
from dtcbf_ros.nodes.plumbing import RELIABLE, Inbox, Outbox, ros
from dtcbf_ros.sim.loop import Simulation

CONTROLLER = ["-c", "from dtcbf_ros.entry import controller_node; raise SystemExit(controller_node())"]
ADAPTER = ["-c", "from dtcbf_ros.entry import lane_adapter_node; raise SystemExit(lane_adapter_node())"]
BARE, BARE_ADAPTER = ([str(Path(__file__).with_name(f"bare_{name}.py"))] for name in ("node", "adapter"))
_SENSOR_PERIOD = 0.01001  # not quite the nodes' period, so that every phase between them occurs
_WARM_UP, _TRIES = 200, 15  # ticks, and how often

Heard = list[tuple[int, int, float]]  # of each tick: its stamp, its state's, and the time that it took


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


def controllers(ticks: int) -> dict[str, Load]:
    """Both at once."""
    drive = itertools.cycle(record(load_config(), min(ticks, 6000)))
    remapped = ["-r", "steering_command:=bare_command", "-r", "barrier_state:=bare_barrier"]
    with ros([]), running(CONTROLLER) as ours, running(BARE, *remapped) as bare:
        node = Node("feeder")
        states, roads = Outbox(node, LaneState, "lane_state"), Outbox(node, RoadCurvature, "curvature")

        def send(now: int) -> None:
            state, (lane,), _ = next(drive)
            geometry = LaneGeometry("", 0.0, 0.0, lane.curvature, *zip(*lane.preview))
            motion = state.lateral_velocity, state.yaw_rate, state.speed, state.steering
            roads.send(messages.road_fields(RoadMessage(now, [geometry])))
            states.send(
                messages.state_fields(StateMessage(now, "", lane.offset, lane.heading_error, *motion))
            )

        loads = _measure(node, send, {"barrier_state": ours, "bare_barrier": bare}, ticks)
    return dict(zip(("our", "bare"), loads))


def chains(ticks: int) -> dict[str, Load]:
    """An adapter and a controller. The pairs take turns, as four nodes would contend for two cores."""
    simulation = Simulation(winding(ticks + _WARM_UP * _TRIES, real=True), load_config())
    poses = [_odometry(simulation) for _ in simulation]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/road.csv", simulation.world.line.points[::20], delimiter=",", header="x,y")
        return {
            "our": _chain(ADAPTER, CONTROLLER, f"{folder}/road.csv", iter(poses), ticks),
            "bare": _chain(BARE_ADAPTER, BARE, f"{folder}/road.csv", iter(poses), ticks),
        }


def _chain(
    first: list[str], second: list[str], road: str, poses: Iterator[messages.Fields], ticks: int
) -> Load:
    with ros([]), running(first, "-p", f"road:={road}"), running(second) as controller:
        node = Node("feeder")
        odometry = Outbox(node, Odometry, "odometry")

        def send(now: int) -> None:
            odometry.send(messages.header(now) | next(poses))

        return _measure(node, send, {"barrier_state": controller}, ticks)[0]


def _odometry(simulation: Simulation) -> messages.Fields:
    (x, y, _, _, yaw, *_), body = simulation.world.car.state, simulation.world.car.body
    pose = {"position": {"x": x, "y": y}, "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}}
    twist = {"linear": {"x": body.speed, "y": body.lateral_velocity}, "angular": {"z": body.yaw_rate}}
    return {"pose": {"pose": pose}, "twist": {"twist": twist}}


def _measure(
    node: Node, send: Callable[[int], None], controllers: dict[str, psutil.Popen], ticks: int
) -> list[Load]:
    """`controllers` are keyed by the topic of their BarrierState."""
    inboxes = [Inbox(node, BarrierState, topic, RELIABLE) for topic in controllers]
    if not any(all(rows and rows[-1][1] for rows in _feed(send, inboxes, _WARM_UP)) for _ in range(_TRIES)):
        raise RuntimeError("a node did not answer within 30 s")
    for process in controllers.values():
        process.cpu_percent()
    loads = []
    for process, rows in zip(controllers.values(), _feed(send, inboxes, ticks)):
        stamps, measured, solving = (np.array(column) for column in zip(*rows))
        periods, ages = np.diff(stamps) / SECOND, (stamps - measured) / SECOND + solving
        missed = max(0, round(periods.sum() * 100) - len(periods))
        usage = process.cpu_percent() / 100, process.memory_info().rss / 1e6
        loads.append(Load(*usage, abs(periods - 0.01), missed, ages))
    return loads


def _feed(send: Callable[[int], None], inboxes: Sequence[Inbox], ticks: int) -> list[Heard]:
    heard: list[Heard] = [[] for _ in inboxes]
    start = time.monotonic()
    for tick in range(ticks):
        time.sleep(max(0.0, start + tick * _SENSOR_PERIOD - time.monotonic()))
        send(time.time_ns())
        for inbox, rows in zip(inboxes, heard):
            rows += [(nanoseconds(m.header.stamp), nanoseconds(m.state_stamp), m.solve_time) for m in inbox]
    return heard
