"""The theorem of docs/guarantees.md: its certificate, how tight it is, and when it is not claimed."""

import dataclasses
import json
import math
import random

import numpy as np
import pytest
from exact_car import ExactCar, hostile_drive, matrices
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, Bicycle, drive

from dtcbf_ros import Controller, Lane, VehicleState, load_config
from dtcbf_ros.cbf import check_certificate
from dtcbf_ros.lateral.audit.claims import claims
from dtcbf_ros.lateral.barriers import assumptions
from dtcbf_ros.lateral.barriers.design import CENTRE
from dtcbf_ros.lateral.barriers.tables import tables_for
from dtcbf_ros.lateral.car.model import MEASURED, model_at
from dtcbf_ros.lateral.envelope import cautions
from dtcbf_ros.lateral.pipeline import Pipeline

DEFAULT = load_config()
PROFILES = [path.stem for path in sorted(ROOT.glob("config/*.yaml")) if load_config(path).method != "paper"]


def between_tables(config, speed):
    """The speed nearest to this one that lies half-way between two tables, where blending errs most."""
    return speed * 1.1 ** (0.5 - tables_for(config).place(speed)[1])


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("share, age", [(0.15, 0), (0.9, 10)])
def test_the_checker_confirms_every_shipped_profile(profile, share, age):
    config = load_config(profile)
    speed = between_tables(config, share * (35 if config.vehicle.wheelbase > 1 else 9))
    assert check_certificate(*claims(config, speed, age)) == []


def test_the_checker_rejects_a_profile_whose_rows_were_loosened_by_a_centimetre():
    system, backup, rows = claims(DEFAULT, 20.0)
    reserve = rows.reserve.copy()
    reserve[:, CENTRE] -= 0.01
    problems = check_certificate(system, backup, dataclasses.replace(rows, reserve=reserve))
    assert len(problems) == 1 and problems[0].startswith(f"reserve of output {CENTRE}")


@pytest.mark.parametrize("speed", [0.1, 5.0, 40.0])
@pytest.mark.parametrize("lag", [0.0, 0.27])
def test_the_model_is_the_exact_one(speed, lag):
    config = load_config("default", {"actuator.time_constant": lag})
    model = model_at(config, speed)
    ours = np.column_stack([model.step[:, :5], model.command, model.curve, model.side, model.slips[:, 0]])
    assert ours[:5] == pytest.approx(matrices(config, speed), rel=1e-8, abs=1e-10)


def test_a_delay_between_ticks_is_modelled_exactly():
    """A step that is 1.5 periods late at 15 Hz is 3 periods late at 30 Hz."""
    slow, fast = (model_at(load_config("default", {"rate": rate}), 20.0) for rate in (15, 30))
    first = slow.step @ slow.command + slow.command
    second = (np.eye(6) + fast.step + fast.step @ fast.step) @ fast.command
    assert first == pytest.approx(second, abs=1e-10)


def worst_errors(config, speed, ticks, binds, ahead):
    """The signs that put the car furthest left `ahead` ticks after the command of tick `binds` arrives.

    Until `binds` they hide the most from the estimate, and from then on they work against the backup.
    """
    system, backup, _ = claims(config, speed)
    backup, signs = backup.fitted(system), np.zeros((ticks, 6))
    columns = np.eye(6 * ticks).reshape(ticks, 6, -1)
    x, prior, sent = (
        np.zeros((6, 6 * ticks)),
        np.zeros((6, 6 * ticks)),
        [np.zeros((1, 6 * ticks))] * system.delay,
    )
    for tick in range(binds + system.delay + ahead):
        estimate = prior + backup.observer @ (x[MEASURED] + columns[tick, 2:5] - prior[MEASURED])
        if tick == binds:  # the filter has put the estimate on the edge, wherever the errors had moved it
            x, estimate, sent = x - estimate, 0 * estimate, [0 * command for command in sent]
        predicted = estimate
        for command in sent * (tick > binds):
            predicted = system.a @ predicted + system.b @ command + system.g @ columns[tick, 5:]
        sent = [
            *sent,
            (tick > binds) * (backup.feedback @ predicted + backup.preview.sum() * columns[tick, 5:]),
        ]
        x = system.a @ x + system.b @ sent[0] + system.e @ columns[tick, :2]
        prior, sent = system.a @ estimate + system.b @ sent[0] + system.g @ columns[tick, 5:], sent[1:]
    return signs + np.sign(x[0]).reshape(ticks, 6)


