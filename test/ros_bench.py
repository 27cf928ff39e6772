"""Starts real node processes in a namespace of their own, and talks to them over DDS."""

import itertools
import os
import signal
import subprocess
import sys
import time

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from dtcbf_ros import messages
from dtcbf_ros.messages import SECOND, LaneGeometry, RoadMessage, StateMessage
from dtcbf_ros.msg import BarrierState, LaneState, RoadCurvature, SteeringCommand
from dtcbf_ros.nodes.plumbing import RELIABLE, Inbox, Outbox, executor_for

PATIENCE = 60.0  # s; only a failing test waits this long
_numbers = itertools.count()


def program(name):
    return [sys.executable, "-c", f"from dtcbf_ros.entry import {name}; raise SystemExit({name}())"]


class Bench:
    def __init__(self, folder):
        self.folder, self.namespace = folder, f"/test_{os.getpid()}_{next(_numbers)}"
        self.node = Node("bench", namespace=self.namespace)
        self.executor, self.processes, self._heard = executor_for(self.node), [], []
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            if process.poll() is None:  # a killed one leaves its shared memory behind
                os.killpg(process.pid, signal.SIGTERM)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            print(self.log(process))
        self.executor.shutdown()
        self.node.destroy_node()

    def run(self, command, environment=None):
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [str(word) for word in command],
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env=os.environ | (environment or {}),
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    def start(self, name, *arguments, environment=None, **parameters):
        """Start one of our executables, or a script. In a parameter's name, __ stands for a dot."""
        options = [
            word for key, value in parameters.items() for word in ("-p", f"{key.replace('__', '.')}:={value}")
        ]
        command = program(name) if isinstance(name, str) else [sys.executable, *name]
        return self.run(
            [*command, "--ros-args", "-r", f"__ns:={self.namespace}", *arguments, *options], environment
        )

    def log(self, process):
        return (self.folder / f"{self.processes.index(process)}.log").read_text()

    def listen(self, kind, topic):
        """Return a list that fills while the bench waits."""
        self._heard.append((Inbox(self.node, kind, topic, RELIABLE), []))
        return self._heard[-1][1]

    def until(self, condition, action=lambda: None, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while True:
            for inbox, heard in self._heard:
                heard.extend(inbox)
            if outcome := condition():
                return outcome
            assert time.monotonic() < deadline, "the condition was never met"
            action()
            time.sleep(0.001)

    def matched(self):
        return all(inbox.connected for inbox, _ in self._heard)

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        assert client.wait_for_service(PATIENCE)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done, lambda: self.executor.spin_once(timeout_sec=0.01))
        return future.result()

    def health(self, node="controller_node"):
        """The node's latest diagnostic, as (level, message, values)."""
        ours = [s for array in self.diagnostics for s in array.status if s.name == f"{self.namespace}/{node}"]
        return (
            (ours[-1].level[0], ours[-1].message, {v.key: v.value for v in ours[-1].values})
            if ours
            else (None, "", {})
        )

    def interrupt(self, process, times=1):
        """Press Ctrl-C, which reaches the whole process group, and return the exit status."""
        for _ in range(times):
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.02)
        return process.wait(PATIENCE)


class Feeder:
    """Feeds a controller one tick at a time, on simulated time."""

    def __init__(self, bench, qos=RELIABLE):
        self.bench, self.now = bench, 100 * SECOND
        self.commands = bench.listen(SteeringCommand, "steering_command")
        self.barriers = bench.listen(BarrierState, "barrier_state")
        self.state = Outbox(bench.node, LaneState, "lane_state", qos)
        self.road = Outbox(bench.node, RoadCurvature, "curvature", qos)
        self.nominal = Outbox(bench.node, SteeringCommand, "nominal_command", qos)
        self.clock = Outbox(bench.node, Clock, "/clock")
        bench.until(
            lambda: (
                bench.matched()
                and all(box.listeners for box in (self.state, self.road, self.nominal, self.clock))
            )
        )

    def send(self, state=True, lanes=True, nominal=None, **fields):
        self.now += SECOND // 100
        if state:
            self.state.send(messages.state_fields(StateMessage(self.now, speed=10.0)._replace(**fields)))
        if lanes is not False:
            self.road.send(
                messages.road_fields(RoadMessage(self.now, [LaneGeometry()] if lanes is True else lanes))
            )
        if nominal is not None:
            self.nominal.send(messages.command_fields(messages.Command(self.now, nominal)))
        self.clock.send({"clock": messages.time_fields(self.now)})

    def tick(self, **inputs):
        """Send, and return the BarrierState of that tick. The first /clock, or a jump, may bring no tick."""
        count, again = len(self.barriers), time.monotonic() + 0.5
        self.send(**inputs)

        def repeat():
            nonlocal again
            if time.monotonic() > again:
                again = time.monotonic() + 0.5
                self.send(**inputs)

        self.bench.until(
            lambda: (
                len(self.barriers) > count
                and messages.nanoseconds(self.barriers[-1].header.stamp) == self.now
            ),
            repeat,
        )
        return self.barriers[-1]

    def until(self, status, most=400, **inputs):
        """Tick until this status shows, and return the simulated seconds that it took."""
        start = self.now
        assert any(self.tick(**inputs).status == status for _ in range(most)), self.barriers[-1]
        return (self.now - start) / SECOND
