"""Steering and braking among obstacles that move, on a plant and a judge that the controller does not use."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support import simulate

from benchmarks.scenes import KINDS, OPENING, pursuit, scene
from benchmarks.street import LANE, Other, Road, drive
from benchmarks.traffic import trial, trial_at_random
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


@pytest.mark.parametrize("seed", range(0, 3 * len(KINDS), 2), ids=lambda seed: " ".join(scene(seed)[:2]))
def test_scenes_end_with_no_contact_and_no_departure(seed):
    found = trial(seed)
    assert found["gap"] > 0.05 and found["margin"] > 0 and found["made"] > 3 * found["speed"]
    assert found["passed"] or found["driver"] != "law" or found["kind"] not in OPENING


@pytest.mark.parametrize("seed", [0, 1, 5, 16, 34])
def test_a_planner_that_draws_lots_is_followed_and_brings_no_contact(seed):
    found = trial_at_random(seed)
    assert not found["ours"] and found["margin"] > 0 and found["adopted"] > 1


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
    # We stop within 0.7 s and 20^2 / 15 m, and the car ahead within 19.7^2 / 16 m.
    assert np.abs(offsets).max() < 0.1 and gaps[-1] == pytest.approx(4.6 + 0.3 + 14 + 26.7 - 24.3, abs=1)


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
    assert speeds.min() < 0.1 and offsets[: speeds.argmin()].max() < 1.2 and gaps[speeds.argmin()] > 15
    assert found["passed"] and found["gap"] > 0.3 and all(result.speed <= 12 for result in results)


def test_a_pass_is_given_up_for_a_car_that_comes_into_view():
    others = [Other(45.0, 0.0, 14.0), Other(1e4, LANE, -15.0)]

    def appear(time, ego):
        if ego.y > 2.2 and others[1].x > 5000:
            others[1].x = ego.x + 230
        return 20.0

    found, offsets, *_ = watched(18.0, 0.0, others, 14.0, lambda *_: 0.6, appear)
    assert found["gap"] > 0.3 and offsets.max() > 2.2 and "center" in found["lanes"][1:3]


def test_without_limit_speed_the_bound_is_only_advised():
    layer = SafetyLayer(load_config(), [(-10, 0), (900, 0)])
    result = layer.step(0.0, Car(0, 0, 0, 20, 0), 0.0, 25.0, [Obstacle(45, 0, 0, 4.6, 1.8, 12.0)])
    # The car ahead may stop within 11.7^2 / 16 m. Ours keeps 0.3 m, and brakes at 7.5 m/s^2 after 0.7 s.
    advised = result.advised_speed
    assert 0.7 * advised + advised**2 / 15 == pytest.approx(40.4 + 11.7**2 / 16 - 0.3, abs=0.01)
    assert (result.speed, result.safe, result.certified) == (25.0, True, False)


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
    assert abs(x - 90) < 0.3 and speed < 0.1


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


@pytest.mark.parametrize(
    "signal, taken, ends", [("left", False, LANE), (None, False, 0.0), ("left", True, 0.0)]
)
def test_a_signalled_change_is_made_unless_the_lane_is_taken(signal, taken, ends):
    def make(config, path):
        layer = SafetyLayer(config, path)
        return SimpleNamespace(
            step=lambda time, *rest: layer.step(time, *rest, signal=signal if time < 6 else None)
        )

    others = [Other(2000.0, 0.0, 25.0), Other(-3.0, LANE, 25.0)][: 1 + taken]
    steer = pursuit(lambda x: LANE * np.clip((x - 30) / 100, 0, 1))
    found, offsets, *_, results = watched(25.0, 0.0, others, 18.0, steer, lambda *_: 25.0, make=make)
    assert abs(offsets[-1] - ends) < 0.9 and found["gap"] > 0.5 and all(result.safe for result in results)


def test_a_signal_that_means_nothing_is_named():
    result = SafetyLayer(load_config(), [(-9, 0), (90, 0)]).step(0.0, Car(0, 0, 0, 5, 0), 0.0, signal="up")
    assert result.status is Status.INVALID_INPUT and "'up'" in result.reason


@pytest.mark.parametrize("gap, least, most", [(90.0, 2.0, 3.0), (24.0, 5.0, 7.5)])
def test_braking_is_as_planned_where_that_will_do_and_the_reason_names_the_body(gap, least, most):
    others = [Other(4.6 + gap, 0.0, 0.0)]
    found, _, speeds, gaps, results = watched(13.9, 0.0, others, 12.0, calm(), lambda *_: 13.9)
    hardest = -min(result.acceleration for result in results)
    assert (
        least < hardest <= most + 1e-6 and speeds[-1] < 0.05 and found["gap"] > 0.3 and gaps[-1] < 4.6 + 3.5
    )
    assert results[-1].reason.startswith("obstacle 1,") and results[-1].reason.endswith("standing")


def test_in_reverse_it_brakes_for_what_is_behind_and_not_for_what_is_ahead():
    layer, x, speed = (
        SafetyLayer(load_config("default", {"limit_speed": True, "rate": 20}), [(-60, 0), (60, 0)]),
        0,
        0,
    )
    bodies = [Obstacle(-20, 0.5, 0, 4.6, 1.8), Obstacle(5.5, 0, 0, 4.6, 1.8)]
    for tick in range(300):
        speed += (layer.step(tick / 20, Car(x, 0, 0, speed, 0), 0.0, -2.0, bodies).speed - speed) / 0.4 / 20
        x += speed / 20
    assert -15.2 < x < -14 and abs(speed) < 0.05


@pytest.mark.parametrize("lever", [0.0, 1.59])
def test_a_wall_just_beyond_the_goal_does_not_keep_the_car_from_it(lever):
    config = load_config("default", {"limit_speed": True, "rate": 20, "adapter.reference_to_cg": lever})
    layer, x, speed, wall = (
        SafetyLayer(config, [(-9, 0), (30, 0)]),
        0,
        5,
        [Obstacle(33.3 + lever, 0, 0, 0.2, 9)],
    )
    for tick in range(260):
        speed += (layer.step(tick / 20, Car(x, 0, 0, speed, 0), 0.0, 5.0, wall).speed - speed) / 0.3 / 20
        x += speed / 20
    assert abs(x - 30) < 0.3


def stepped(config, path, car, steering, speed, bodies):
    layer = SafetyLayer(config, path)
    return [layer.step(tick / config.rate, car, steering, speed, bodies) for tick in range(20)][-1]


def test_a_body_on_a_later_part_of_the_path_counts_though_it_lies_nearer_to_an_earlier_one():
    config = load_config("default", {"limit_speed": True, "rate": 20})
    turn = np.linspace(0, 1.5 * math.pi, 60)[1:]
    loop = [*((x, 0.0) for x in range(-40, 1)), *zip(20 * np.sin(turn), 20 - 20 * np.cos(turn))]
    path = [*loop, *((-20.0, y) for y in range(19, -40, -1))]
    result = stepped(config, path, Car(-20, 6, -math.pi / 2, 0, 0), 0.0, 5.0, [Obstacle(-19.7, 0, 0, 1, 1)])
    assert result.speed < 1 and "standing" in result.reason


@pytest.mark.parametrize("angle, most", [(0.6, 0.6), (0.0, 2.0)])
def test_in_reverse_the_nose_is_not_swung_into_a_wall(angle, most):
    config, wall = load_config("default", {"limit_speed": True, "rate": 20}), [Obstacle(0, -1.4, 0, 30, 0.2)]
    result = stepped(config, [(-60, 0), (60, 0)], Car(0, 0, 0, 0, 0, steering=angle), angle, -2.0, wall)
    assert -result.speed == 2.0 if most == 2.0 else -result.speed < most


def test_among_bodies_the_wheels_are_straightened_before_the_car_sets_off():
    config, wall = load_config("default", {"limit_speed": True, "rate": 20}), [Obstacle(0, 1.5, 0, 30, 0.2)]
    result = stepped(config, [(-60, 0), (60, 0)], Car(0, 0, 0, 0, 0, steering=0.6), 0.6, 3.0, wall)
    assert result.speed == 0 and result.steering < 0.3


def test_cars_that_go_straight_on_where_the_path_turns_off_are_no_reason_to_brake():
    others = [
        Other(1e3, 0.0, 1e-9),
        *(Other(0.0, LANE, 12.0, course=math.pi, gone=-x) for x in (60, 80, 100)),
    ]
    road = Road(-0.1, 25.0, math.pi / 2)
    _, _, speeds, *_ = watched(4.0, 0.0, others, 9.0, pursuit(), lambda *_: 4.0, road=road, noise=0.0)
    assert speeds.min() > 3.5


def test_a_car_that_changes_into_the_next_lane_is_not_taken_to_go_on_into_ours():
    layer, results = (
        SafetyLayer(load_config("default", {"limit_speed": True, "rate": 10}), [(-9, 0), (900, 0)]),
        [],
    )
    for tick in range(60):
        phase = math.pi * min(max(tick / 10 - 1, 0) / 3.5, 1)
        y, across = 5.25 + 1.75 * math.cos(phase), -1.75 * math.pi / 3.5 * math.sin(phase)
        other = Obstacle(3 + 2.5 * tick, y, across / 25, 4.6, 1.8, 25)
        results.append(layer.step(tick / 10, Car(2.5 * tick, 0, 0, 25, 0), 0.0, 25.0, [other]))
    assert all(result.safe and result.speed == 25 for result in results)


@pytest.mark.parametrize("limit_speed", [False, True])
@pytest.mark.parametrize("angle", [None, -0.5])
def test_a_parked_car_is_passed_on_a_path_that_is_sent_afresh_from_the_car_ten_times_a_second(
    limit_speed, angle
):
    def replan(time, ego):
        return None if round(time * RATE) % 5 else [(round(ego.x) + step, 0.0) for step in range(-6, 150, 2)]

    others, steer = [Other(90.0, 0.0, 0.0)], lambda *_: angle
    found = drive(
        2.0, 1.0, others, 16.0, steer, lambda *_: 12.0, rate=RATE, replan=replan, limit_speed=limit_speed
    )
    assert found["gap"] > 0.3 and found["passed"] and found["margin"] > 0
