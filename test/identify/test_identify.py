"""`dtcbf identify`, on a plant that shares no code with the fit, and on public drives."""

import json
import math
from functools import cache

import numpy as np
import pytest
from support import Bicycle, outside_data, simulate

from benchmarks.identification import KNOWN, drive, measured, seeded_car, yaw_gain
from dtcbf_ros import Controller, InputError, Lane, Status, load_config
from dtcbf_ros.bag.types import build, typestore
from dtcbf_ros.cli import check
from dtcbf_ros.identify.drive import identify
from dtcbf_ros.identify.tables import read_table
from dtcbf_ros.messages import SECOND, header
from dtcbf_ros.support.settings import values

TRUTH = seeded_car(9)
GIVEN = [f"--set={name}={values(TRUTH)[name]}" for name in KNOWN]


@cache
def true_drive():
    return drive(TRUTH, 9, seconds=60.0)


def table(**changes):
    draw, true = np.random.default_rng(0), true_drive()
    found = {name: true[name] for name in ("time", "speed", "command")}
    return {**found, "yaw_rate": draw.normal(true["yaw_rate"], 0.003), **changes}


def save(path, columns, separator=","):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.10g", separator, header=separator.join(columns)
    )
    return path


def read(path, **named):
    return read_table(path, named, 0.01, lambda share: None)


@pytest.fixture
def fit(dtcbf, tmp_path, monkeypatch):
    """Runs the command. The closing check, which is slow, has a test of its own."""
    monkeypatch.setattr(check, "summarize", lambda config: {"warnings": []})

    def run(*words):
        status, output, errors = dtcbf("identify", *words, "--out", tmp_path / "car.yaml", "--json")
        return status, json.loads(output or "{}"), errors

    return run


def assert_fits(config):
    assert config.actuator.delay == pytest.approx(TRUTH.actuator.delay, abs=0.02)
    assert config.actuator.time_constant == pytest.approx(TRUTH.actuator.time_constant, abs=0.02)
    assert config.actuator.offset == pytest.approx(TRUTH.actuator.offset, abs=0.001)
    for speed in (10, 20):
        assert yaw_gain(config, speed) == pytest.approx(yaw_gain(TRUTH, speed), rel=0.05)


def test_a_noisy_drive_with_gaps_and_outliers_writes_a_file_a_plot_and_the_check(dtcbf, tmp_path):
    words = (
        "identify",
        save(tmp_path / "a.csv", measured(true_drive(), 9)),
        *GIVEN,
        "--out",
        tmp_path / "car.yaml",
    )
    status, output, errors = dtcbf(*words)
    assert status == 0 and "proof holds" in output and "had not seen" in output and "%" in errors
    assert_fits(load_config(tmp_path / "car.yaml"))
    assert load_config(tmp_path / "car.yaml").noise.yaw_rate == pytest.approx(0.003, rel=0.3)
    text = (tmp_path / "car.yaml").read_text()
    assert "actuator.max_rate: 0.4  # rad/s; left as it was; to show it" in text and "fitted: " in text
    assert (tmp_path / "car.png").read_bytes().startswith(b"\x89PNG")

    status, _, errors = dtcbf(*words)
    assert status == 2 and "never overwritten" in errors and (tmp_path / "car.yaml").read_text() == text


def test_a_rate_limit_that_is_met_is_fitted_and_a_given_value_is_held(tmp_path):
    truth = load_config("default", {"actuator.max_rate": 0.25})
    logs = read(save(tmp_path / "a.csv", drive(truth, 0, seconds=40.0)))
    found = {entry.name: entry for entry in identify(logs, load_config(), ["actuator.delay"]).estimates}
    assert found["actuator.max_rate"].low < 0.25 < found["actuator.max_rate"].high < 0.29
    assert "actuator.delay" not in found


def test_several_tables_with_other_names_units_and_forms(fit, tmp_path):
    columns = table()
    other = {
        "t [ms]": 1e3 * columns["time"],
        "v": 3.6 * columns["speed"],
        "gyro": -np.degrees(columns["yaw_rate"]),
        "Command (deg)": np.degrees(columns["command"]),
    }
    paths = [tmp_path / "a.csv", tmp_path / "b.txt"]
    for path, part, separator in zip(paths, (slice(3000), slice(3000, None, 2)), ";\t"):
        save(path, {name: column[part] for name, column in other.items()}, separator)
    paths[0].write_text(paths[0].read_text().replace(".", ",").replace("\n", "\r\n"), "utf-16")
    flags = ("--column=time=t", "--column=speed=2:km/h", "--column=yaw_rate=-gyro:deg/s")
    assert fit(*paths, *flags, *GIVEN)[0] == 0
    assert_fits(load_config(tmp_path / "car.yaml"))


