"""An hour of simulated time, then ten minutes over DDS, with seeded faults. Memory must stay flat."""

import argparse
import math
import random
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import psutil
from rclpy.node import Node

from benchmarks.whole_node import CONTROLLER, running
from dtcbf_ros import load_config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import SECOND
from dtcbf_ros.nodes.link import ControllerLink
from dtcbf_ros.nodes.plumbing import ros
from dtcbf_ros.sim.scenario import Scenario
from dtcbf_ros.sim.world import World
from dtcbf_ros.support.settings import updated

MOST_GROWTH = 5.0  # MB
CONFIG = load_config("default", {"filter_nominal": True})
FAULTS: list[Callable[..., tuple[Any, Any, Any]]] = [
    lambda state, road, nominal: (None, road, nominal),
    lambda state, road, nominal: (state, None, nominal),
    lambda state, road, nominal: (state, road, None),
    lambda state, road, nominal: (state._replace(yaw_rate=math.nan), road, nominal),
    lambda state, road, nominal: (state._replace(offset=1e300), road, nominal),
    lambda state, road, nominal: (state._replace(stamp=0), road, nominal),
    lambda state, road, nominal: (state._replace(stamp=state.stamp + 10**18), road, nominal),
    lambda state, road, nominal: (state._replace(lane_id=str(state.stamp)), road, nominal),
    lambda state, road, nominal: (state, road._replace(lanes=[]), nominal),
    lambda state, road, nominal: (state, road, nominal._replace(steering=math.inf)),
]


def soak(
    name: str,
    seconds: float,
    process: psutil.Process,
    tick: Callable[..., tuple[float | None, str]],
    now: Callable[[int], int],
) -> bool:
    """`tick(stamp, state, road, nominal)` returns the steering, if any, and the status."""
    bends = [
        {"length": 300, "curvature": 0.004 * (-1) ** index, "transition": 60}
        for index in range(int(seconds / 20) + 2)
    ]
    changes = {"speed": 15.0, "duration": seconds, "road.segments": bends, "plant.noise": 1.0}
    world = World(updated(Scenario(), {**changes, "driver": {"kind": "lurch", "angle": 0.05}}), CONFIG)
    draw, statuses, memory = random.Random(0), Counter[str](), []
    fault, until, steering, largest = FAULTS[0], 0, 0.0, 0.0
    while not world.finished:
        if world.steps % 500 == 400:
            fault, until = draw.choice(FAULTS), world.steps + draw.choice([1, 5, 30, 130])
            memory.append(process.memory_info().rss / 1e6)
        stamp = now(world.steps)
        inputs = world.observe(stamp)
        command, status = tick(stamp, *(fault(*inputs) if world.steps < until else inputs))
        steering = steering if command is None else command
        if not abs(steering) <= CONFIG.actuator.max_angle:
            raise AssertionError(f"unbounded command {steering}")
        statuses[status] += 1
        largest = max(largest, abs(world.advance(steering).offset))
    growth = max(memory[2:]) - memory[2]
    print(f"{name}: {world.time:.0f} s, memory grew {growth:.2f} MB from {memory[2]:.0f} MB")
    print(f"  largest offset {largest:.2f} m, {dict(statuses)}", flush=True)
    return growth < MOST_GROWTH and world.progress > 0.999


def offline(seconds: float) -> bool:
    supervisor = Supervisor(CONFIG)

    def tick(*inputs: Any) -> tuple[float | None, str]:
        outcome = supervisor.tick(*inputs)
        return outcome.command and outcome.command.steering, outcome.result.status.value

    return soak("simulated", seconds, psutil.Process(), tick, lambda step: SECOND + step * SECOND // 100)


def over_dds(seconds: float) -> bool:
    with ros([]), running(CONTROLLER, "-p", "filter_nominal:=true") as controller:
        link, start = ControllerLink(Node("soak"), owns_clock=False), []
        if not link.connect(timeout=60):
            raise AssertionError("the controller did not start")

        def now(step: int) -> int:
            start[:] = start or [time.time_ns()]
            return start[0] + step * SECOND // 100

        def tick(stamp: int, *inputs: Any) -> tuple[float | None, str]:
            link.send(stamp, *inputs)
            time.sleep(max(0.0, (stamp - time.time_ns()) / SECOND + 0.01))
            link.receive()
            return link.steering, link.barrier.status if link.barrier else "waiting"

        return soak("over DDS", seconds, controller, tick, now) and controller.poll() is None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", type=float, default=3600, metavar="S")
    parser.add_argument("--real", type=float, default=600, metavar="S")
    arguments = parser.parse_args()
    raise SystemExit(not all([offline(arguments.simulated), over_dds(arguments.real)]))
