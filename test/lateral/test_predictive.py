import dataclasses
import math
import random
from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Bicycle, drive, settled, simulate

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.sim.campaign import Trial, run_trial

DEFAULT = load_config()


@pytest.mark.parametrize("speed", [0.5, 3.0, 15.0, 40.0])
@pytest.mark.parametrize("delay, lag", [(0.0, 0.0), (0.1, 0.1), (0.5, 0.27)])
def test_the_built_in_law_settles_without_overshoot(speed, delay, lag):
    """At 40 m/s the slowest steering leaves no room for the reserve, so there the rows pull it back."""
    config = load_config("default", {"actuator.delay": delay, "actuator.time_constant": lag})
    plant = Bicycle(config, speed, offset=0.5)
    offsets = [plant.offset for result in drive(config, plant, max(12, 15 / speed)) if result.safe]
    assert len(offsets) == 100 * max(12, 15 / speed) and abs(offsets[-1]) < 0.01
    assert min(offsets) > (-0.1 if (speed, delay) == (40.0, 0.5) else -0.05)


@pytest.mark.parametrize("front, rear", [(1, 1), (0.8, 1.2), (1.2, 0.8)])
@pytest.mark.parametrize("speed", [5.0, 30.0])
def test_a_steady_push_settles_near_the_edge(speed, front, rear):
    """Here the plant, not the controller, has the other stiffness: it oversteers in the last case."""
    plant = Bicycle(DEFAULT, speed, front=front, rear=rear)
    run = np.array([(plant.offset, result.steering) for result in drive(DEFAULT, plant, 12, lambda _: 0.6)])
    assert run[:, 0].max() < 0.9 and run[-200:, 0].min() > 0.65 and np.ptp(run[-200:, 1]) < 1e-4


@pytest.mark.parametrize("seed", [170, 171, 153, 144])
def test_a_car_that_was_pulled_back_hard_does_not_swing_for_ever(seed):
    found = run_trial(Trial(seed, "push"))
    rests = 0.45 if found["response_time"] > 0.3 else 0.65
    assert found["settled_offset"] > rests and found["acceleration_ripple"] < 0.3


@given(st.floats(3, 40), st.lists(st.floats(-1, 1), min_size=2, max_size=12))
def test_no_nominal_command_leaves_the_lane_or_breaks_an_actuator_limit(speed, angles):
    plant, previous = Bicycle(DEFAULT, speed), 0.0
    for result in drive(DEFAULT, plant, 5, lambda time: angles[int(time / 5 * len(angles))]):
        assert result.safe and abs(plant.offset) < 0.9 and abs(plant.acceleration) < 2.943 + 0.3
        assert abs(result.steering - previous) <= 0.004 + 1e-12
        previous = result.steering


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


@pytest.mark.parametrize("seed", range(3))
def test_noise_at_a_crawl_does_not_steer_the_car_as_it_drives_off(seed):
    scenario = {"start.speed": 0.0, "duration": 4.0, "seed": seed}
    steps, summary = simulate("r79_curve", scenario=scenario)
    assert summary["max_offset"] < 0.04 and max(abs(step.tick.result.steering) for step in steps) < 0.03


@pytest.mark.parametrize("seed", [42, 117, 150, 156])
def test_without_a_preview_a_car_that_crosses_its_lane_can_still_take_a_curve(seed):
    """In these trials the curve begins while the driver has the car heading for its outer edge."""
    assert run_trial(Trial(seed, preview=False))["max_offset"] < 0.85


@pytest.mark.parametrize("nominal, aim", [(None, 0.0), (0.6, 0.72)])
def test_an_age_that_jitters_about_half_a_tick_lets_no_noise_through(nominal, aim):
    draw, controller, plant = random.Random(1), Controller(DEFAULT), Bicycle(DEFAULT, 25.0, offset=aim)
    seen = deque(maxlen=3)
    for _ in range(600):
        seen.append((plant.sense(), plant.offset, plant.heading))
        old, offset, heading = seen[0]
        state = dataclasses.replace(old, age=draw.uniform(0.014, 0.016))
        lane = Lane("", draw.gauss(offset, 0.02), draw.gauss(heading, 0.002))
        plant.advance(controller.step(state, [lane], nominal).steering)
        assert abs(plant.offset - aim) < 0.05


