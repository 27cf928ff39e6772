import json
from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import outside_data, simulate
from vehiclemodels.vehicle_dynamics_mb import vehicle_dynamics_mb
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st
from vehiclemodels.vehicle_dynamics_std import vehicle_dynamics_std

from dtcbf_ros import load_config
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.sim import evidence
from dtcbf_ros.sim.campaign import Trial, run_trial
from dtcbf_ros.sim.plants import Actuator, CommonRoadCar, PaperCar, SideForce, commonroad_parameters
from dtcbf_ros.sim.runner import run_all
from dtcbf_ros.sim.scenario import CARS, Plant

DYNAMICS = {
    "single_track": vehicle_dynamics_st,
    "drift": vehicle_dynamics_std,
    "multi_body": vehicle_dynamics_mb,
}


@pytest.mark.parametrize("model", DYNAMICS)
@pytest.mark.parametrize("speed, rate", [(3.0, 0.3), (30.0, 0.008)])
def test_our_steps_match_an_adaptive_integrator(model, speed, rate):
    plant = Plant(model, "ford_escort", delay=0.0, time_constant=0.0, max_rate=rate)
    car = CommonRoadCar(
        plant, load_config("ford_escort"), CenterLine.from_curvature([0, 99], [0, 0]), 0.0, 0.0, speed
    )
    exact = solve_ivp(
        lambda _, x: DYNAMICS[model](list(x), [rate, 0], car.parameters), (0, 1), car.state, max_step=0.002
    )
    for _ in range(100):
        car.advance(0.9, 0.0)
    assert [car.state[i] for i in (1, 4, 5)] == pytest.approx(exact.y[[1, 4, 5], -1], rel=0.02)


def test_the_actuator_delays_and_lags():
    actuator = Actuator(Plant(delay=0.125, time_constant=0.2, max_rate=9.0), load_config(), 0.0)
    for tick in range(60):
        actuator.command(0.1)
        angle = [actuator.move((part + 0.5) / 10, 0.001) for part in range(10)][-1]
        assert angle == pytest.approx(0.1 * -np.expm1(-max(0, (tick + 1) / 100 - 0.125) / 0.2), abs=1e-9)


@pytest.mark.parametrize("car", CARS)
def test_the_profiles_describe_commonroads_cars(car):
    p, vehicle = commonroad_parameters(car), load_config(car).vehicle
    loads = p.m * 9.81 * np.array([p.b, p.a]) / (p.a + p.b)
    assert list(astuple(vehicle)) == pytest.approx(
        [p.m, p.I_z, p.a, p.b, *(-p.tire.p_ky1 * loads), p.w, p.l], rel=1e-4
    )


def test_noise_is_seeded_and_of_the_stated_size():
    runs = [simulate("ncap_drift", scenario={"seed": seed})[0] for seed in (1, 1, 2)]
    errors = np.array([[step.state.offset - step.truth.offset for step in run] for run in runs])
    assert (errors[0] == errors[1]).all() and (errors[0] != errors[2]).all()
    assert errors.std() == pytest.approx(0.02, rel=0.1)


def test_the_sensors_have_the_colour_bias_rate_and_latency_asked_for():
    sensing = {"correlation_time": 0.2, "offset_bias": 0.05, "rate": 25.0, "latency": 0.03}
    steps = simulate("ncap_drift", scenario={"sensing": sensing, "duration": 40.0})[0]
    arrived = [(index, step) for index, step in enumerate(steps) if step.state]
    errors = np.array([step.state.offset - steps[index - 3].truth.offset for index, step in arrived])
    assert [index for index, _ in arrived] == list(range(3, 4000, 4))
    assert {step.tick.stamp - step.state.stamp for _, step in arrived} == {30_000_000}
    assert (errors.mean(), errors.std()) == pytest.approx((0.05, 0.02), abs=0.005)
    assert np.corrcoef(errors[5:], errors[:-5])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)


