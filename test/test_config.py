import json

import pytest

from dtcbf_ros import Config, InputError, load_config
from dtcbf_ros.config import dump_config
from dtcbf_ros.config.parameter_file import key_matches, merged
from dtcbf_ros.support.settings import updated

HEAD = "/**:\n  ros__parameters:\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        HEAD + "    vehicle:\n      mass: 1500\n      stiffness_front: 13e4\n",
        (
            HEAD + "    vehicle.mass: 1500.0\n    vehicle.stiffness_front: 1.3e+5\n    use_sim_time: true\n"
        ).replace("\n", "\r\n"),
        "car:\n  controller_node:\n    ros__parameters: {vehicle: {mass: 1500, stiffness_front: 130000}}\n"
        "planner:\n  ros__parameters: {horizon: 3}\n",
    ],
)
def test_a_partial_file_in_any_spelling(tmp_path, text, encoding):
    (tmp_path / "car.yaml").write_bytes(text.encode(encoding))
    assert load_config(tmp_path / "car.yaml") == load_config(
        "default",
        {"vehicle.mass": 1500.0, "vehicle.stiffness_front": 13e4}
        | {"limits.emergency_deceleration": 3, "bounds.obstacle_braking": 3.5},
    )


@pytest.mark.parametrize(
    "text, cause",
    [
        (HEAD + "    vehicle: {mas: 1500}", "did you mean 'vehicle.mass'"),
        (HEAD + "    max_offset: 0.5", "did you mean 'limits.max_offset'"),
        ("lane_pipeline:\n  ros__parameters: {rate: 50}", "keyed to '/lane_pipeline'"),
        (
            HEAD + "    use_sim_time: true\ncontroler_node:\n  ros__parameters: {rate: 50}",
            "keyed to '/controler_node'",
        ),
        ("rate: 50", "outside 'ros__parameters'"),
        (HEAD + "    actuator.max_angle: 35", "degrees, write 0.6109"),
        (HEAD + "    actuator.max_rate: 23", "degrees, write 0.4014"),
        (HEAD + "    cost.hessian: [1, 5, 5, 1]", "indefinite"),
        (HEAD + "    cost.hessian: [1, 0, 1]", "4 numbers"),
        (HEAD + "    vehicle.mass: .nan", "finite number"),
        (HEAD + "    vehicle.mass: true", "finite number"),
        (HEAD + "    vehicle.mass: 1,5", "finite number"),
        (HEAD + "    solver.backend: gurobi", "one of osqp, highs, exact"),
        (HEAD + "    rate: 50\n    rate: 60", "line 4: 'rate' is given twice"),
        (HEAD + "    vehicle.mass: 900\n    vehicle: {mass: 950}", "given twice"),
        (HEAD + "\trate: 50", "line 3"),
        (HEAD + "    limits.emergency_deceleration: 2", "less than limits.max_deceleration of 3"),
        (HEAD + "    limits: {grip: 4, max_acceleration: 5}", "less than limits.max_acceleration of 5"),
        (HEAD + "    limits.max_deceleration: fast", "max_deceleration must be a finite number"),
        ("", "no parameters"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(dtcbf, tmp_path, text, cause):
    (tmp_path / "car.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_config(tmp_path / "car.yaml")
    status, output, error = dtcbf("check", tmp_path / "car.yaml")
    assert (
        (status, output) == (2, "")
        and cause in error
        and "car.yaml" in error
        and len(error.splitlines()) == 1
    )


def test_a_comment_in_any_code_page(tmp_path):
    (tmp_path / "car.yaml").write_bytes(f"# 車両\n{HEAD}    rate: 50\n".encode("cp932"))
    assert load_config(tmp_path / "car.yaml").rate == 50


def test_the_default_profile_is_the_defaults_and_a_dump_loads_back(tmp_path):
    assert load_config("default") == Config()
    (tmp_path / "dump.yaml").write_text(dump_config(load_config("paper", {"noise.offset": 1e-5})))
    assert load_config(tmp_path / "dump.yaml") == load_config("paper", {"noise.offset": 1e-5})


def test_keys_match_as_in_ros():
    assert all(key_matches(key, "/a/b/node") for key in ("/**", "/**/node", "/a/*/node", "a/b/node"))
    assert not any(key_matches(key, "/a/b/node") for key in ("/*", "node", "/a/node", "/**/other"))


def test_check_says_what_a_file_implies(dtcbf):
    status, output, _ = dtcbf("check", "default", "--json")
    summary = json.loads(output)
    row = next(row for row in summary["envelope"] if row["speed"] == 20)
    assert (status, summary["margin"]) == (0, 0.15) and row["tightest_radius"] == pytest.approx(400 / 2.943)
    assert 0.6 < row["fastest_drift"] < (2 * 2.943 * 0.9) ** 0.5
    assert "do not put it on a car" in dtcbf("check", "paper")[2]


def braking(config):
    return config.limits.max_deceleration, config.limits.emergency_deceleration, config.limits.grip


@pytest.mark.parametrize(
    "limits, overrides, expected",
    [
        ("{}", {}, (3, 3, 8.5)),
        ("{max_deceleration: 2}", {}, (2, 2, 8.5)),
        ("{max_deceleration: 12}", {}, (12, 12, 12)),
        ("{max_acceleration: 20}", {}, (3, 3, 20)),
        ("{emergency_deceleration: 6}", {"limits.max_jerk": 3}, (3, 6, 8.5)),
        ("{emergency_deceleration: 6}", {"limits.max_deceleration": 4}, (4, 4, 8.5)),
        ("{emergency_deceleration: 6, grip: 7}", {"limits": {"max_deceleration": 9}}, (9, 9, 9)),
        ("{}", {"limits.max_deceleration": 4, "limits.emergency_deceleration": 5}, (4, 5, 8.5)),
    ],
)
def test_brakes_that_were_not_stated_are_not_counted_on(tmp_path, limits, overrides, expected):
    (tmp_path / "car.yaml").write_text(f"{HEAD}    limits: {limits}")
    assert braking(load_config(tmp_path / "car.yaml", overrides)) == expected


def test_the_shipped_profiles_state_their_brakes():
    assert braking(load_config("racecar")) == (3, 4, 10)
    for name in ("default", "paper", "bmw_320i", "ford_escort", "vw_vanagon"):
        assert braking(load_config(name)) == (3, 7.5, 8.5)


def test_a_nodes_later_files_are_overrides():
    stated, other = {"limits.emergency_deceleration": 6}, {"rate": 50}
    for files, overrides, expected in (
        ([], {}, 7.5),
        ([other], {}, 3),
        ([stated, other], other, 6),
        ([stated, {"limits.max_deceleration": 2}], {}, 2),
        ([stated], {"limits.max_deceleration": 8}, 8),
    ):
        assert updated(Config(), merged(files, overrides)).limits.emergency_deceleration == expected
