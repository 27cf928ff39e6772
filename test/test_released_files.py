"""The files in data/v1 were written by version 0.1.0, and must open whole in every later one."""

import json

import yaml
from support import ROOT

from dtcbf_ros import load_config
from dtcbf_ros.settings import flatten, values

V1 = ROOT / "test" / "data" / "v1"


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
