"""Sensors as real cars have them, and the body's corners."""

import dataclasses
import math
import random

import numpy as np
import pytest
from support import Bicycle, settled, simulate

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.lateral.car.history import Commands
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import SECOND, Command, LaneGeometry, RoadMessage, StateMessage
from dtcbf_ros.sim.campaign import Trial, run_trial

DEFAULT = load_config()
S_BEND = [
    {"length": 40.0},
    {"length": 90.0, "curvature": 0.0044, "transition": 30.0},
    {"length": 120.0, "curvature": -0.0044, "transition": 60.0},
]


def in_an_s_bend(changes, **parameters):
    scenario = {"road.segments": S_BEND, "start.heading": 0.0, "duration": 10.0, "driver.angle": 0.6}
    return simulate("ncap_drift", scenario={**scenario, **changes}, **parameters)


def test_the_form_of_the_lateral_velocity_changes_no_command():
    runs = [
        in_an_s_bend({"sensing.lateral_velocity": form}) for form in ("measured", "zero", "rear_axle", "none")
    ]
    assert len({tuple(step.tick.result.steering for step in steps) for steps, _ in runs}) == 1
    assert len({steps[500].state.lateral_velocity for steps, _ in runs}) == 4 and not runs[0][1]["failures"]


def test_the_paper_estimates_a_lateral_velocity_that_is_not_given():
    config = load_config("paper")
    controller, plant = Controller(config), Bicycle(config, 8.33, offset=0.5)
    for _ in range(400):
        state = dataclasses.replace(plant.sense(), lateral_velocity=None)
        plant.advance(controller.step(state, [Lane("", plant.offset, plant.heading)]).steering)
    assert abs(plant.offset) < 0.02


@pytest.mark.parametrize("told", ["both ages", "the camera's age for both", "nothing"])
@pytest.mark.parametrize("speed", [10.0, 30.0])
def test_a_slow_late_camera_beside_a_fresh_gyro(speed, told):
    controller, plant, frames, largest = Controller(DEFAULT), Bicycle(DEFAULT, speed), [], 0.0
    for tick in range(900):
        frames.append(Lane("", plant.offset, plant.heading))
        taken = max(0, tick - 10) // 5 * 5
        age = (tick - taken) / 100
        ages = {"both ages": {"lane_age": age}, "the camera's age for both": {"age": age}}.get(told, {})
        nominal = 0.6 if tick < 400 else math.copysign(0.6, plant.heading)
        result = controller.step(VehicleState(speed, None, plant.yaw_rate, **ages), [frames[taken]], nominal)
        plant.advance(result.steering)
        largest = max(largest, abs(plant.offset))
        assert result.safe or told != "both ages"
    assert 0.6 < largest < (0.8 if told == "both ages" else 0.9)


@pytest.mark.parametrize("seed", range(4))
def test_an_offset_that_flickers_between_lanes_is_not_taken_for_motion(seed):
    controller, plant, draw, statuses = (
        Controller(DEFAULT),
        Bicycle(DEFAULT, 15.0),
        random.Random(seed),
        set(),
    )
    for tick in range(1400):
        error = draw.gauss(0, 0.02) + draw.choice([-3.5, 0.0, 3.5]) * (200 <= tick < 350)
        result = controller.step(plant.sense(), [Lane("", plant.offset + error, plant.heading)])
        plant.advance(result.steering)
        statuses.add(result.status)
        assert abs(plant.offset) < 0.9
    assert result.safe and Status.SUSPECT_INPUT in statuses


@pytest.mark.parametrize("seed", [3, 6, 8])
def test_the_peaks_of_understated_noise_are_not_taken_for_jumps(seed):
    assert run_trial(Trial(seed, noise=3.0))["max_offset"] < 0.9


def test_a_node_is_told_of_a_late_camera_by_a_parameter():
    late = {"sensing.lane_latency": 0.25, "driver.kind": "weave"}
    told, untold = in_an_s_bend(late, **{"sensors.lane_latency": 0.25})[1], in_an_s_bend(late)[1]
    assert not told["failures"] and told["unsafe_steps"] == 0 < untold["unsafe_steps"]


@pytest.mark.parametrize("gaps", [[1] * 20, [5] * 20, [40] * 5, [3, 17] * 10])
def test_the_steering_moves_by_the_time_that_has_passed(gaps):
    """`gaps` are the milliseconds between ticks, whose period is 10."""
    supervisor, now, commands = Supervisor(load_config("default", {"filter_nominal": True})), SECOND, []
    for gap in [0, *gaps]:
        now += gap * SECOND // 1000
        inputs = StateMessage(now, speed=-1.0), RoadMessage(now, [LaneGeometry()]), Command(now, 0.6)
        commands.append(supervisor.tick(now, *inputs).command.steering)
    assert np.diff(commands) == pytest.approx(0.4 * np.array(gaps) / 1000)


