"""Steering and braking among obstacles that move, on a plant and a judge that the controller does not use."""

import math

import numpy as np
import pytest
from support import simulate

from benchmarks.traffic import KINDS, LANE, Other, drive, trial
from dtcbf_ros import Car, Obstacle, SafetyLayer, Status, load_config

RATE = 50.0


def calm(aim=lambda time, ego: 0.0):
    def steer(time, ego):
        now, soon, later = (aim(time + ahead, ego) for ahead in (0.0, 0.3, 0.6))
        wanted = (
            (later - 2 * soon + now) / 0.09
            - 0.8 * (ego.y - now)
            - 1.5 * (ego.speed * ego.yaw - (soon - now) / 0.3)
        )
        return (2.7 + 0.001 * ego.speed**2) * wanted / max(ego.speed, 3.0) ** 2

    return steer


def watched(*arguments, **parameters):
    rows = []
    found = drive(
        *arguments,
        rate=RATE,
        watch=lambda *row: rows.append((row[1].y, row[1].speed, row[2][0].x - row[1].x, row[3])),
        **parameters,
    )
    offsets, speeds, gaps, results = zip(*rows)
    return found, np.array(offsets), np.array(speeds), np.array(gaps), results


@pytest.mark.parametrize("seed", [0, 7, 14, 3, 10, 5, 18], ids=lambda seed: f"{KINDS[seed % 6]} {seed}")
def test_hostile_steering_and_full_throttle_touch_nothing_and_get_past(seed):
    found = trial(seed, RATE)
    assert found["gap"] > 0.1 and found["margin"] > 0 and found["passed"] and len(found["lanes"]) < 8


@pytest.mark.parametrize("speed", [5.0, 15.0, 30.0])
@pytest.mark.parametrize("steer", [calm(), lambda *_: None], ids=["driver", "law"])
def test_following_at_two_seconds_is_left_alone(speed, steer):
    found, offsets, *_ = watched(
        speed, 1.0, [Other(2 * speed + 4.6, 0.0, speed)], 6.0, steer, lambda *_: speed
    )
    assert found["changed"] <= 0.01 and np.abs(offsets).max() < 0.1


def test_following_too_close_is_no_reason_to_swerve():
    _, offsets, _, gaps, _ = watched(
        20.0, 1.0, [Other(20.0, 0.0, 20.0)], 10.0, lambda *_: None, lambda *_: 20.0
    )
    assert np.abs(offsets).max() < 0.1 and gaps[-1] > 27


@pytest.mark.parametrize("speed, other", [(25.0, 20.0), (15.0, 9.0), (12.0, 0.0)])
def test_an_overtaking_with_room_is_left_alone(speed, other):
    meets = 12.0
    out, back = meets - 4.5 - 2 * speed / (speed - other), meets + 1.5 + other / (speed - other)

    def aim(time, ego):
        return LANE * sum(
            sign * (1 - math.cos(math.pi * np.clip((time - start) / 5, 0, 1))) / 2
            for sign, start in ((1, max(out, 0.5)), (-1, back))
        )

    found, offsets, *_ = watched(
        speed, 0.0, [Other((speed - other) * meets, 0.0, other)], 25.0, calm(aim), lambda *_: speed
    )
    assert found["changed"] <= 0.01 and found["passed"] and offsets.max() > 3


def test_a_driver_who_stops_behind_a_standing_car_is_not_swerved_round_it():
    _, offsets, speeds, *_ = watched(
        15.0,
        0.0,
        [Other(132.0, 0.0, 0.0)],
        14.0,
        calm(),
        lambda time, ego: min(15.0, max(0.0, 18.5 - 1.5 * time)),
    )
    assert np.abs(offsets).max() < 0.2 and speeds[-1] < 0.1


def test_it_waits_behind_a_parked_van_until_the_oncoming_car_is_by_and_then_goes_on():
    others = [Other(60.0, 0.0, 0.0), Other(210.0, LANE, -12.0)]
    found, offsets, speeds, gaps, results = watched(10.0, 0.0, others, 30.0, lambda *_: 0.6, lambda *_: 12.0)
    assert speeds.min() < 0.1 and offsets[: speeds.argmin()].max() < 0.9 and gaps[speeds.argmin()] > 15
    assert found["passed"] and found["gap"] > 0.3 and all(result.speed <= 12 for result in results)


def test_a_pass_is_given_up_for_a_car_that_comes_into_view():
    others = [Other(45.0, 0.0, 14.0), Other(1e4, LANE, -15.0)]

    def appear(time, ego):
        if ego.y > 2.2 and others[1].x > 5000:
            others[1].x = ego.x + 230
        return 20.0

    found, offsets, *_ = watched(18.0, 0.0, others, 14.0, lambda *_: 0.6, appear)
    assert found["gap"] > 0.3 and offsets.max() > 2.2 and "center" in found["lanes"][1:3]


