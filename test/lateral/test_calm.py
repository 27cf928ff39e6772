"""A car that steers slowly gets more room at rest on a steady road, and gives it back for a manoeuvre."""

import random

import numpy as np
import pytest
from exact_car import ExactCar
from support import Bicycle, drive

from dtcbf_ros import Controller, Lane, load_config
from dtcbf_ros.lateral.barriers import assumptions
from dtcbf_ros.sim.campaign import Trial, run_trial

DEFAULT = load_config()
SLOW = load_config("default", {"actuator.delay": 0.12, "actuator.time_constant": 0.27})
SLOWEST = load_config("default", {"actuator.delay": 0.24, "actuator.time_constant": 0.27})
SPEED, BEND = 30.0, 2.3 / 30.0**2


@pytest.mark.parametrize("seed", [111, 163], ids=["no room for the proof", "certified in a curve"])
def test_a_slow_car_that_is_pushed_gets_its_room(seed):
    found = run_trial(Trial(seed, "push"))
    assert found["settled_offset"] >= 0.6 and not found["failures"]


@pytest.mark.parametrize(
    "seed", [327, 287, 70], ids=["into a curve", "sensors beyond their bounds", "the turn of a swing"]
)
def test_a_car_that_is_not_calm_keeps_the_whole_reserve(seed):
    """Each leaves the lane if it is taken for calm."""
    trial = Trial(seed, real_world=True, delay_error=0.15, stiffness_error=0.15, comfort=False)
    assert run_trial(trial)["max_offset"] < 0.87


def pushed_outwards(road):
    car, controller = ExactCar(SLOW, SPEED, road=[(30.0, 0.0), (75.0, BEND), *road]), Controller(SLOW)
    for _ in range(1400):
        car.tick(controller, -0.6, np.zeros(6))
    assert car.state[0] < -0.64  # without the calm, it rests at 0.58 m
    return car, controller


@pytest.mark.parametrize("seed", range(3))
def test_the_proof_holds_from_where_a_calm_car_rests(seed):
    (car, controller), draw = pushed_outwards([]), random.Random(seed)
    errors = np.array([-1.0, -1.0, 1.0, 1.0, 1.0, -1.0])  # all that pushes outwards, or hides that
    for _ in range(500):
        assert car.tick(controller, -0.6, errors).certified and abs(car.state[0]) <= 0.9
        errors *= [-1 if draw.random() < 0.005 * seed else 1 for _ in errors]


def test_a_calm_car_is_led_inwards_gently_before_the_curve_changes():
    (car, controller), path = pushed_outwards([(570.0, BEND), (630.0, -BEND)]), []
    while car.along < 570.0:
        assert car.tick(controller, -0.6, np.zeros(6)).safe
        path.append(car.state[0])
    assert path[-1] > path[0] + 0.1 and np.abs(np.diff(path, 2)).max() * 100**2 < 0.6


def test_a_lane_that_is_only_renamed_keeps_its_calm():
    controller, plant, commands = Controller(SLOWEST), Bicycle(SLOWEST, SPEED), []
    for tick in range(1300):
        lane = Lane("old" if tick < 1250 else "new", plant.offset, plant.heading, preview=[(99.0, 0.0)])
        commands.append(controller.step(plant.sense(), [lane], 0.6).steering)
        plant.advance(commands[-1])
    assert plant.offset > 0.6 and np.abs(np.diff(commands[1200:1252])).max() < 5e-4


def test_a_narrow_lane_earns_no_more_room_by_calm():
    """A lane without a preview is never calm."""
    rests = []
    for preview in ([(99.0, 0.0)], ()):
        plant = Bicycle(DEFAULT, SPEED)
        *_, last = drive(DEFAULT, plant, 14, lambda _: 0.6, width=2.5, preview=preview)
        rests.append(plant.offset)
    assert last.caveat == assumptions.NO_ROOM and rests[0] == pytest.approx(rests[1], abs=0.005)