def furthest_corner(config, plant, curvature):
    """From the centre line of a circle, by plane geometry."""
    half, side, turn = config.vehicle.length / 2, config.vehicle.width / 2, np.exp(1j * plant.heading)
    corners = 1j * plant.offset + turn * np.array(
        [half + 1j * side, half - 1j * side, -half + 1j * side, -half - 1j * side]
    )
    return np.abs(np.abs(corners - 1j / curvature) - 1 / abs(curvature)).max()


@pytest.mark.parametrize("nominal", [None, 0.0, 0.6, -0.6])
@pytest.mark.parametrize("radius, width, fits", [(1e5, 3.5, True), (10.0, 3.5, True), (7.0, 2.8, False)])
def test_the_corners_stay_in_a_lane_with_a_width_or_the_status_says_so(radius, width, fits, nominal):
    controller, plant, statuses = Controller(DEFAULT), Bicycle(DEFAULT, 4.0), set()
    road = [(6.0, 0.0), (16.0, 1 / radius), (1e3, 1 / radius)]
    for _ in range(800):
        here = float(np.interp(plant.distance, *zip(*road)))
        ahead = [(along - plant.distance, value) for along, value in road if along > plant.distance]
        result = controller.step(
            plant.sense(), [Lane("", plant.offset, plant.heading, here, ahead, width)], nominal
        )
        statuses.add(result.status)
        assert not result.safe or furthest_corner(DEFAULT, plant, max(here, 1e-5)) < width / 2
        assert (result.safe or not fits) and abs(plant.offset) < (width - 1.8) / 2
        plant.advance(result.steering, here)
    assert (Status.OVERHANG in statuses) != fits


def test_a_car_that_stands_askew_in_its_lane_overhangs():
    assert settled([Lane(offset=0.5, heading_error=-0.2)], 3.0).safe
    assert settled([Lane(offset=0.5, heading_error=-0.2, width=3.5)], 3.0).status is Status.OVERHANG


def test_the_rear_axles_offset_in_a_tight_turn_is_no_contradiction():
    controller, plant, lever = Controller(DEFAULT), Bicycle(DEFAULT, 3.0), DEFAULT.vehicle.cg_to_rear
    for tick in range(1200):
        here, *ahead = (0.1 * min(1, max(0, (plant.distance + far - 3) / 12)) for far in range(-2, 15))
        offset = plant.offset - lever * math.sin(plant.heading) - here * lever**2 / 2
        lane = Lane("", offset, plant.heading + lever * here, here, list(enumerate(ahead, 1)))
        result = controller.step(plant.sense(), [lane])
        plant.advance(result.steering, ahead[1])
        assert result.status is not Status.SUSPECT_INPUT and abs(offset) < 0.9, tick


@pytest.mark.parametrize("prepared", [False, True])
def test_a_small_car_that_has_no_backup_at_absurd_speeds_still_drives(prepared):
    known = {"vehicle.mass": 5.9, "vehicle.cg_to_front": 0.17, "vehicle.cg_to_rear": 0.155}
    fitted = {"vehicle.stiffness_front": 93.76, "actuator.delay": 0.09457, "actuator.time_constant": 0.06545}
    supervisor = Supervisor(load_config("racecar", known | fitted), prepared)
    for now, speed in ((SECOND, 3.0), (9 * SECOND, 100.0)):
        result = supervisor.tick(
            now, StateMessage(now, speed=speed), RoadMessage(now, [LaneGeometry()])
        ).result
        assert result.safe or speed > 3
    assert not result.safe and "no backup above" in result.reason and math.isfinite(result.steering)


@pytest.mark.parametrize("delay, share", [(0, 1.0), (0, 0.1), (24, 0.04)])
def test_an_estimate_starts_from_the_tyre_angle_that_the_commands_have_given(delay, share):
    commands, sent, tyre = Commands(700), [0.2] * delay, 0.2
    commands.fill(0.2)
    for command in np.random.default_rng(delay).normal(size=1500):
        commands.push(command)
        sent.append(command)
        tyre += share * (sent.pop(0) - tyre)
        assert commands.lagged(delay, share) == pytest.approx(tyre, abs=1e-9)


def test_a_heading_that_is_taken_against_a_polyline_is_no_contradiction():
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, 20.0)
    for _ in range(200):
        plant.advance(0.0115, 0.004)
    plant.offset, plant.heading = 0.0, -plant.nu / 20
    for _ in range(500):
        heading = plant.heading + (plant.distance % 5 - 2.5) * 0.004
        result = controller.step(plant.sense(), [Lane("", plant.offset, heading, 0.004, [(90.0, 0.004)])])
        plant.advance(result.steering, 0.004)
        assert result.safe and abs(plant.offset) < 0.3
