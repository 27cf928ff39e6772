"""The layer in other stacks, over DDS. `ros2 launch` starts it where there is one."""

import importlib.util
import json
import shutil
from pathlib import Path

import pytest
import ros_bench  # noqa: F401  skips this module where there is no ROS

# isort: split
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import String
from support import ROOT

from dtcbf_ros import load_config
from dtcbf_ros.config import dump_config
from dtcbf_ros.msg import BarrierState, InputProblem, LaneState
from dtcbf_ros.nodes.plumbing import LATCHED, Outbox
from dtcbf_ros.nodes.stacks import ARGUMENTS, STACKS, wirings


def start(bench, stack, environment, **given):
    if importlib.util.find_spec("launch_ros"):
        words = [
            f"{key}:={value}"
            for key, value in {"namespace": bench.namespace, "use_sim_time": "true", **given}.items()
        ]
        bench.run([shutil.which("ros2"), "launch", "dtcbf_ros", f"{stack}.launch.py", *words], environment)
        return
    arguments = {name: value for name, (value, _) in ARGUMENTS.items()} | STACKS[stack] | given
    for executable, remappings, parameters in wirings(arguments):
        words = [word for ours, theirs in remappings for word in ("-r", f"{ours}:={theirs}")]
        own = {name: value for name, value in parameters.items() if value != ""}
        bench.start(
            executable,
            "--params-file",
            given["params_file"],
            *words,
            environment=environment,
            use_sim_time=True,
            **own,
        )


@pytest.mark.parametrize("stack", STACKS)
def test_a_hostile_controller_keeps_its_lane_and_clears_the_obstacle(bench, with_messages, stack):
    small = stack != "autoware"
    config = load_config("racecar" if small else "default", {"adapter.road_width": 3.2 if small else 11})
    (bench.folder / "car.yaml").write_text(dump_config(config))
    (bench.folder / "track.csv").write_text("-5,0\n100,0\n")
    barriers = bench.listen(BarrierState, "barrier_state")
    road = {"road": "track.csv"} if stack == "f1tenth" else {}
    start(bench, stack, with_messages, params_file=str(bench.folder / "car.yaml"), **road)
    paths = ":".join(filter(None, [str(ROOT / "test"), with_messages.get("PYTHONPATH")]))
    car = bench.start(
        [Path(__file__).parent / "other_stacks.py", stack], environment=with_messages | {"PYTHONPATH": paths}
    )
    bench.until(lambda: car.poll() is not None, patience=240)
    truth = json.loads(bench.log(car).splitlines()[-1])
    assert truth["clearance"] > 0 and truth["wall"] > 0
    assert max(truth["first"], truth["last"]) < config.limits.max_offset
    assert not {"unavoidable", "suspect_input", "not_following"} & {entry.status for entry in barriers[-400:]}
    if not small:
        assert truth["longitudinal"] == [[12.0, -0.25]] and truth["has_angle"]


def test_a_latched_path_arrives_beside_an_idle_publisher_and_what_cannot_be_read_is_named(bench):
    states, problems = bench.listen(LaneState, "lane_state"), bench.listen(InputProblem, "input_problem")
    path, odometry = (
        Outbox(bench.node, PathMessage, "path", LATCHED),
        Outbox(bench.node, Odometry, "odometry"),
    )
    Outbox(bench.node, PathMessage, "path")
    path.send({"poses": [{"pose": {"position": {"x": x, "y": 0.25}}} for x in (-9.0, 99.0)]})
    bench.start("lane_adapter_node")
    assert bench.until(lambda: states, lambda: odometry.send({}))[0].offset == pytest.approx(-0.25)

    Outbox(bench.node, String, "measured_steering")
    bench.until(
        lambda: "is a std_msgs/msg/String" in bench.health("lane_adapter_node")[1], lambda: odometry.send({})
    )
    bench.until(lambda: problems and "measured_steering" in problems[-1].problem)
