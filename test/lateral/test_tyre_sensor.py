"""A tyre-angle sensor that is at odds with the commands and the yaw rate."""

import dataclasses
import math

import pytest
from support import Bicycle

from dtcbf_ros import Controller, Lane, Status, load_config
from dtcbf_ros.lateral.inputs.following import NOT_TURNING, WRONG_SENSOR
from dtcbf_ros.lateral.inputs.turn import DISPUTED

DEFAULT = load_config()
READINGS = {
    "high": lambda angle: angle + 0.1,
    "reversed": lambda angle: -angle,
    "in degrees": lambda angle: min(math.degrees(angle), 1.0),
    "at the steering wheel": lambda angle: 15 * angle,
}


def in_a_bend(reading, since):
    controller, plant, results = Controller(DEFAULT), Bicycle(DEFAULT, 12.0), []
    for tick in range(600):
        state, bend = plant.sense(), 0.012 * min(1, tick / 200)
        state = dataclasses.replace(state, steering=reading(state.steering)) if tick >= since else state
        lane = Lane("", plant.offset, plant.heading, bend, [(max(0.0, 24 - 0.12 * tick), 0.012)])
        results.append(controller.step(state, [lane]))
        plant.advance(results[-1].steering, bend)
        assert abs(plant.offset) < 0.1
    return results


@pytest.mark.parametrize("kind", READINGS)
@pytest.mark.parametrize("since", [0, 300])
def test_it_is_dropped_and_named_and_the_car_is_steered_as_without_it(kind, since):
    faulty, without = in_a_bend(READINGS[kind], since), in_a_bend(lambda _: None, since)
    assert [result.steering for result in faulty] == pytest.approx([result.steering for result in without])
    assert (faulty[-1].safe, faulty[-1].reason, without[-1].reason) == (True, WRONG_SENSOR, "")


def test_a_start_at_which_it_disagrees_is_not_safe_until_the_yaw_rate_has_had_time():
    results = in_a_bend(READINGS["high"], 0)
    assert {(result.status, result.reason) for result in results[:20]} == {(Status.SUSPECT_INPUT, DISPUTED)}
    assert all(result.safe for result in results[50:])


def test_a_sensor_that_leads_the_yaw_rate_in_a_persons_quick_turn_is_believed():
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, 20.0)
    for tick in range(45):
        result = controller.step(plant.sense(), [Lane(width=9.0)], 0.0, engaged=False)
        assert result.steering == pytest.approx(plant.angle, abs=0.009) and result.reason == ""
        plant.advance(0.1 * (tick > 20))
    assert plant.angle > 0.04


def test_a_sensor_that_echoes_the_command_does_not_hide_that_a_person_steers():
    controller, plant, steering = Controller(DEFAULT), Bicycle(DEFAULT, 10.0, 0.5), 0.0
    for _ in range(400):
        result = controller.step(dataclasses.replace(plant.sense(), steering=steering), [Lane("", 0.5)], -0.3)
        steering = result.steering
    assert (result.status, result.reason) == (Status.NOT_FOLLOWING, NOT_TURNING) and abs(steering) < 0.06
