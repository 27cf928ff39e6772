"""Lanes that narrow, on a plant that shares no code with the controller."""

import math

import numpy as np
import pytest
from support import Bicycle, settled

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config

DEFAULT = load_config()
HALF_WIDTH, HALF_LENGTH = DEFAULT.vehicle.width / 2, DEFAULT.vehicle.length / 2


def seen_from(edges, distance):
    return [(along - distance, right, left) for along, right, left in edges]


def clearance(edges, plant):
    """Of the corners of the body."""
    along, rights, lefts = zip(*edges)
    ends = np.array([-HALF_LENGTH, HALF_LENGTH])
    offsets, places = plant.offset + ends * math.sin(plant.heading), plant.distance + ends
    gaps = offsets - np.interp(places, along, rights), np.interp(places, along, lefts) - offsets
    return np.min(gaps) - HALF_WIDTH


@pytest.mark.parametrize("speed", [4.0, 20.0])
@pytest.mark.parametrize("right, left", [(-1.8, 1.0), (-2.6, 0.4)])
def test_a_pushed_car_is_out_of_the_way_when_its_edge_steps_in(speed, right, left):
    step = 7 * speed
    edges = [(0.0, -2.6, 1.8), (step, -2.6, 1.8), (step + 0.01, right, left), (99 * speed, right, left)]
    controller, plant, furthest = Controller(DEFAULT), Bicycle(DEFAULT, speed), 0.0
    for _ in range(1100):
        lane = Lane("", plant.offset, plant.heading, edges=seen_from(edges, plant.distance))
        result = controller.step(plant.sense(), [lane], 0.6)
        plant.advance(result.steering)
        assert result.safe and clearance(edges, plant) > 0
        furthest = max(furthest, plant.offset)
    assert furthest > left - HALF_WIDTH + 0.2 and clearance(edges, plant) < 0.4


def test_the_narrower_the_lane_the_lower_the_advised_speed():
    advised = [settled([Lane(width=width)], 5.0).advised_speed for width in (2.0, 2.3, 2.5, 3.0, 6.0)]
    assert advised == sorted(set(advised)) and advised[0] > 0 and advised[-1] == math.inf
    assert settled([Lane(width=2.5)], 0.0).advised_speed == advised[2]
    slow = {"actuator.delay": 0.24, "actuator.time_constant": 0.27}
    assert settled([Lane(width=2.5)], 5.0, **slow).advised_speed < advised[2]


@pytest.mark.parametrize("width", [2.4, 2.7, 3.0])
def test_a_narrow_lane_is_certified_at_the_advised_speed_and_too_fast_above_it(width):
    def after_a_while(speed):
        controller = Controller(DEFAULT)
        return [controller.step(VehicleState(speed), [Lane(width=width)], 0.0) for _ in range(400)][-1]

    advised = after_a_while(5.0).advised_speed
    assert after_a_while(advised).certified
    fast = after_a_while(1.2 * advised)
    assert (fast.status, fast.safe, fast.certified) == (Status.TOO_FAST, True, False)


def test_with_limit_speed_the_car_brakes_in_time_for_a_narrowing_and_no_earlier():
    config, edges = load_config("default", {"limit_speed": True}), [(300.0, -1.8, 1.8), (301.0, -1.2, 1.2)]
    within = settled([Lane(width=2.4)], 5.0).advised_speed
    controller, plant = Controller(config), Bicycle(config, 30.0)
    while plant.distance < 300 - HALF_LENGTH:
        lane = Lane("", plant.offset, plant.heading, edges=seen_from(edges, plant.distance))
        result = controller.step(plant.sense(), [lane], 0.0)
        assert result.safe and (plant.distance > 60 or result.advised_speed > 30)
        plant.speed = max(min(plant.speed, result.advised_speed), plant.speed - 0.03)
        plant.advance(result.steering)
    assert plant.speed == pytest.approx(within)


def test_a_long_taper_allows_the_same_speed_however_many_points_it_has():
    few, many = (
        [(300 * share, 1.25 * share - 1.75, 1.75 - 1.25 * share) for share in np.linspace(0, 1, count)]
        for count in (2, 301)
    )
    advised = [settled([Lane(edges=edges)], 0.0, limit_speed=True).advised_speed for edges in (few, many)]
    assert advised[0] == pytest.approx(advised[1], rel=0.1) and advised[0] > 20


def test_bounds_that_leave_no_room_at_any_speed_do_not_slow_the_car():
    assert settled([Lane(width=3.6)], **{"bounds.offset": 0.8}).advised_speed == math.inf


def test_a_standing_car_is_safe_only_with_its_whole_body_in_the_lane():
    result = settled([Lane(offset=0.5, width=3.6)], 0.0)
    assert (result.status, result.safe, result.certified) == (Status.STANDSTILL, True, False)
    assert not settled([Lane(offset=1.0, width=3.6)], 0.0).safe
    assert not settled([Lane(offset=0.5, heading_error=0.3, width=3.6)], 0.0).safe
    assert not settled([Lane(edges=[(0.0, -3.0, 0.5)])], 0.0).safe
    post = [(0.9, -1.8, 1.8), (1.0, -1.8, 0.3), (1.4, -1.8, 0.3), (1.5, -1.8, 1.8)]
    assert not settled([Lane(edges=post)], 0.0).safe
    assert not settled([Lane(end_distance=1.0)], 0.0).safe
    assert settled([Lane(offset=0.895)], 0.0).safe and not settled([Lane(offset=0.895)], 0.09).safe
