import math
from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import Bicycle, drive, simulate

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.lateral.escape import Escape, Horizon
from dtcbf_ros.lateral.tables import exponential

DEFAULT = load_config()


def settled(lanes, speed=20.0, **parameters):
    return Controller(load_config("default", parameters)).step(VehicleState(speed), lanes)


@pytest.mark.parametrize("speed", [0.5, 3.0, 15.0, 40.0])
@pytest.mark.parametrize("delay, lag", [(0.0, 0.0), (0.1, 0.1), (0.5, 0.27)])
def test_the_built_in_law_settles_without_overshoot(speed, delay, lag):
    config = load_config("default", {"actuator.delay": delay, "actuator.time_constant": lag})
    plant = Bicycle(config, speed, offset=0.5)
    offsets = [plant.offset for result in drive(config, plant, max(12, 15 / speed)) if result.safe]
    assert len(offsets) == 100 * max(12, 15 / speed) and abs(offsets[-1]) < 0.01 and min(offsets) > -0.05


@pytest.mark.parametrize("front, rear", [(1, 1), (0.8, 1.2), (1.2, 0.8)])
@pytest.mark.parametrize("speed", [5.0, 30.0])
def test_a_steady_push_settles_near_the_edge(speed, front, rear):
    """Here the plant, not the controller, has the other stiffness: it oversteers in the last case."""
    plant = Bicycle(DEFAULT, speed, front=front, rear=rear)
    run = np.array([(plant.offset, result.steering) for result in drive(DEFAULT, plant, 12, lambda _: 0.6)])
    assert run[:, 0].max() < 0.9 and run[-200:, 0].min() > 0.7 and np.ptp(run[-200:, 1]) < 1e-4


@given(st.floats(3, 40), st.lists(st.floats(-1, 1), min_size=2, max_size=12))
def test_no_nominal_command_leaves_the_lane_or_breaks_an_actuator_limit(speed, angles):
    plant, previous = Bicycle(DEFAULT, speed), 0.0
    for result in drive(DEFAULT, plant, 5, lambda time: angles[int(time / 5 * len(angles))]):
        assert result.safe and abs(plant.offset) < 0.9 and abs(plant.acceleration) < 2.943 + 0.3
        assert abs(result.steering - previous) <= 0.004 + 1e-12
        previous = result.steering


@given(
    st.floats(-0.5, 0.5), st.floats(-0.8, 0.8), st.floats(-2, 2), st.floats(-0.005, 0.005), st.floats(0, 1)
)
def test_an_acceleration_that_the_rows_allow_has_an_escape(offset, velocity, low, curvature, share):
    """Integrate the escape in small steps, and compare with the chord and with the barrier's value."""
    speed, jerk, limit, lag, high = 15.0, 3.0, 2.943, 0.1, low + 0.9
    escape = Escape()
    escape.set_car(Horizon(2.5, 0.0, lag, 0.01, 0.0), speed, low, high, jerk, limit)
    escape.set_lane((0.0, 30.0), (0.0, curvature), 1.0, 0.0, (offset, velocity, 0.9))
    hard, _, room = escape.reach(0.0, 0.0)

    def least_room(start):
        time = np.arange(0, 2.5, 1e-4)
        lane_speed = np.cumsum(speed**2 * np.interp(speed * time, [0, 30], [0, curvature])) * 1e-4
        car_speed = velocity + np.cumsum(np.maximum(start - jerk * np.maximum(time - 0.01, 0), -limit)) * 1e-4
        return (0.9 - offset - np.cumsum(car_speed - lane_speed) * 1e-4 + lag * lane_speed).min()

    assert least_room(low) - 0.02 < room[0] <= least_room(low) + 1e-4
    if share <= hard[0]:
        assert least_room(low + share * (high - low)) >= -1e-4


def test_the_age_of_the_state_is_allowed_for():
    def largest_offset(told):
        controller, plant, largest = Controller(DEFAULT), Bicycle(DEFAULT, 20.0), 0.0
        seen = deque([(plant.sense(), Lane())] * 31, maxlen=31)
        for _ in range(800):
            seen.append((plant.sense(), Lane("", plant.offset, plant.heading)))
            old, lane = seen[0]
            state = VehicleState(old.speed, old.lateral_velocity, old.yaw_rate, old.steering, age=told)
            plant.advance(controller.step(state, [lane], 0.3).steering)
            largest = max(largest, abs(plant.offset))
        return largest

    assert largest_offset(0.3) < 0.76 < largest_offset(0.0)


def test_a_lanes_width_sets_its_limit():
    for width, limit in ((2.8, 0.5), (5.0, 1.6)):
        plant = Bicycle(DEFAULT, 15.0)
        assert all(result.safe for result in drive(DEFAULT, plant, 8, lambda _: -0.3, width=width))
        assert plant.offset == pytest.approx(0.15 - limit, abs=0.01)
    assert not settled([Lane(width=1.5)]).safe


