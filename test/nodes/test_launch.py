"""The launch files, under the real `ros2 launch`."""

import shutil
import time

import pytest
from ros_bench import Feeder
from support import ROOT

pytest.importorskip(
    "launch_ros.actions", reason="launch_ros is not installed; it comes with a ROS distribution"
)

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

from dtcbf_ros.nodes.plumbing import Outbox


def launch(bench, name, **arguments):
    words = [f"{key}:={value}" for key, value in {"namespace": bench.namespace, **arguments}.items()]
    return bench.run([shutil.which("ros2"), "launch", "dtcbf_ros", f"{name}.launch.py", *words])


def assert_clean_end(bench, process, nodes):
    assert process.wait(120) == 0 and bench.log(process).count("process has finished cleanly") == nodes


def test_controller(bench):
    process = launch(bench, "controller", params_file="paper", use_sim_time="true")
    feeder = Feeder(bench)
    feeder.until("filtered", speed=8.33, offset=0.5)
    assert bench.until(lambda: feeder.commands)[0].steering_angle == pytest.approx(-0.0365109, abs=1e-6)
    bench.interrupt(process, 2)
    assert_clean_end(bench, process, 1)


@pytest.mark.parametrize("use_sim_time", ["true", "false"])
def test_simulation(bench, use_sim_time):
    (bench.folder / "road.csv").write_text("0,0\n60,0\n")
    process = launch(
        bench,
        "simulation",
        scenario="ncap_drift",
        road="road.csv",
        use_sim_time=use_sim_time,
        report="run.svg",
    )
    assert_clean_end(bench, process, 2)
    assert "OK: all limits held" in bench.log(process) and "filtered" in bench.log(process)
    assert (bench.folder / "run.svg").exists()


def test_safety_layer(bench):
    (bench.folder / "road.csv").write_text("-9,0\n900,0\n")
    topics = {"odometry": "odom", "nominal": "planned", "command": "to_car"}
    process = launch(bench, "safety_layer", road="road.csv", drive_message="twist", **topics)
    out, odometry, planned = (
        bench.listen(Twist, "to_car"),
        Outbox(bench.node, Odometry, "odom"),
        Outbox(bench.node, Twist, "planned"),
    )

    start = time.monotonic()

    def step():
        position = {"x": 10 * (time.monotonic() - start), "y": 0.85}
        odometry.send({"pose": {"pose": {"position": position}}, "twist": {"twist": {"linear": {"x": 10.0}}}})
        planned.send({"linear": {"x": 7.0}, "angular": {"z": 1.0}})

    bench.until(lambda: out and out[-1].linear.x == 7 and out[-1].angular.z < 0, step)
    bench.interrupt(process)
    assert_clean_end(bench, process, 2)


@pytest.mark.skipif(shutil.which("rviz2") is not None, reason="RViz is installed")
def test_rviz_that_is_missing_starts_nothing(bench):
    process = launch(bench, "safety_layer", rviz="true")
    assert process.wait(120) != 0
    assert "rviz2" in bench.log(process) and "process started" not in bench.log(process)


def test_replay(bench):
    process = launch(
        bench, "replay", bag=ROOT / "test" / "data" / "regression.mcap.zstd", filter_nominal="true"
    )
    assert_clean_end(bench, process, 2)
    assert "OK: the node answered" in bench.log(process)
