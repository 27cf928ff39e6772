"""SafetyLayer, as a program without ROS uses it."""

import math
import runpy
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, Bicycle

from dtcbf_ros import Car, InputError, Obstacle, SafetyLayer, Status, load_config

CONFIG = load_config("default", {"adapter.road_width": 10.5})
STRAIGHT = [(-10, 0), (2000, 0)]


def test_it_imports_no_ros():
    code = "import sys; from dtcbf_ros import SafetyLayer; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("steering", [None, -0.5])
def test_it_passes_an_obstacle_on_a_road_file_and_again_when_time_starts_anew(tmp_path, steering):
    (tmp_path / "road.csv").write_text("-10,0\n500,0\n")
    layer, runs = SafetyLayer(CONFIG, path=tmp_path / "road.csv"), []
    for _ in range(2):
        car, abreast = Bicycle(CONFIG, 15.0), []
        for tick in range(620):
            pose = Car(car.distance, car.offset, car.heading, 15.0, car.yaw_rate)
            result = layer.step(
                tick / 100, pose, steering, 16.0, [Obstacle(80, 0, 0, 4, 2)] if not tick else None
            )
            assert result.safe and result.speed == 16.0
            car.advance(result.steering)
            abreast += [abs(car.offset)] * (abs(car.distance - 80) < 4.3)
        runs.append(abreast)
    assert min(runs[0]) > 2.1 and runs[1] == pytest.approx(runs[0], abs=1e-6)


def test_without_a_path_the_users_command_passes_and_is_not_safe():
    layer = SafetyLayer(CONFIG)
    result = layer.step(0.0, Car(0, 0, 0, 5, 0), 0.1, 4.0)
    assert (result.steering, result.speed, result.safe) == (0.1, 4.0, False) and "path" in result.reason
    with pytest.raises(InputError, match="pairs"):
        layer.set_path([(0, 0, 0), (1, 1, 1)])


@given(st.lists(st.tuples(st.integers(0, 13), st.floats() | st.none()), max_size=6))
def test_no_number_raises_or_gives_a_command_that_is_not_finite(changes):
    layer = SafetyLayer(CONFIG, STRAIGHT)
    for tick, (index, value) in enumerate(changes):
        values = [tick / 100, tick / 10, 0.0, 0.0, 10.0, 0.0, 0.0, 10.0, 50.0, 0.0, 0.0, 4.0, 2.0, 3.0]
        values[index] = value
        result = layer.step(values[0], Car(*values[1:6]), *values[6:8], [Obstacle(*values[8:])])
        assert math.isfinite(result.steering) and math.isfinite(result.speed)
        if value is not None and not math.isfinite(value):
            assert not result.safe and result.status is not Status.PASSED and result.reason


def test_the_racetrack_example_keeps_a_random_policy_on_the_road():
    stays_on_the_road = runpy.run_path(str(ROOT / "examples" / "highway_env_racetrack.py"))[
        "stays_on_the_road"
    ]
    assert stays_on_the_road(1, shielded=True) and not stays_on_the_road(1, shielded=False)