def test_a_curve_that_is_too_fast_is_announced_with_the_speed_that_holds():
    ahead = [Lane(preview=[(80.0, 0.0), (90.0, 0.02)])]
    result = settled(ahead)
    assert (result.status, result.safe) == (Status.TOO_FAST, True)
    assert result.advised_speed == pytest.approx(math.sqrt(2.943 / 0.02))
    assert settled(ahead, 0.99 * result.advised_speed).status is Status.PASSED
    assert not settled([Lane(preview=[(8.0, 0.0), (10.0, 0.02)])]).safe
    assert settled([Lane(preview=[(50.0, 0.0), (51.0, 0.5)])], 1.0).advised_speed == 0


def test_acceleration_outranks_the_lane_and_the_lane_outranks_jerk():
    steps, summary = simulate("r79_curve", scenario={"speed": 26.0, "plant.noise": 0})
    assert summary["max_offset"] > 0.9 and summary["max_acceleration"] < 2.943 + 0.3
    assert not any(step.tick.result.safe for step in steps if step.truth.margin < 0)
    _, summary = simulate(
        "ncap_drift", scenario={"start.heading": 0.055, "plant.noise": 0}, **{"limits.max_jerk": 1.5}
    )
    assert summary["max_offset"] < 0.9 and summary["max_jerk"] > 1.5


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("driver", [{}, {"driver.kind": "lurch", "driver.angle": 0.2}])
def test_the_preferred_side_is_taken(side, driver):
    scenario = {"start.offset": 0.0, "plant.noise": 1.0, **driver}
    _, summary = simulate("obstacle_avoidance", scenario=scenario, **{"law.preferred_side": side})
    assert summary["lane"] == side and summary["lane_changes"] == 1 and not summary["failures"]


def test_a_preference_gives_way_to_safety():
    lanes = [Lane("left", offset=-0.85, heading_error=-0.04), Lane("right", offset=0.3, heading_error=-0.01)]
    assert settled(lanes, **{"law.preferred_side": "left"}).lane == "right"


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_make_a_split_dither(seed):
    _, summary = simulate(
        "obstacle_avoidance", scenario={"start.offset": 0.0, "plant.noise": 1.0, "seed": seed}
    )
    assert summary["lane_changes"] == 1 and summary["min_clearance"] > 0


@pytest.mark.parametrize("angle, side", [(0.05, "left"), (-0.05, "right")])
def test_a_driver_chooses_the_side(angle, side):
    scenario = {"start.offset": 0.0, "driver.kind": "constant", "driver.angle": angle, "driver.start": 1.0}
    _, summary = simulate("obstacle_avoidance", scenario=scenario)
    assert summary["lane"] == side and summary["min_clearance"] > 0


def test_a_lane_that_ends_is_left_in_time():
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, 20.0)
    while plant.distance < 120:
        ending = Lane("ending", plant.offset, plant.heading, end_distance=120 - plant.distance)
        result = controller.step(plant.sense(), [ending, Lane("through", plant.offset - 1.3, plant.heading)])
        plant.advance(result.steering)
        assert result.safe
    assert result.lane == "through" and plant.offset == pytest.approx(1.3, abs=0.05)


def test_the_end_of_the_only_lane_is_announced_and_then_not_safe():
    far, near, late = (settled([Lane(end_distance=distance)]) for distance in (500.0, 100.0, 40.0))
    assert (far.status, near.status, late.status) == (Status.PASSED, Status.LANE_ENDING, Status.LANE_ENDING)
    assert (near.safe, late.safe) == (True, False) and late.advised_speed == pytest.approx(
        math.sqrt(6 * 37.7)
    )


def test_the_papers_law_fails_where_this_one_holds():
    actuator = {
        "plant.model": "single_track",
        "plant.delay": 0.1,
        "plant.time_constant": 0.1,
        "plant.max_rate": 0.4,
    }
    assert simulate("lane_keeping", "paper", actuator)[1]["max_offset"] > 2
    assert simulate("lane_keeping", "default", actuator)[1]["max_offset"] <= 0.5


def test_reset_forgets_everything():
    def run(controller):
        plant = Bicycle(DEFAULT, 25.0, offset=0.4, rear=1.2)
        for _ in range(300):
            plant.advance(
                controller.step(plant.sense(), [Lane("", plant.offset, plant.heading)], 0.1).steering
            )
        return plant.offset

    used = Controller(DEFAULT)
    first = run(used)
    used.reset()
    assert run(used) == first


def test_the_matrix_exponential_agrees_with_scipy_on_stiff_matrices():
    matrices = np.random.default_rng(0).normal(size=(3, 9, 9)) - np.diag([0, 0, 1e3, 0, 20, 0, 0, 0, 0])
    assert exponential(matrices) == pytest.approx(expm(matrices), rel=1e-9, abs=1e-11)
