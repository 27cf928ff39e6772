"""Adapter and controller between an outside simulator and an outside controller, over DDS."""

import json
import math
from pathlib import Path

import pytest
import ros_bench  # noqa: F401  skips this module where there is no ROS

# isort: split
import yaml
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from support import outside_data
from visualization_msgs.msg import MarkerArray

from dtcbf_ros.msg import BarrierState, LaneState, ObstacleArray
from dtcbf_ros.nodes.plumbing import LATCHED, NEWEST, RELIABLE, Outbox

STACK = Path(__file__).parent / "outside_stack.py"


def drive(bench, environment, scenario, filtered=True):
    """Return the simulator's truth, and our barrier states."""
    (bench.folder / "run.yaml").write_text(yaml.safe_dump(scenario))
    barriers = bench.listen(BarrierState, "barrier_state")
    if filtered:
        shared = {
            "use_sim_time": True,
            "adapter__reference_to_cg": 1.59,
            "adapter__road_width": 11,
            "environment": environment,
        }
        bench.start("lane_adapter_node", **shared)
        bench.start("controller_node", drive_message="ackermann", filter_nominal=True, **shared)
    bench.start(
        [STACK, "pursuit", "run.yaml"],
        *["-r", "nominal_drive:=drive"] * (not filtered),
        environment=environment,
    )
    car = bench.start([STACK, "car", "run.yaml"], environment=environment)
    if filtered:  # discovery can take longer than a short drive, whose start we would then not hear
        bench.until(lambda: barriers)
    (bench.folder / "go").touch()
    bench.until(lambda: car.poll() is not None, patience=240)
    return json.loads(bench.log(car).splitlines()[-1]), barriers


@pytest.mark.parametrize("filtered", [False, True])
def test_pure_pursuit_through_monzas_first_chicane(bench, with_messages, filtered):
    rows = outside_data("roads/Monza.csv").read_text().splitlines()
    (bench.folder / "chicane.csv").write_text("\n".join([rows[0], *rows[178:216]]))
    truth, _ = drive(bench, with_messages, {"road": {"file": "chicane.csv"}, "speed": 9.0}, filtered)
    assert truth["along"] > 120 and min(truth["speeds"]) < 5 < max(truth["speeds"])
    assert truth["max_offset"] < 0.9 if filtered else truth["max_offset"] > 1.0


def test_obstacles_centred_off_centre_in_a_row_and_on_a_curve(bench, with_messages):
    places = [(55, 0.0), (135, 0.9), (215, 0.0), (229, -0.4), (330, 0.0)]
    scenario = {
        "speed": 10.0,
        "duration": 39.0,
        "road": {"segments": [{"length": 260}, {"length": 200, "curvature": 0.01, "transition": 20}]},
        "obstacles": [
            {"distance": distance, "offset": offset, "seen_from": 70} for distance, offset in places
        ],
    }
    truth, barriers = drive(bench, with_messages, scenario)
    assert truth["clearance"] > 0 and truth["along"] > 380 and abs(truth["offset"]) < 0.9
    assert "unavoidable" not in {barrier.status for barrier in barriers}


def test_an_obstacle_5_m_ahead_at_20_m_s_is_unavoidable(bench, with_messages):
    scenario = {
        "speed": 20.0,
        "duration": 2.0,
        "obstacles": [{"distance": 40, "length": 1, "seen_from": 5 + 2.3 + 0.5}],
    }
    _, barriers = drive(bench, with_messages, scenario)
    first = next(index for index, barrier in enumerate(barriers) if barrier.status == "unavoidable")
    assert barriers[first - 1].safe and len(barriers) - first > 25  # of the 39 ticks since it appeared
    assert all(not barrier.safe and barrier.advised_speed == 0 for barrier in barriers[first:])


def straight(y, frame="map"):
    unset = {"orientation": {"w": 0.0}}
    return {
        "header": {"frame_id": frame},
        "poses": [{"pose": {"position": {"x": x, "y": y}, **unset}} for x in (-9.0, 99.0, 300.0)],
    }


@pytest.mark.parametrize("qos", [LATCHED, RELIABLE, NEWEST], ids=["latched", "republished", "best effort"])
def test_paths_frames_and_markers(bench, qos):
    states, path = bench.listen(LaneState, "lane_state"), Outbox(bench.node, PathMessage, "path", qos)
    odometry, obstacles = (
        Outbox(bench.node, Odometry, "odometry", NEWEST),
        Outbox(bench.node, ObstacleArray, "obstacles", LATCHED),
    )
    current = straight(0.25)
    path.send(current)
    bench.start("lane_adapter_node", adapter__road_width=11)

    def step():
        odometry.send({"header": {"frame_id": "map"}, "twist": {"twist": {"linear": {"x": 10.0}}}})
        if qos is not LATCHED:
            path.send(current)

    bench.until(lambda: states, step)
    assert (states[0].offset, states[0].heading_error) == pytest.approx((-0.25, 0))
    path.send(current := straight(-0.5))
    bench.until(lambda: math.isclose(states[-1].offset, 0.5), step)

    markers, barrier = bench.listen(MarkerArray, "markers"), Outbox(bench.node, BarrierState, "barrier_state")
    obstacles.send(
        {"header": {"frame_id": "map"}, "obstacles": [{"x": 70.0, "y": -0.5, "length": 2.0, "width": 1.0}]}
    )
    bench.until(
        lambda: (
            markers
            and {"lanes", "corridor", "chosen_lane", "obstacles", "interventions"}
            <= {m.ns for m in markers[-1].markers}
        ),
        lambda: (step(), barrier.send({"lane_id": "left", "status": "filtered"})),
    )
    assert next(m for m in markers[-1].markers if m.ns == "chosen_lane").points[-1].y > 0

    path.send(current := straight(5.0, "odom"))
    bench.until(lambda: "'odom'" in bench.health("lane_adapter_node")[1], step)
    assert bench.health("lane_adapter_node")[0] == 2 and all(abs(state.offset) < 1 for state in states)
