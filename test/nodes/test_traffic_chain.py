"""Traffic and its faults through the two nodes, with the branches a tenth of a second late."""

import itertools
import json
from pathlib import Path

import pytest
import ros_bench  # noqa: F401  skips this module where there is no ROS

# isort: split
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String

from benchmarks.scenes import scene
from benchmarks.street import LANE
from dtcbf_ros.messages import SECOND, header
from dtcbf_ros.msg import RoadCurvature
from dtcbf_ros.nodes.plumbing import LATCHED, Outbox

STACK = Path(__file__).parent / "traffic_stack.py"


def through_ros(bench, environment, seed):
    made = scene(seed)
    shared = {name.replace(".", "__"): value for name, value in made.keywords.items() if "." in name}
    shared |= {"use_sim_time": True, "rate": 50.0, "limit_speed": True, "drive_message": "ackermann"}
    shared |= {"adapter__road_left": 1.5 * LANE, "adapter__road_right": (0.5 + made.arguments[1]) * LANE}
    shared |= {"filter_nominal": made.driver != "law", "environment": environment}
    bench.start("lane_adapter_node", "-r", "branches:=early_branches", **shared)
    bench.start("controller_node", **shared)
    car = bench.start([STACK, str(seed), "0.1"], environment=environment)
    bench.until(lambda: car.poll() is not None, patience=240)
    return json.loads(bench.log(car).splitlines()[-1])


@pytest.mark.parametrize("kind, driver", [("lorry", "law"), ("braking", "hostile")])
def test_lost_and_false_frames_and_late_branches_bring_no_contact(bench, with_messages, kind, driver):
    wanted = kind, driver, ("full size", "lost frames", "false frames")
    found = through_ros(bench, with_messages, next(seed for seed in range(5000) if scene(seed)[:3] == wanted))
    assert found["gap"] > 0.1 and found["margin"] > 0 and found["made"] > 50
    assert found["passed"] or driver != "law"


def test_a_signal_opens_the_next_lane_and_one_that_means_nothing_is_named(bench):
    roads, path = bench.listen(RoadCurvature, "curvature"), Outbox(bench.node, PathMessage, "path", LATCHED)
    odometry, signal = Outbox(bench.node, Odometry, "odometry"), Outbox(bench.node, String, "signal", LATCHED)
    path.send({"poses": [{"pose": {"position": {"x": x}}} for x in (-9.0, 99.0, 900.0)]})
    bench.start("lane_adapter_node", adapter__road_width=11, filter_nominal=True)
    stamps = itertools.count(SECOND, SECOND // 100)

    def step():
        odometry.send(header(next(stamps)))

    for data, lane in (("right", "open-right"), ("", "center"), ("left", "open-left"), ("up", "center")):
        signal.send({"data": data})
        bench.until(lambda lane=lane: roads and roads[-1].lanes[0].id == lane, step)
    bench.until(lambda: "'up'" in bench.health("lane_adapter_node")[1], step)
