import csv
import json

import pytest
from distributed import LocalCluster

from dtcbf_ros import load_config
from dtcbf_ros.sim import sweep

ARGUMENTS = ("sweep", "ncap_drift", "--duration=4", "--seeds=2", "--grid=barrier.margin=0,0.2,0.3")


def test_the_same_table_on_one_core_two_and_a_cluster(dtcbf, tmp_path):
    with LocalCluster(2, host="127.0.0.1", threads_per_worker=1, dashboard_address=None) as cluster:
        ways = {"one": "--jobs=1", "two": "--jobs=2", "dask": f"--cluster={cluster.scheduler_address}"}
        assert [dtcbf(*ARGUMENTS, way, "--out", tmp_path / name)[0] for name, way in ways.items()] == [0] * 3
        assert cluster.scheduler.n_tasks >= 6
    tables = {(tmp_path / name / "runs.csv").read_text() for name in ways}
    assert len(tables) == 1 and len(tables.pop().splitlines()) == 7


def test_the_best_safe_setting_is_saved(dtcbf, tmp_path):
    summary = json.loads(dtcbf(*ARGUMENTS, "--jobs=1", "--min-margin=0.18", "--out", tmp_path, "--json")[1])
    assert [row["safe"] for row in summary["settings"]] == [False, True, True]
    best = min(summary["settings"][1:], key=lambda row: row["jerk"])["setting"]
    assert load_config(tmp_path / "best.yaml") == load_config("default", {**best, "filter_nominal": True})
    assert (tmp_path / "tradeoff.png").read_bytes().startswith(b"\x89PNG")


def test_no_safe_setting_saves_none(dtcbf, tmp_path):
    assert dtcbf("sweep", "--duration=1", "--min-margin=0.8", "--jobs=1", "--out", tmp_path)[0] == 1
    assert not (tmp_path / "best.yaml").exists()


def test_an_interrupted_sweep_keeps_its_runs_and_resumes(dtcbf, tmp_path, monkeypatch):
    simulate, calls = sweep._simulate, []

    def interrupted_once(run):
        calls.append(run)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return simulate(run)

    monkeypatch.setattr(sweep, "_simulate", interrupted_once)
    for status, rows in ((130, 2), (0, 6)):
        assert dtcbf(*ARGUMENTS, "--jobs=1", "--out", tmp_path)[0] == status
        assert len(list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))) == rows
    assert len(calls) == 7


@pytest.mark.parametrize(
    "grid, cause", [("barrier.margn=1", "barrier.margin"), ("law.bandwidth=1", "another --out")]
)
def test_nothing_is_overwritten(dtcbf, tmp_path, grid, cause):
    (tmp_path / "runs.csv").write_text("mine")
    status, _, error = dtcbf("sweep", "--grid", grid, "--out", tmp_path)
    assert status == 2 and cause in error and (tmp_path / "runs.csv").read_text() == "mine"
