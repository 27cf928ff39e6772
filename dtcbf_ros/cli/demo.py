"""dtcbf demo: the controller and the simulator as two processes, over DDS."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import yaml

from dtcbf_ros.cli.common import config_of, finish, scenario_of
from dtcbf_ros.config import dump_config
from dtcbf_ros.errors import InputError
from dtcbf_ros.nodes import require_ros
from dtcbf_ros.report.text import run_summary
from dtcbf_ros.report.trace import check_report_path
from dtcbf_ros.sim.world import World, controller_config
from dtcbf_ros.support.files import unused_path
from dtcbf_ros.support.interrupts import PARENT_VARIABLE, stop_requested, watched

_PRIVATE_DOMAINS = range(215, 233)  # rarely used, and their ports avoid Linux's ephemeral range
_GRACE = 60.0  # s for a node to end; the simulator draws its report first


def run(arguments: Namespace) -> int:
    with watched():
        scenario = scenario_of(arguments, arguments.scenario)
        config = controller_config(config_of(arguments), scenario)
        World(scenario, config)  # so that a bad road is reported here, and once
    report = check_report_path(arguments.report or unused_path(Path("dtcbf-demo.png")))
    require_ros()
    if not config.autostart:
        raise InputError("the demo needs autostart")

    # Whatever the user's settings, these steering commands must reach no real car.
    domain = _PRIVATE_DOMAINS[os.getpid() % len(_PRIVATE_DOMAINS)]
    os.environ.update(
        ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS=""
    )
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    namespace = f"/demo_{os.getpid()}"
    print(f"starting both nodes in {namespace}, on this host, with ROS_DOMAIN_ID={domain}", file=sys.stderr)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        settings = {
            "scenario": arguments.scenario or "",
            "road": arguments.road or "",
            "columns": arguments.columns,
            "route": arguments.route,
            "duration": arguments.duration or 0.0,
            "report": str(report),
            "summary_file": str(folder / "summary.json"),
            "listeners": 2 if arguments.record else 1,
            "markers": arguments.markers,
        }
        (folder / "shared.yaml").write_text(dump_config(config))
        (folder / "simulator.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}))
        recorder = None
        if arguments.record:
            from dtcbf_ros.bag.writer import BagWriter
            from dtcbf_ros.nodes.plumbing import ros
            from dtcbf_ros.nodes.recorder import Recorder

            writer = stack.enter_context(BagWriter(arguments.record, arguments.storage, arguments.markers))
            stack.enter_context(ros([]))
            recorder = Recorder(writer, namespace)
            stack.callback(recorder.drain)

        def wait(done: Callable[[], bool]) -> None:
            while not done() and controller.poll() is None and not stop_requested():
                if recorder:
                    recorder.drain()
                time.sleep(0.02)

        controller = _start(stack, "controller_node", namespace, folder / "shared.yaml")
        wait(lambda: recorder is None or recorder.hears_controller)
        simulator = _start(
            stack, "simulator_node", namespace, folder / "shared.yaml", folder / "simulator.yaml"
        )
        wait(lambda: simulator.poll() is not None or (folder / "summary.json").exists())
        crashed = controller.poll() not in (None, 0)
        _stop(controller)
        _stop(simulator)
        summary = (
            json.loads((folder / "summary.json").read_text()) if (folder / "summary.json").exists() else None
        )

    if summary is None or crashed:
        print(
            f"dtcbf: the nodes ended early, with statuses {controller.returncode} and {simulator.returncode}",
            file=sys.stderr,
        )
        return 2 if 2 in (controller.returncode, simulator.returncode) else 1
    status = finish(arguments, summary | ({"recording": arguments.record} if recorder else {}), run_summary)
    return 0 if stop_requested() else status


def _start(stack: ExitStack, node: str, namespace: str, *files: Path) -> "subprocess.Popen[bytes]":
    program = f"from dtcbf_ros.entry import {node}; raise SystemExit({node}())"
    options = [word for file in files for word in ("--params-file", str(file))]
    command = [
        sys.executable,
        "-c",
        program,
        "--ros-args",
        "-r",
        f"__ns:={namespace}",
        "--log-level",
        "fatal",  # the summary tells of any fault, and the end of the drive is none
        *options,
    ]
    process = subprocess.Popen(
        command, stdout=sys.stderr, env=os.environ | {PARENT_VARIABLE: str(os.getpid())}
    )
    stack.callback(_stop, process)
    return process


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.send_signal(signal.SIGINT)
    try:
        process.wait(_GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
