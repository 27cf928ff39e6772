"""Someone else steers, and then our output is connected."""

import dataclasses
import math
import random

import numpy as np
import pytest
from support import Bicycle

from dtcbf_ros import Controller, Lane, Status, load_config
from dtcbf_ros.lateral.inputs import following
from dtcbf_ros.sim.metrics import ALLOWANCE

DEFAULT = load_config()


def hand_over(speed, offset, seconds, demand=0.0, sensor=False, told="nothing", nominal=None):
    """A person holds `offset` for `seconds`. Returns the results until then, and the motion after."""
    controller, plant, draw = Controller(DEFAULT), Bicycle(DEFAULT, speed, offset), random.Random(0)
    bend, before, after, applied = demand / speed**2, [], [], None
    for tick in range(-300 * bool(demand), round(100 * seconds) + 300):
        manual, curvature = tick < 100 * seconds, bend * min(1, (tick + 300) / 150)
        drift = speed * math.sin(plant.heading) + plant.nu
        wanted = 1.0 * (offset - plant.offset) - 1.6 * drift
        own = math.atan(
            (2.7 + 0.00044 * speed**2) * (curvature / (1 - curvature * offset) + wanted / speed**2)
        )
        if tick >= 0:
            state = dataclasses.replace(
                plant.sense(),
                yaw_rate=draw.gauss(plant.yaw_rate, 0.002),
                steering=draw.gauss(plant.angle, 0.002) if sensor else None,
            )
            lane = Lane(
                "", draw.gauss(plant.offset, 0.02), draw.gauss(plant.heading, 0.002), bend, [(90.0, bend)]
            )
            said = {
                "engaged": {"engaged": not manual},
                "both": {"engaged": not manual, "applied": applied},
                "applied": {"applied": applied},
            }
            result = controller.step(state, [lane], nominal, **said.get(told, {}))
            before += [result] * manual
        applied = own if manual else result.steering
        plant.advance(applied, curvature)
        if tick >= 100 * seconds - 50:
            after.append((plant.offset, plant.acceleration, not manual and result.safe))
    return before, np.array(after).T


def assert_gentle(offsets, accelerations, allowance=0.0):
    jerk = np.abs(accelerations[50:] - accelerations[:-50]).max() / 0.5
    assert np.abs(offsets).max() < 0.9 and np.abs(accelerations).max() <= 2.943 + allowance and jerk <= 5


@pytest.mark.parametrize("seed", range(12))
def test_a_hand_over_that_nobody_announces_is_gentle(seed):
    draw = random.Random(seed)
    seconds, speed = (
        (1.0, 60.0)[seed] if seed < 2 else draw.uniform(1, 5),
        draw.choice([5.0, 15.0, 22.0, 30.0]),
    )
    _, (offsets, accelerations, safe) = hand_over(
        speed,
        draw.uniform(-0.7, 0.7),
        seconds,
        draw.choice([0, 0, 1.0]),
        seed % 2,
        nominal=draw.choice([None, 0.0]),
    )
    assert_gentle(offsets, accelerations)
    assert safe[-1]


@pytest.mark.parametrize(
    "case", [(30.0, -0.75, 1.62, 2.0, False, "nothing", 0.0), (30.0, 0.27, 1.17, 1.0), (5.0, -0.5, 1.62, 2.0)]
)
def test_so_is_one_in_a_bend(case):
    assert_gentle(*hand_over(*case)[1][:2])


@pytest.mark.parametrize("speed, offset, demand", [(15.0, -0.45, 2.5), (25.0, -0.3, 2.3), (25.0, 0.3, -2.3)])
def test_a_command_that_would_leave_a_sharp_bend_is_not_let_fall_behind(speed, offset, demand):
    """Unannounced, it may pass the limit, but adds at most half of that to the bend's own."""
    allowance = abs(demand) - 2.943 / 2
    assert_gentle(*hand_over(speed, offset, 2.2, demand, nominal=0.0)[1][:2], allowance)


@pytest.mark.parametrize("speed", [5.0, 10.0])
@pytest.mark.parametrize("ticks", [200, 300, 500])
def test_a_person_who_takes_a_bend_with_us_does_not_wind_the_command_up(speed, ticks):
    """They look like steering with a wrong gain, until they let go."""
    controller, plant, after, curve = Controller(DEFAULT), Bicycle(DEFAULT, speed, -0.7), [], 2 / speed**2
    for tick in range(ticks + 300):
        bend, ahead = (curve * min(1, when / 300) for when in (tick, tick + 20))
        lane = Lane("", plant.offset, plant.heading, bend, [(max(0.0, speed * (3 - tick / 100)), curve)])
        steering = controller.step(plant.sense(), [lane]).steering
        wanted = -0.7 - plant.offset - 1.8 * (speed * math.sin(plant.heading) + plant.nu)
        plant.advance(math.atan(2.7 * (ahead + wanted / speed**2)) if tick < ticks else steering, bend)
        after += [(plant.offset, plant.acceleration)] * (tick >= ticks - 50)
    assert_gentle(*np.array(after).T, ALLOWANCE)


