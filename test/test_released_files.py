"""Versions 0.1.0 and 0.2.0 wrote data/v1 and data/v2, which must open whole in every later one."""

import json

import pytest
import yaml
from support import ROOT

from dtcbf_ros import load_config
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.replay import Replay
from dtcbf_ros.support.settings import flatten, values

V1, V2 = ROOT / "test" / "data" / "v1", ROOT / "test" / "data" / "v2"


def test_every_parameter_loads_with_its_value(dtcbf):
    written = flatten(yaml.safe_load((V1 / "parameters.yaml").read_text())["/**"]["ros__parameters"])
    loaded = json.loads(json.dumps(values(load_config(V1 / "parameters.yaml"))))
    assert len(written) == 43 and written.items() <= loaded.items()
    assert dtcbf("check", V1 / "parameters.yaml")[::2] == (0, "")


def test_a_scenario_runs(dtcbf):
    status, output, _ = dtcbf("sim", V1 / "scenario.yaml", "--duration=10", "--json")
    assert status == 0 and json.loads(output)["min_clearance"] > 0


def test_the_papers_commands_are_the_same(dtcbf):
    status, output, _ = dtcbf("replay", V1 / "paper.mcap.zstd", "--tolerance=1e-9", "--json")
    summary = json.loads(output)
    assert (status, summary["compared"], summary["warnings"]) == (0, 150, [])


def test_a_bag_of_method_predictive_names_its_version(dtcbf):
    status, output, error = dtcbf("replay", V1 / "predictive.mcap.zstd", "--json")
    assert (status, json.loads(output)["compared"]) == (0, 300) and json.loads(output)["differing"]
    assert dtcbf("replay", V1 / "predictive.mcap.zstd", "--tolerance=1e-6")[0] == 1
    assert "recorded by version 0.1.0" in error and "differences are expected" in error


def test_a_sweep_resumes_from_its_journal(dtcbf, tmp_path):
    lines = (V1 / "journal.jsonl").read_text().splitlines()
    (tmp_path / "journal.jsonl").write_text("\n".join(lines[:2]))
    words = ("sweep", "ncap_drift", "--duration=2", "--grid", "barrier.margin=0.1,0.2", "--jobs=1", "--json")
    status, output, error = dtcbf(*words, "--out", tmp_path)
    index, kept = json.loads(lines[1])
    assert status == 0 and json.loads(output)["settings"][index]["margin"] == kept["min_margin"]
    assert "1 of these runs were made by version 0.1.0" in error
    assert dtcbf(*words, "--out", tmp_path, "--set", "bounds.offset=0.08")[0] == 2


def test_the_second_releases_parameters_keep_their_values_and_their_braking(dtcbf):
    written = flatten(yaml.safe_load((V2 / "parameters.yaml").read_text())["/**"]["ros__parameters"])
    loaded = json.loads(json.dumps(values(load_config(V2 / "parameters.yaml"))))
    assert len(written) == 64 and written.items() <= loaded.items()
    assert loaded["limits.emergency_deceleration"] == written["limits.max_deceleration"] == 2.5
    status, output, _ = dtcbf("check", V2 / "parameters.yaml")
    assert status == 0 and "add limits.emergency_deceleration" in output


def test_the_second_releases_scenario_runs(dtcbf):
    words = ("sim", V2 / "scenario.yaml", "--config", V2 / "parameters.yaml", "--duration=3", "--json")
    status, output, _ = dtcbf(*words)
    assert (status, json.loads(output)["steps"]) == (0, 300)


def test_the_second_releases_bags_replay(dtcbf):
    status, output, _ = dtcbf("replay", V2 / "paper.mcap.zstd", "--tolerance=1e-9", "--json")
    summary = json.loads(output)
    assert (status, summary["differing"], summary["warnings"]) == (0, 0, []) and summary["compared"] >= 100
    status, output, error = dtcbf("replay", V2 / "predictive.mcap.zstd", "--json")
    assert (status, json.loads(output)["compared"]) == (0, 298) and "recorded by version 0.2.0" in error
    assert (
        Replay(Bag(V2 / "predictive.mcap.zstd")).config.limits == load_config(V2 / "parameters.yaml").limits
    )


@pytest.mark.parametrize(
    "journal, scenario, config, margins",
    [
        ("journal.jsonl", "ncap_drift", V2 / "parameters.yaml", "0.1,0.2"),
        ("racecar_journal.jsonl", "lane_keeping", "racecar", "0.05,0.1"),
    ],
)
def test_the_second_releases_sweeps_resume(dtcbf, tmp_path, journal, scenario, config, margins):
    lines = (V2 / journal).read_text().splitlines()
    (tmp_path / "journal.jsonl").write_text("\n".join(lines[:2]))
    words = ("sweep", scenario, "--config", config, "--duration=2", "--grid", f"barrier.margin={margins}")
    words += ("--jobs=1", "--json", "--out", tmp_path)
    assert dtcbf(*words, "--set", "limits.max_deceleration=2")[0] == 2
    index, kept = json.loads(lines[1])
    for _ in range(2):  # the second time, the journal holds runs of both versions
        status, output, error = dtcbf(*words)
        assert status != 2 and json.loads(output)["settings"][index]["margin"] == kept["min_margin"]
        assert "1 of these runs were made by version 0.2.0" in error
    assert len((tmp_path / "journal.jsonl").read_text().splitlines()) == 3
    assert dtcbf(*words, "--set", "limits.grip=7")[0] == 2
