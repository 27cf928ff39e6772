import math
import random
from itertools import groupby

import pytest
from support import Bicycle, settled, simulate

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config

DEFAULT = load_config()


def through_a_fork(bends, nominal, ends=lambda: math.inf, **parameters):
    """Drive at 20 m/s, on a noisy offset, into lanes that part after 60 m. Returns the results."""
    draw, controller = random.Random(0), Controller(load_config("default", parameters))
    plant, results = Bicycle(DEFAULT, 20.0), []
    for _ in range(550):
        past, ahead = max(0.0, plant.distance - 60), max(0.0, 60 - plant.distance)
        offset, heading = draw.gauss(plant.offset, 0.02), draw.gauss(plant.heading, 0.002)
        lanes = []
        for name, bend in bends.items():  # each a circle, or a straight line
            across, along = 1 - bend * offset, bend * past
            beside = (1 - math.hypot(across, along)) / bend if bend else offset
            preview = [(ahead, 0.0), (ahead + 1e-6, bend)] if ahead else [(100.0, bend)]
            here = 0.0 if ahead else bend
            lanes.append(Lane(name, beside, heading - math.atan2(along, across), here, preview, None, ends()))
        results.append(controller.step(plant.sense(), lanes, nominal))
        plant.advance(results[-1].steering)
    return results


def lanes_of(results):
    return [lane for lane, _ in groupby(result.lane for result in results)]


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


@pytest.mark.parametrize("nominal", [None, 0.02])
@pytest.mark.parametrize("bend, taken", [(0.005, "exit"), (0.008, "straight")])
def test_a_preferred_exit_is_taken_only_if_it_can_be_held(bend, taken, nominal):
    results = through_a_fork({"exit": bend, "straight": 0.0}, nominal, **{"law.preferred_side": "left"})
    assert results[-1].lane == taken and all(result.safe for result in results)


@pytest.mark.parametrize("nominal", [None, 0.0])
@pytest.mark.parametrize("end", [220.0, 1000.0])
def test_noise_on_where_the_lanes_end_does_not_make_a_split_dither(end, nominal):
    draw = random.Random(1)
    results = through_a_fork({"left": 0.002, "right": -0.002}, nominal, lambda: draw.gauss(end, 0.5))
    assert len(lanes_of(results)) <= (1 if nominal is None else 3) and all(r.safe for r in results)


def test_a_far_end_decides_only_where_nothing_else_does():
    lanes = [Lane("left", offset=-0.1, end_distance=5000.0), Lane("right", offset=0.1)]
    assert settled(lanes).lane == "right"
    assert settled(lanes, **{"law.preferred_side": "left"}).lane == "left"


def test_the_built_in_law_leaves_a_dead_end_while_the_lanes_still_coincide():
    controller, dead = Controller(DEFAULT), Lane("dead", end_distance=300.0)
    assert controller.step(VehicleState(15.0), [dead]).lane == "dead"
    assert controller.step(VehicleState(15.0), [dead, Lane("on")]).lane == "on"


def test_a_tight_exit_is_kept_for_as_long_as_the_car_could_slow_for_it():
    def result(distance):
        ramp = Lane("exit", preview=[(distance, 0.0), (distance + 20, -0.01), (distance + 60, -0.01)])
        return settled([Lane("main"), ramp], **{"law.preferred_side": "right"})

    assert (result(100.0).lane, result(100.0).status) == ("exit", Status.TOO_FAST)
    assert (result(40.0).lane, result(40.0).status) == ("main", Status.PASSED)
    assert settled([Lane("exit", preview=[(100.0, 0.0), (120.0, -0.01)]), Lane("main")]).lane == "main"


def test_a_noisy_preview_near_the_limit_does_not_make_a_split_dither():
    draw, controller, results = random.Random(0), Controller(DEFAULT), []
    for _ in range(500):
        lanes = [
            Lane(name, preview=[(20.0, 0.0), (50.0, side * draw.gauss(0.0068, 0.0002))])
            for name, side in (("left", 1), ("right", -1))
        ]
        results.append(controller.step(VehicleState(20.0), lanes))
    assert len(lanes_of(results)) <= 3


def test_the_built_in_law_does_not_merge_into_a_blocked_lane():
    lanes = [Lane("own", end_distance=150.0), Lane("other", offset=-1.5, end_distance=190.0, blocked=True)]
    assert settled(lanes).steering == pytest.approx(0.0, abs=1e-9)
