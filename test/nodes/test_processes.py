"""The demo, recording, live replay and Ctrl-C."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from ros_bench import program
from support import ROOT

from dtcbf_ros.bag.reader import Bag


def replayed(bag):
    done = subprocess.run([*program("dtcbf"), "replay", bag, "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def test_the_demo_drives_reports_and_records(tmp_path):
    words = ["demo", "bypass", "--duration=5", "--record=bag", "--markers", "--json"]
    done = subprocess.run(
        [*program("dtcbf"), *words], cwd=tmp_path, capture_output=True, text=True, timeout=180
    )
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["steps"]) == (0, 500) and 0.6 < summary["max_offset"] < 0.9
    assert "offset" in done.stderr and (tmp_path / "dtcbf-demo.png").read_bytes().startswith(b"\x89PNG")
    again = replayed(tmp_path / "bag")
    assert again["compared"] > 250 and again["max_difference"] <= 1e-6
    with Bag(tmp_path / "bag") as bag:
        last = {
            role: message for role, _, message in bag.messages({t: t for t in ("/pose", "/tf", "/markers")})
        }
    assert last["/pose"].pose.position.x == last["/tf"].transforms[0].transform.translation.x > 20
    assert {marker.ns for marker in last["/markers"].markers} >= {"car", "lanes", "obstacles"}


def test_the_simulator_can_own_the_clock(bench):
    bench.start("controller_node", use_sim_time=True)
    simulator = bench.start(
        "simulator_node", use_sim_time=True, scenario="obstacle_avoidance", speedup=9, summary_file="out.json"
    )
    assert simulator.wait(120) == 0
    summary = json.loads((bench.folder / "out.json").read_text())
    assert summary["command_rate"] == pytest.approx(100, rel=0.01) and summary["min_clearance"] > 0


@pytest.mark.parametrize("times", [1, 2])
def test_ctrl_c_ends_the_demo_and_leaves_a_bag_and_no_process(bench, times):
    demo = bench.run([*program("dtcbf"), "demo", "--duration=600", "--record=bag"])
    bench.until(lambda: "offset" in bench.log(demo))
    children = psutil.Process(demo.pid).children(recursive=True)
    assert len(children) == 2 and bench.interrupt(demo, times) == 0
    assert not any(child.is_running() for child in children) and "Traceback" not in bench.log(demo)
    assert replayed(bench.folder / "bag")["compared"] > 0


def test_a_killed_demo_leaves_no_process(bench):
    demo = bench.run([*program("dtcbf"), "demo", "--duration=600"])
    bench.until(lambda: "offset" in bench.log(demo))
    children = psutil.Process(demo.pid).children()
    demo.kill()
    bench.until(
        lambda: not any(child.is_running() and child.status() != psutil.STATUS_ZOMBIE for child in children)
    )


def test_ctrl_c_ends_each_node_as_installed(bench):
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(":"), sys.prefix]
    folder = next(path for prefix in prefixes if (path := Path(prefix, "lib", "dtcbf_ros")).is_dir())
    names = ("controller_node", "simulator_node", "lane_adapter_node")
    nodes = [bench.run([folder / name, "--ros-args", "-r", f"__ns:={bench.namespace}"]) for name in names]
    bench.until(lambda: all(bench.log(node) for node in nodes))
    assert [bench.interrupt(node, 2) for node in nodes] == [0, 0, 0]


def test_a_steering_node_started_in_the_background_still_hears_sigint(bench):
    options = ["--ros-args", "-r", f"__ns:={bench.namespace}"]
    controller = bench.run(
        ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *program("controller_node"), *options]
    )
    bench.start("simulator_node", duration=600)
    bench.until(lambda: bench.health()[0] == 0)
    assert bench.interrupt(controller) == 0


def test_ctrl_c_leaves_sim_with_a_readable_bag(bench):
    sim = bench.run([*program("dtcbf"), "sim", "--duration=3000", "--record=bag"])
    bench.until(lambda: any(path.stat().st_size > 1e5 for path in bench.folder.glob("bag/*")))
    assert bench.interrupt(sim, 2) == 0
    summary = replayed(bench.folder / "bag")
    assert summary["compared"] >= 100 and not summary["warnings"]


def test_live_replay(bench):
    bench.start("controller_node", use_sim_time=True, filter_nominal=True)
    bag = ROOT / "test" / "data" / "regression.mcap.zstd"
    words = ["replay", bag, "--live", "--namespace", bench.namespace, "--json"]
    summary = json.loads(subprocess.run([*program("dtcbf"), *words], capture_output=True, timeout=120).stdout)
    assert summary["steps"] == 300 and summary["commands"] > 280 and summary["statuses"]["filtered"] > 100