@pytest.mark.parametrize(
    "name, factor, words",
    [
        ("yaw_rate", -1, "opposite signs"),
        ("command", -1, "opposite signs"),
        ("yaw_rate", 57.3, "yaw_rate is about"),
        ("command", 57.3, "command is about"),
        ("steering", -1, "steering and command have opposite signs"),
        ("steering", 57.3, "steering is about"),
        ("time", 1000, "time=time:ms"),
    ],
)
def test_a_wrong_sign_or_unit_is_named_and_not_fitted(fit, tmp_path, name, factor, words):
    columns = table(steering=true_drive()["steering"])
    status, _, errors = fit(save(tmp_path / "a.csv", {**columns, name: factor * columns[name]}), *GIVEN)
    assert status == 2 and words in errors and not (tmp_path / "car.yaml").exists()


@pytest.mark.parametrize(
    "changes, words",
    [
        (lambda: drive(TRUTH, 9, 30.0, size=0.0), "hardly turns"),
        (lambda: table(command=np.zeros(6000)), "command never changes"),
        (lambda: table(command=np.random.default_rng(1).normal(0, 0.01, 6000)), "something else steered"),
        (lambda: {name: column[:500] for name, column in table().items()}, "18 s of driving"),
    ],
)
def test_a_drive_that_shows_nothing_gets_no_numbers(fit, tmp_path, changes, words):
    status, summary, errors = fit(save(tmp_path / "a.csv", changes()))
    assert (status, summary["parameters"], summary["understeer"]) == (0, {}, None) and words in errors
    unstated = load_config("default", {"limits.emergency_deceleration": 3, "bounds.obstacle_braking": 3.5})
    assert "actuator.delay" in summary["left"] and load_config(tmp_path / "car.yaml") == unstated


def test_a_fit_that_does_not_predict_the_unseen_part_writes_no_file(fit, tmp_path):
    columns = table()
    unseen = (columns["time"] - 2) // 4 % 4 == 2
    columns["yaw_rate"] = np.where(unseen, -0.3 * columns["yaw_rate"], columns["yaw_rate"])
    status, summary, _ = fit(save(tmp_path / "a.csv", columns), *GIVEN)
    assert (status, summary["parameters"]) == (1, {}) and not (tmp_path / "car.yaml").exists()