def test_noise_on_a_lanes_width_does_not_push_the_car_to_the_centre():
    draw, controller, plant = random.Random(1), Controller(DEFAULT), Bicycle(DEFAULT, 25.0)
    for _ in range(800):
        lane = Lane("", plant.offset, plant.heading, width=draw.gauss(3.6, 0.02))
        plant.advance(controller.step(plant.sense(), [lane], 0.6).steering)
    assert 0.65 < plant.offset < 0.8


def test_a_pushed_car_follows_a_lane_that_tapers():
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, 25.0, offset=0.75)
    while plant.distance < 200:
        width = float(np.interp(plant.distance, [25, 125], [3.6, 2.6]))
        result = controller.step(plant.sense(), [Lane("", plant.offset, plant.heading, width=width)], 0.6)
        plant.advance(result.steering)
        assert result.safe and plant.offset < (width - 1.8) / 2


def test_a_lanes_width_sets_its_limit():
    for width, limit in ((2.8, 0.5), (5.0, 1.6)):
        plant = Bicycle(DEFAULT, 15.0)
        assert all(result.safe for result in drive(DEFAULT, plant, 8, lambda _: -0.3, width=width))
        assert 0.149 < limit + plant.offset < 0.2  # barrier.margin, or what the reserve needs
    assert not settled([Lane(width=1.5)]).safe


def test_a_curve_that_is_too_fast_is_announced_with_the_speed_that_holds():
    ahead = [Lane(preview=[(80.0, 0.0), (90.0, 0.02)])]
    result = settled(ahead)
    assert (result.status, result.safe) == (Status.TOO_FAST, True)
    assert result.advised_speed == pytest.approx(math.sqrt(0.92 * 2.943 / 0.02))
    assert settled(ahead, 0.99 * result.advised_speed).status is Status.PASSED
    assert not settled([Lane(preview=[(8.0, 0.0), (10.0, 0.03)])]).safe  # 12 m/s^2, beyond limits.grip
    assert settled([Lane(preview=[(50.0, 0.0), (51.0, 0.5)])], 1.0).advised_speed == 0


@pytest.mark.parametrize("nominal", [None, -0.6, 0.6])
@pytest.mark.parametrize("bend", [0.002, 0.02, 0.12])
def test_an_abrupt_s_bend_is_held_at_the_advised_speed(bend, nominal):
    speed = settled([Lane(curvature=bend, preview=[(9.0, bend), (9.0, -bend)])], 40.0).advised_speed
    assert speed > 0.3 * math.sqrt(2.943 / bend)
    road = [(2 * speed, 0.0), (4 * speed, bend), (6 * speed, bend), (6 * speed + 1e-6, -bend), (1e4, -bend)]
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, speed)
    for _ in range(1000):
        here = float(np.interp(plant.distance, *zip(*road)))
        ahead = [(along - plant.distance, value) for along, value in road if along > plant.distance]
        result = controller.step(plant.sense(), [Lane("", plant.offset, plant.heading, here, ahead)], nominal)
        plant.advance(result.steering, here)
        assert abs(plant.offset) < 0.9


def test_a_wiggle_of_millimetres_does_not_lower_the_advised_speed():
    wiggle = [(50.0, 0.0), (51.0, 0.003), (52.0, -0.003), (53.0, 0.0)]
    assert settled([Lane(preview=wiggle)], 28.0).advised_speed == pytest.approx(
        math.sqrt(0.92 * 2.943 / 0.003)
    )


