"""One short use of each library that the package needs, through its public names."""

import json
import math
import os
import subprocess
import sys

import pytest

from dtcbf_ros import Car, Obstacle, SafetyLayer, load_config


@pytest.fixture
def dtcbf(tmp_path):
    def run(*words):
        program = "from dtcbf_ros.entry import dtcbf; raise SystemExit(dtcbf())"
        path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command = [sys.executable, "-c", program, *words, "--json"]
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr + done.stdout
        return json.loads(done.stdout)

    return run


@pytest.mark.parametrize("solver", ["osqp", "highs"])
def test_full_lock_is_held_in_the_lane_and_off_a_slower_car(solver):
    config = load_config(
        "default", {"solver.backend": solver, "limit_speed": True, "rate": 25, "actuator.delay": 0}
    )
    layer, x, y, yaw, angle, speed = SafetyLayer(config, [(-9, 0), (900, 0)]), 0.0, 0.0, 0.0, 0.0, 8.0
    for tick in range(200):
        van = Obstacle(30 + 3 * tick / 25, 0, 0, 6, 2, 3)
        yaw_rate = speed * math.tan(angle) / 2.7
        result = layer.step(tick / 25, Car(x, y, yaw, speed, yaw_rate), 0.5, 8.0, [van])
        angle, speed = angle + (result.steering - angle) / 3, speed + max(-3, 5 * (result.speed - speed)) / 25
        x, y, yaw = x + speed / 25, y + (speed * yaw + 1.59 * yaw_rate) / 25, yaw + yaw_rate / 25
        assert abs(y) < 0.9 and van.x - x > 5.3
    assert y > 0.4 and speed < 4


def test_a_drive_on_a_road_in_degrees_is_recorded_drawn_and_replayed(dtcbf, tmp_path):
    rows = [f"{48 + 1e-4 * step:.7f},{11 + 2e-7 * step**2:.7f}" for step in range(20)]
    (tmp_path / "road.csv").write_text("\n".join(["lat,lon", *rows]))
    summary = dtcbf("sim", "--road=road.csv", "--duration=2", "--record=bag", "--report=run.png")
    assert summary["distance"] > 20 and (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    replayed = dtcbf("replay", "bag")
    assert (replayed["compared"], replayed["differing"]) == (200, 0)


def test_a_sweep_finds_a_setting(dtcbf):
    assert dtcbf("sweep", "--duration=1", "--grid=barrier.margin=0.1,0.2", "--jobs=1", "--out=tuning")["best"]


def test_the_generated_messages_survive_the_wire():
    serialization = pytest.importorskip("rclpy.serialization")
    from dtcbf_ros.msg import LaneState

    sent = LaneState(lane_id="ego", offset=0.25)
    assert serialization.deserialize_message(serialization.serialize_message(sent), LaneState) == sent
