import json

import pytest

from dtcbf_ros import Config, InputError, load_config
from dtcbf_ros.config import dump_config
from dtcbf_ros.config.parameter_file import key_matches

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
        "default", {"vehicle.mass": 1500.0, "vehicle.stiffness_front": 13e4}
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