@pytest.mark.parametrize("profile", ["default", "racecar"])
def test_a_speed_that_hovers_round_a_standstill_keeps_the_lane(profile):
    config = load_config(profile)
    controller, plant = Controller(config), Bicycle(config, 0.1, offset=0.7 * config.limits.max_offset)
    for tick in range(1000):
        plant.speed = 0.1 + 0.02 * math.sin(0.4 * tick)
        plant.advance(controller.step(plant.sense(), [Lane("", plant.offset, plant.heading)], 0.4).steering)
        assert plant.offset < config.limits.max_offset


def test_without_a_preview_noise_on_the_curvature_is_not_taken_for_a_curve():
    draw, controller = random.Random(1), Controller(DEFAULT)
    for tick in range(800):
        result = controller.step(VehicleState(25.0), [Lane(curvature=draw.gauss(0, 3e-4))], 0.0)
        assert result.status is Status.PASSED or tick < 30


def test_a_standing_car_is_still_advised_of_the_curve_and_the_end_ahead():
    assert settled([Lane(end_distance=2.0)], 0.0).advised_speed == 0
    assert settled([Lane(end_distance=8.3)], 0.0).advised_speed == pytest.approx(6.0)
    curve = [Lane(curvature=0.02)]
    assert settled(curve, 0.0).advised_speed == settled(curve, 5.0).advised_speed < math.inf
    assert settled([Lane("a", end_distance=2.0), Lane("b", offset=0.5)], 0.0).advised_speed == math.inf


def test_a_driver_at_full_lock_stands_at_the_edge_and_drives_off_in_the_lane():
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, 0.05, offset=0.75)
    for tick in range(800):
        plant.speed = max(0.05, 2 * (tick / 100 - 3))
        result = controller.step(plant.sense(), [Lane("", plant.offset, plant.heading)], 0.6)
        plant.advance(result.steering)
        assert plant.offset < 0.9


def test_in_reverse_the_driver_has_the_whole_lock():
    controller = Controller(DEFAULT)
    assert [controller.step(VehicleState(-1.0), [Lane()], 0.6) for _ in range(160)][-1].steering == 0.6


@given(st.floats(0.11, 1.5), st.floats(0, 0.85), st.floats(0, 0.9))
def test_at_a_crawl_safe_means_that_full_lock_keeps_the_lane(speed, offset, heading):
    """The car's path is integrated by distance, with tyres that do not slip and turn at their rate limit."""
    if not settled([Lane(offset=offset, heading_error=heading)], speed).safe:
        return
    for along in np.arange(0, 8, 0.005):
        turn = math.tan(max(-0.6, -0.4 * max(0.0, along / speed - 0.2))) / 2.7
        offset += 0.005 * (math.sin(heading) + 1.59 * turn * math.cos(heading))
        heading += 0.005 * turn
        assert offset < 0.9


def test_a_crawl_towards_the_edge_is_not_safe_and_one_along_the_centre_is():
    assert not settled([Lane(offset=0.54, heading_error=0.75)], 0.3).safe
    assert all(settled([Lane()], speed).safe for speed in (0.11, 0.15, 0.3))


def test_the_lane_outranks_acceleration_and_jerk():
    steps, summary = simulate("r79_curve", scenario={"speed": 26.0, "plant.noise": 0})
    assert summary["max_offset"] < 0.9 and summary["max_acceleration"] > 2.943 + 0.3
    assert Status.TOO_FAST in {step.tick.result.status for step in steps}
    _, summary = simulate(
        "ncap_drift", scenario={"start.heading": 0.055, "plant.noise": 0}, **{"limits.max_jerk": 1.5}
    )
    assert summary["max_offset"] < 0.9 and summary["max_jerk"] > 1.5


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


def test_a_slow_car_that_runs_straight_off_centre_is_left_alone_until_it_is_certified():
    config = load_config("racecar")
    results = list(drive(config, Bicycle(config, 1.5, offset=0.2), 4, lambda _: 0.0, width=1.0))
    assert {result.status for result in results} == {Status.PASSED} and results[-1].certified


def test_without_a_preview_the_steering_keeps_rate_in_hand_for_a_tight_bend_that_unwinds():
    assert run_trial(Trial(129, preview=False))["min_margin"] > 0