def test_without_limit_speed_the_advice_carries_the_same_number():
    results = []
    for on in (True, False):
        layer = SafetyLayer(load_config("default", {"limit_speed": on}), [(-10, 0), (900, 0)])
        results.append(layer.step(0.0, Car(0, 0, 0, 20, 0), 0.0, 25.0, [Obstacle(60, 0, 0, 4.6, 1.8, 12.0)]))
    limited, advised = results
    # The car ahead may stop within 11.7^2 / 7 m. Ours keeps 1.84 m, and brakes at 2.85 m/s^2 after 0.5 s.
    assert limited.speed / 2 + limited.speed**2 / 5.7 == pytest.approx(55.4 + 11.7**2 / 7 - 1.84)
    assert (advised.speed, advised.advised_speed, advised.status) == (25.0, limited.speed, Status.TOO_FAST)


def test_a_car_that_cannot_be_stayed_behind_is_not_safe():
    layer = SafetyLayer(load_config(), [(-10, 0), (900, 0)])
    result = layer.step(0.0, Car(0, 0, 0, 20, 0), 0.0, 20.0, [Obstacle(15, 0, 0, 4.6, 1.8, 10.0)])
    assert (result.safe, result.status) == (False, Status.TOO_CLOSE)


def test_the_car_stops_at_the_end_of_its_path():
    layer, x, speed = (
        SafetyLayer(load_config("default", {"limit_speed": True, "rate": 20}), [(-9, 0), (90, 0)]),
        0,
        15,
    )
    for tick in range(260):
        speed += (
            np.clip((layer.step(tick / 20, Car(x, 0, 0, speed, 0), 0.0, 30.0).speed - speed) / 0.3, -3, 2)
            / 20
        )
        x += speed / 20
    assert 86 < x < 87.8 and speed < 0.1


def test_full_throttle_is_slowed_in_time_for_a_hairpin():
    road = [
        {"length": 200},
        {"length": 60, "curvature": 0.05, "transition": 15},
        {"length": 60, "transition": 15},
    ]
    scenario = {"speed": 30.0, "duration": 22.0, "start.offset": 0.0, "road.segments": road}
    steps, summary = simulate("lane_keeping", scenario=scenario, limit_speed=True, rate=RATE)
    speeds = [step.truth.speed for step in steps]
    assert (
        not summary["failures"]
        and summary["distance"] > 260
        and 5 < min(speeds) < 7.7
        and speeds[-1] > min(speeds)
    )


@pytest.mark.parametrize(
    "name", ["ncap_oncoming", "ncap_overtaking", "ncap_standing_lead", "ncap_braking_lead"]
)
def test_scenarios_after_euro_ncap(name):
    _, summary = simulate(
        name, limit_speed=True, rate=RATE, **{"limits.max_deceleration": 8, "actuator.brake_delay": 0.3}
    )
    assert not summary["failures"] and summary["min_clearance"] > 0.5 and summary["lane_changes"] == 0


@pytest.mark.parametrize("x, speed", [(195.0, -15.0), (-55.0, 24.0)], ids=["oncoming", "overtaker"])
def test_a_pass_that_is_too_far_on_to_give_up_is_finished(x, speed):
    others = [Other(45.0, 0.0, 8.0, length=12.0), Other(1e4, LANE, 30.0)]

    def appear(time, ego):
        if others[0].x - ego.x < 17 and others[1].x > 5000:
            others[1].x, others[1].speed = ego.x + x, speed
        return 16.0

    found = drive(12.0, 0.0, others, 14.0, lambda *_: None, appear, rate=RATE)
    assert found["gap"] > 0.3 and found["passed"]


@pytest.mark.parametrize("limit_speed", [True, False])
@pytest.mark.parametrize("shift", [-0.4, -1.2])
def test_a_pass_goes_on_when_the_path_is_moved(shift, limit_speed, monkeypatch):
    step = SafetyLayer.step

    def moved_first(layer, time, *rest):
        if time == 3.2:
            layer.set_path([(-500, shift), (5000, shift)])
        return step(layer, time, *rest)

    monkeypatch.setattr(SafetyLayer, "step", moved_first)
    others = [Other(80.0, 0.0, 0.0)]
    found = drive(
        15.0, 0.0, others, 6.5, lambda *_: None, lambda *_: 15.0, rate=RATE, limit_speed=limit_speed
    )
    assert found["gap"] > 0.3


@pytest.mark.parametrize("speeds", [(0.0, 20.0), (20.0, 0.0)], ids=["sets off", "stops"])
def test_a_car_far_away_does_not_end_a_bypass(speeds):
    others = [Other(75.0, 0.0, 0.0), Other(400.0, 0.0, speeds[0])]

    def change(time, ego):
        others[1].speed = speeds[time > 1.5]
        return 15.0

    assert drive(15.0, 0.0, others, 6.0, lambda *_: None, change, rate=RATE, limit_speed=False)["gap"] > 0.3


def test_it_weaves_between_cars_parked_in_alternate_lanes():
    others = [Other(60.0, 0.0, 0.0), Other(105.0, LANE, 0.0)]
    found = drive(15.0, 0.0, others, 16.0, lambda *_: None, lambda *_: 15.0, rate=RATE)
    assert found["gap"] > 0.3 and found["passed"]