@pytest.mark.parametrize("gain, speed", [(0.55, 5.0), (0.55, 12.0), (2.2, 5.0)])
def test_a_driver_who_knows_that_the_steering_has_a_wrong_gain_keeps_the_lane(gain, speed):
    controller, plant, curve, statuses = Controller(DEFAULT), Bicycle(DEFAULT, speed), 1.5 / speed**2, set()
    for tick in range(800):
        bend, ahead = (curve * min(1, when / 200) for when in (tick, tick + 20))
        lane = Lane("", plant.offset, plant.heading, bend, [(max(0.0, speed * (2 - tick / 100)), curve)])
        wanted = -plant.offset - 1.8 * (speed * math.sin(plant.heading) + plant.nu)
        state = dataclasses.replace(plant.sense(), steering=None)
        result = controller.step(state, [lane], math.atan(2.7 * (ahead + wanted / speed**2)) / gain)
        plant.advance(gain * result.steering, bend)
        statuses.add(result.status)
        assert abs(plant.offset) < 0.45
    assert Status.NOT_FOLLOWING in statuses


@pytest.mark.parametrize("sensor, cause", [(False, following.NOT_TURNING), (True, following.NOT_STEERING)])
def test_a_car_that_does_not_follow_is_reported_and_the_command_stays_near_its_angle(sensor, cause):
    results, _ = hand_over(15.0, 0.3, 8.0, sensor=sensor)
    assert {(result.status, result.safe, result.reason) for result in results[250:]} == {
        (Status.NOT_FOLLOWING, False, cause)
    }
    assert max(abs(result.steering) for result in results) < 0.02
    assert np.abs(np.diff([result.steering for result in results])).max() <= 0.004 + 1e-12


@pytest.mark.parametrize("told", ["engaged", "applied", "both"])
def test_a_hand_over_that_is_announced_starts_from_the_real_angle(told):
    results, (offsets, accelerations, safe) = hand_over(30.0, 0.6, 3.0, demand=1.5, told=told)
    assert all(result.safe and not result.certified for result in results) and safe[50:].all()
    assert abs(results[-1].steering - 0.0052) < 0.005 and abs(offsets[-1]) < 0.2
    assert_gentle(offsets, accelerations)


def test_shadow_mode_says_when_the_filter_would_have_stepped_in():
    controller, plant, changed = Controller(DEFAULT), Bicycle(DEFAULT, 20.0, heading=0.015), []
    while plant.offset < 0.95:
        result = controller.step(
            plant.sense(), [Lane("", plant.offset, plant.heading)], 0.0, applied=0.0, engaged=False
        )
        changed.append((plant.offset, result.status, result.steering))
        plant.advance(0.0)
    assert {status for offset, status, _ in changed if offset < 0.3} == {Status.PASSED}
    assert (
        all(steering < 0 for offset, _, steering in changed if offset > 0.65)
        and changed[-1][1] is Status.RECOVERING
    )


def test_a_bad_applied_command_is_named():
    result = Controller(DEFAULT).step(Bicycle(DEFAULT, 9.0).sense(), [Lane()], applied=math.nan)
    assert result.status is Status.INVALID_INPUT and "applied" in result.reason


@pytest.mark.parametrize("seed", range(3))
def test_a_car_that_turns_more_than_configured_is_not_rocked_in_a_banked_bend(seed):
    config = load_config("default", {"actuator.delay": 0.2, "actuator.time_constant": 0.25})
    controller, plant = Controller(config), Bicycle(config, 30.0, 0.55, front=1.25, rear=0.833)
    bend, bank, draw, motion = 1.5 / 900, 0.39, random.Random(seed), []
    held = 2.7 * bend + (1.5 - bank) * 1650 / 2.7 * (1.59 / (1.25 * 133000) - 1.11 / (0.833 * 98800))
    for _ in range(1500):
        plant.advance(held, bend, bank)
    plant.offset, plant.heading = 0.55, -math.atan(plant.nu / 30)
    for tick in range(400):
        lane = Lane(
            "", draw.gauss(plant.offset, 0.02), draw.gauss(plant.heading, 0.002), bend, [(120.0, bend)]
        )
        state = dataclasses.replace(plant.sense(), steering=None)
        steering = controller.step(state, [lane], 0.0, engaged=tick >= 30).steering
        plant.advance(steering if tick >= 30 else held, bend, bank)
        motion.append((plant.offset, plant.acceleration))
    assert_gentle(*np.array(motion).T, ALLOWANCE)  # this car turns three times as hard as the model