def test_backlash_and_bank():
    actuator = Actuator(Plant(delay=0.0, time_constant=0.0, backlash=0.004), load_config(), 0.0)
    tyres = [actuator.command(angle) or actuator.move(0.5, 1.0) for angle in (0.001, 0.01, 0.007, 0.0)]
    assert tyres == pytest.approx([0.0, 0.008, 0.008, 0.002])
    side = SideForce(
        Plant(bank=0.04, side_acceleration=0.1), CenterLine.from_curvature([0, 50, 99], [0, -0.02, -0.02])
    )
    assert [side.at(bend) for bend in (0.0, 0.01, -0.02)] == pytest.approx([0.1, 0.2962, -0.2924])


@pytest.mark.parametrize("model", ["single_track", "drift", "paper"])
@pytest.mark.parametrize(
    "front, rear, factor", [(90e3, 120e3, 1.0), (133e3, 98.8e3, 1.0), (133e3, 98.8e3, 0.7)]
)
def test_the_plants_keep_the_configured_understeer(model, front, rear, factor):
    config = load_config("default", {"vehicle.stiffness_front": front, "vehicle.stiffness_rear": rear})
    kind, line = PaperCar if model == "paper" else CommonRoadCar, CenterLine.from_curvature([0, 999], [0, 0])
    car = kind(Plant(model, stiffness_front=factor), config, line, 0.0, 0.0, 25.0)
    turns = []
    for angle in (0.003, -0.003):  # both ways, as the drift model's tyres pull to one side
        for _ in range(200):
            car.advance(angle, 0.0)
        turns.append(car.body.yaw_rate)
    understeer = 1650 / 2.7 * (1.59 / (factor * front) - 1.11 / rear)
    assert (turns[0] - turns[1]) / 2 == pytest.approx(25 * 0.003 / (2.7 + understeer * 625), rel=0.03)


def test_a_small_part_of_the_campaign():
    rows = {row.name: row for row in evidence.main_rows(4, [], workers=1)}
    assert [name for name, row in rows.items() if row.passed is False] == []
    assert rows["hostile driver, paper"].departures >= 2 and rows["hostile driver, no filter"].departures == 4


def test_a_stopped_campaign_keeps_its_finished_rows_and_does_not_pass(dtcbf, monkeypatch):
    simulate = evidence._simulate

    def stopped_in_the_third_row(trial):
        if trial.controller == "none" and trial.seed == 1:
            raise KeyboardInterrupt
        return simulate(trial)

    monkeypatch.setattr(evidence, "_simulate", stopped_in_the_third_row)
    status, output, error = dtcbf("campaign", "--runs=2", "--jobs=1", "--json")
    summary = json.loads(output)
    assert status == 130 and "stopped early" in summary["failures"][0]
    assert [(row["name"], row["runs"]) for row in summary["rows"]] == [
        ("hostile driver, default", 2),
        ("hostile driver, paper", 2),
    ]
    assert "hostile driver, default: 0 of 2 left the lane; pass" in error


def test_runs_that_finish_out_of_order_count_in_their_own_rows(monkeypatch):
    def backwards(*arguments):
        return reversed(list(run_all(*arguments)))

    trials = [Trial(seed, controller="none") for seed in range(5)]
    groups = [("first", trials[:2], evidence._shown), ("second", trials[2:], evidence._shown)]
    monkeypatch.setattr(evidence, "run_all", backwards)
    offsets = [run_trial(trial)["max_offset"] for trial in trials]
    rows = [(row.name, row.runs, row.max_offset) for row in evidence._run(groups, 1, None)]
    assert rows == [("first", 2, max(offsets[:2])), ("second", 3, max(offsets[2:]))]


@pytest.mark.parametrize(
    "name, profile", [("Spielberg_centerline.csv", "racecar"), ("curves.xodr", "default")]
)
def test_a_lap_of_a_real_road(dtcbf, name, profile):
    status, output, _ = dtcbf("sim", "--road", outside_data(f"roads/{name}"), "--config", profile, "--json")
    summary = json.loads(output)
    assert status == 0 and summary["max_offset"] < 0.15
    assert summary["max_acceleration"] < load_config(profile).limits.max_acceleration
    assert summary["distance"] == pytest.approx({"racecar": 343.3, "default": 1150.3}[profile], abs=1)