@pytest.mark.parametrize(
    "text, words",
    [
        ("a,b,c\n1,2,3\n", "no column is named time"),
        ("time,speed,speed,yaw_rate\n1,2,3,4\n", "2 columns"),
        ("", "no line"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("kind", ["ackermann_msgs/msg/AckermannDriveStamped", "geometry_msgs/msg/Twist"])
def test_a_bag_of_odometry_in_simulated_time_with_commands_and_joints(fit, tmp_path, kind):
    from rosbags.rosbag2 import Writer

    true, wheelbase = true_drive(), TRUTH.vehicle.wheelbase
    kinds = {"/odom": "nav_msgs/msg/Odometry", "/drive": kind, "/joint_states": "sensor_msgs/msg/JointState"}
    with Writer(tmp_path / "bag", version=8) as writer:
        topics = {
            name: writer.add_connection(name, entry, typestore=typestore()) for name, entry in kinds.items()
        }
        for tick, (time, speed, yaw_rate, command, angle, _) in enumerate(zip(*true.values())):
            head = header(SECOND + round(time * SECOND))
            twist = {"linear": {"x": speed}, "angular": {"z": speed * math.tan(command) / wheelbase}}
            messages = {"/drive": {**head, "drive": {"steering_angle": command}, **twist}}
            if not tick % 4:
                motion = {"twist": {"linear": {"x": speed}, "angular": {"z": yaw_rate}}}
                messages["/odom"] = {**head, "pose": {"pose": {"orientation": {"w": 1.0}}}, "twist": motion}
                messages["/joint_states"] = {
                    **head,
                    "name": ["wheel", "left_steering"],
                    "position": [9.0, angle],
                }
            for name, fields in messages.items():
                data = typestore().serialize_cdr(build(kinds[name], fields), kinds[name])
                writer.write(topics[name], 1_700_000_000 * SECOND + round(2 * time * SECOND), data)
    status, summary, _ = fit(tmp_path / "bag", *GIVEN)
    assert status == 0 and "noise.steering" in summary["parameters"]
    assert_fits(load_config(tmp_path / "car.yaml"))


def test_the_shipped_manoeuvre_keeps_its_lane_and_its_recording_shows_the_car(dtcbf, fit, tmp_path):
    (tmp_path / "run.yaml").write_text(
        "{duration: 30, start: {speed: 4}, driver: {kind: probe},"
        " plant: {noise: 1, delay: 0.16, time_constant: 0.05, steering_gain: 0.9}}"
    )
    assert dtcbf("sim", tmp_path / "run.yaml", "--record", tmp_path / "bag")[0] == 0
    found = fit(tmp_path / "bag")[1]["parameters"]
    expected = {"actuator.delay": 0.16, "actuator.time_constant": 0.05, "actuator.gain": 0.9}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.02)
    assert found["noise.offset"] == pytest.approx(0.02, rel=0.1)


def test_the_parameter_probe_weaves_gently_whatever_the_nominal_command():
    config = load_config("default", {"probe": True})
    controller, plant, seen = Controller(config), Bicycle(config, 15.0), []
    for _ in range(1200):
        plant.advance(controller.step(plant.sense(), [Lane("", plant.offset, plant.heading)], 0.5).steering)
        seen.append((plant.offset, plant.acceleration))
    offset, acceleration = np.abs(seen).max(axis=0)
    assert offset < 0.4 and 0.5 < acceleration < 1.6


def test_gain_and_offset_only_change_the_units_of_the_command():
    scenario = {"duration": 4.0, "start.offset": 0.4, "driver": {"kind": "wander"}}
    plain, _ = simulate("lane_keeping", scenario=scenario)
    geared, _ = simulate("lane_keeping", scenario=scenario, **{"actuator.gain": 0.4, "actuator.offset": 0.02})
    assert [step.truth.offset for step in geared] == pytest.approx(
        [step.truth.offset for step in plain], abs=1e-6
    )
    passed = [step for step in geared if step.tick.result.status is Status.PASSED]
    assert passed and all(
        step.tick.command.steering == pytest.approx(step.nominal.steering, abs=1e-6) for step in passed
    )
    assert geared[-1].tick.command.steering == pytest.approx(
        (plain[-1].tick.command.steering - 0.02) / 0.4, abs=1e-6
    )


def test_the_silverado_has_its_published_steering_ratio(fit):
    known = ("vehicle.mass=2450", "vehicle.cg_to_front=1.6", "vehicle.cg_to_rear=2.15")
    _, summary, _ = fit(
        *sorted(outside_data("drives/silverado").iterdir()), *(f"--set={entry}" for entry in known)
    )
    assert (
        summary["steering_ratio"] == pytest.approx(16.3, rel=0.05) and 0.002 < summary["understeer"] < 0.004
    )


def test_the_rav4_is_driven_too_gently_to_tell_ratio_from_understeer(fit):
    status, summary, errors = fit(outside_data("drives/rav4.csv"), "--set=vehicle.cg_to_rear=1.54")
    assert (status, summary["steering_ratio"], summary["understeer"]) == (0, None, None)
    assert "ratio and the understeer cannot be told apart" in errors


def test_the_racecar_bag_has_no_commands_to_learn_from(fit):
    status, summary, errors = fit(outside_data("bags/racecar_moving_v5"), "--config=racecar")
    assert (status, summary["parameters"]) == (0, {}) and "never changes" in errors


@pytest.mark.parametrize("negative", ["(0.1)", "0.1-"])
def test_negative_numbers_in_another_form_are_not_taken_for_gaps(dtcbf, tmp_path, negative):
    rows = [f"{step / 50},9,{negative if step % 2 else 0.1},0.01" for step in range(200)]
    (tmp_path / "log.csv").write_text("\n".join(["time,speed,yaw_rate,command", *rows]))
    status, _, error = dtcbf("identify", tmp_path / "log.csv", "--out", tmp_path / "car.yaml")
    assert status == 2 and f"line 3 has '{negative}'" in error