@pytest.mark.parametrize("speed, ahead", [(10.0, 10), (20.0, 10), (20.0, 200)])
def test_the_worst_errors_and_driver_come_within_5_cm_of_the_limit_and_never_pass_it(speed, ahead):
    """The barrier alone: comfort keeps the car further in. The rest is kept for a change of speed."""
    errors, car, controller = (
        worst_errors(DEFAULT, speed, 250 + ahead, 200, ahead),
        ExactCar(DEFAULT, speed),
        Controller(DEFAULT),
    )
    controller._pipeline = Pipeline(DEFAULT, comfort=False)
    run = [
        (car.tick(controller, 0.6, signs).certified, car.state[0])
        for signs in [errors[0]] * 300 + list(errors)
    ]
    assert (
        0.85 <= max(offset for _, offset in run) <= 0.9
        and np.mean([certified for certified, _ in run[50:]]) > 0.99
    )


@settings(max_examples=12)
@given(st.floats(5, 35), st.sampled_from([0, 3, 10]), st.sampled_from([None, 3.5]), st.integers(0, 10**6))
def test_once_certified_no_bounded_errors_and_no_driver_leave_the_lane(speed, late, width, seed):
    draw, bend = random.Random(seed), min(1.5 / speed**2, 0.01)
    road = [(speed, 0.0), (2 * speed, bend), (3.2 * speed, -bend)]
    car, controller = ExactCar(DEFAULT, speed, late, road, width), Controller(DEFAULT)
    errors, nominal, certified, last = np.zeros(6), 0.0, 0, 0.0
    for tick in range(700):
        for index in range(6):
            errors[index] = draw.choice([-1, 1]) if draw.random() < 0.03 else errors[index]
        if tick > 60 and draw.random() < 0.02:
            nominal = draw.choice([-0.6, 0.6, math.copysign(0.6, car.state[0])])
        result = car.tick(controller, nominal if tick > 60 else None, errors)
        assert abs(result.steering - last) <= 0.004 + 1e-12
        certified, last = certified + result.certified, result.steering
        y, psi = car.state[:2]
        ends = [y + side * 2.3 * psi - 2.3**2 / 2 * car.curvature() for side in (-1, 1) if width]
        assert max(np.abs([y, *ends])) <= (0.85 if width else 0.9)
    assert certified > 100


@pytest.mark.parametrize("profile, seed", [*(("default", seed) for seed in range(8)), ("racecar", 0)])
def test_nor_do_changes_of_speed_in_a_lane_that_narrows(profile, seed):
    run = [(car.clearance(), result.certified) for car, result in hostile_drive(load_config(profile), seed)]
    clearances, certified = np.array(run).T
    assert 0 <= clearances.min() < 0.45 and certified.mean() > 0.4


def test_a_held_backup_is_dropped_for_a_short_bend_that_it_was_not_proved_for():
    road = [(49.0, 0.0), (53.2, 0.03), (57.4, 0.03), (61.6, 0.0)]
    car, controller = ExactCar(DEFAULT, 7.0, road=road, edges=[(0.0, -1.15, 1.15)]), Controller(DEFAULT)
    for tick in range(1000):
        result = car.tick(controller, -0.6 if tick > 60 else None, np.array([-0.9, -0.9, 1, 1, 0, 0]))
        assert car.clearance() > 0 and (result.certified or not 100 < tick < 300)


@pytest.mark.parametrize("braking, share", [(3.0, 1.0), (7.5, 0.9)])
def test_errors_within_their_bounds_stay_certified_while_the_car_brakes(braking, share):
    car, controller, errors = (
        ExactCar(DEFAULT, 20.0),
        Controller(DEFAULT),
        share * np.array([1, 1, 0, 0, 1, 0]),
    )
    for _ in range(400):
        car.tick(controller, None, errors)
    while car.speed > 2.1:
        assert car.tick(controller, None, errors).certified
        car.speed -= braking / 100


def test_check_says_where_the_proof_holds(dtcbf):
    rows = {row["speed"]: row for row in json.loads(dtcbf("check", "default", "--json")[1])["envelope"]}
    assert all(
        rows[speed]["proved"] and rows[speed]["certified_offset"] > 0.65 for speed in (5, 10, 20, 30, 35)
    )
    assert not rows[1]["proved"] and 0.6 < rows[20]["certified_drift"] < rows[20]["fastest_drift"]
    blurred = json.loads(dtcbf("check", "default", "--set", "bounds.offset=0.8", "--json")[1])["envelope"]
    assert not any(row["proved"] for row in blurred)
    assert "proof holds" in dtcbf("check", "paper")[1] and "| yes" not in dtcbf("check", "paper")[1]
    assert "no effect" in cautions(load_config("default", {"noise.lateral_velocity": 0.1}))[0]


def after_a_while(change, seconds=0.3, **parameters):
    """Certified on a straight at first; then `change` gives the state and the lane, by the seconds since."""
    controller = Controller(load_config("default", parameters))
    first = [controller.step(VehicleState(20.0), [Lane()], 0.0) for _ in range(100)]
    assert not first[0].certified and first[0].caveat == assumptions.STARTING
    assert first[-1].certified or parameters
    for tick in range(round(100 * seconds)):
        state, lane = change(tick / 100)
        result = controller.step(state, [lane], 0.0)
    return result


@pytest.mark.parametrize(
    "change, caveat",
    [
        (lambda time: (VehicleState(20 + 8 * time), Lane()), assumptions.CHANGING_SPEED),
        (lambda time: (VehicleState(1.0), Lane()), assumptions.CRAWLING),
        (lambda time: (VehicleState(20.0, age=time), Lane()), assumptions.STALE),
        (lambda time: (VehicleState(20.0, lane_age=0.15), Lane()), assumptions.STALE),
        (lambda time: (VehicleState(20.0, yaw_rate=0.025), Lane()), assumptions.BEYOND_BOUNDS),
        (lambda time: (VehicleState(20.0), Lane(offset=0.4)), assumptions.STARTING),
        (lambda time: (VehicleState(20.0), Lane(curvature=0.00012)), assumptions.SURPRISING_ROAD),
        (lambda time: (VehicleState(20.0), Lane(width=3.6 - time)), assumptions.NARROWING),
        (lambda time: (VehicleState(20.0), Lane(preview=[(50, 0), (50, 0.003)])), assumptions.SHARP_ROAD),
    ],
)
def test_certified_is_cleared_where_an_assumption_fails(change, caveat):
    result = after_a_while(change)
    assert (result.safe, result.certified, result.caveat) == (True, False, caveat)


def test_certified_implies_safe_and_a_lane_that_goes_on():
    assert after_a_while(lambda _: (VehicleState(20.0), Lane(end_distance=900.0))).certified
    for lane in (Lane(end_distance=90.0), Lane(blocked=True), Lane(offset=math.nan)):
        assert not after_a_while(lambda _, lane=lane: (VehicleState(20.0), lane), 0.01).certified


def test_bounds_that_leave_no_room_are_named_and_the_lane_is_still_held():
    config = load_config("default", {"bounds.side_acceleration": 3.0})
    plant = Bicycle(config, 30.0)
    for result in drive(config, plant, 6, lambda time: 0.6 if time < 3 else -0.6):
        assert result.safe and not result.certified and abs(plant.offset) < 0.9
    assert result.caveat == assumptions.NO_ROOM
