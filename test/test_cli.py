import ast
import json
import subprocess
import sys

import pytest
from support import ROOT

from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.report import trace

LAYERS = {
    "kernel": {"kernel"},
    "cbf": {"cbf"},
    "lateral": {"cbf", "lateral"},
    "road": {"cbf", "lateral", "road"},
    "sim": {"cbf", "lateral", "road", "sim"},
    "bag": {"cbf", "lateral", "road", "bag"},
    "identify": {"cbf", "lateral", "bag", "identify"},
}


def test_sim_prints_one_json_object(dtcbf):
    status, output, _ = dtcbf(
        "sim", "--config", "paper", "--duration", "2", "--set", "solver.backend=exact", "--json"
    )
    summary = json.loads(output)
    assert (status, summary["steps"], summary["max_offset"], summary["solvers"]) == (
        0,
        200,
        0.5,
        {"exact": 200},
    )
    assert summary["distance"] == pytest.approx(16.66)


def test_a_broken_limit_is_status_1(dtcbf):
    status, output, _ = dtcbf("sim", "--duration=1", "--set=limits.max_offset=0.3")
    assert status == 1 and "left the lane by 0.2 m" in output


@pytest.mark.parametrize("ending, start", [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_reports(dtcbf, tmp_path, ending, start):
    assert dtcbf("sim", "obstacle_avoidance", "--duration=2", "--report", tmp_path / f"run.{ending}")[0] == 0
    assert (tmp_path / f"run.{ending}").read_bytes().startswith(start)


def test_a_long_trace_is_thinned_but_keeps_its_faults():
    kept = trace.Trace()
    for tick in range(100_000):
        kept.add(Result(0.0, tick != 77_777, Status.PASSED), lambda tick=tick: tick)
    assert len(kept.samples) <= 20_000 and [s for s, mark in zip(kept.samples, kept.marks) if mark] == [
        77_776
    ]


def test_the_papers_figures(dtcbf, tmp_path):
    assert dtcbf("figures", tmp_path)[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["figure1.png", "figure2.png", "figure3.png"]


@pytest.mark.parametrize(
    "words, cause",
    [
        ("sim nowhere", "lane_keeping"),
        ("sim --config nowhere", "racecar"),
        ("sim --road nowhere.csv", "No such file"),
        ("sim --duration nan", "--duration"),
        ("sim --set rate", "NAME=VALUE"),
        ("sim --set vehicle.wheelbase=3", "the names in vehicle are mass, yaw_inertia, cg_to_front"),
        ("sim --set colour=25", "the names are rate, method,"),
        ("sim --set vehicel.mass=1500", "did you mean 'vehicle.mass'"),
        ("sim --set vehicle.stiffness_front=2300", "per degree"),
        ("sim --report run.jpg", ".png, .svg or .pdf"),
        ("demo --report nowhere/run.png", "folder does not exist"),
        ("replay nowhere", "no such bag"),
        ("fly", "invalid choice"),
    ],
)
def test_bad_input_is_status_2_and_one_line(dtcbf, words, cause):
    status, output, error = dtcbf(*words.split())
    assert (status, output) == (2, "") and cause in error and len(error.splitlines()) == 1


def test_a_scenario_names_its_mistake_and_finds_its_road(dtcbf, tmp_path):
    (tmp_path / "mine.yaml").write_text("obstacles:\n  - {distanse: 5}\n")
    assert (
        "obstacles[0]: unknown name 'distanse'; did you mean 'distance'?"
        in dtcbf("sim", tmp_path / "mine.yaml")[2]
    )
    (tmp_path / "mine.yaml").write_text("speed: 10\nroad: {file: short.csv}\n")
    (tmp_path / "short.csv").write_text("0,0\n30,0\n")
    assert json.loads(dtcbf("sim", tmp_path / "mine.yaml", "--json")[1])["distance"] == pytest.approx(
        30, abs=0.11
    )


@pytest.mark.parametrize(
    "scenario, cause",
    [
        ("start: {heading: 2}", "start.heading of 2 rad is off the road"),
        ("start: {offset: 50}", "start.offset of 50 m"),
        ("driver: {kind: weave}", "needs a driver.angle"),
        ("plant: {grip: 0.1}", "drift or multi_body"),
        ("/**: {ros__parameters: {rate: 50}}", "--config"),
    ],
)
def test_a_scenario_that_would_test_nothing_is_refused(dtcbf, tmp_path, scenario, cause):
    (tmp_path / "mine.yaml").write_text(scenario)
    for command in (["sim"], ["sweep", "--out", tmp_path / "out", "--grid", "barrier.margin=0.1,0.2"]):
        status, _, error = dtcbf(command[0], tmp_path / "mine.yaml", *command[1:])
        assert status == 2 and cause in error


@pytest.mark.parametrize(
    "scenario, setting, remark",
    [
        ("", "rate=100", ""),
        ("driver: {angle: 0.1}", "rate=100", "driver.kind is none"),
        ("start: {offset: 1}", "rate=100", "starts outside its lane"),
        ("", "vehicle.stiffness_rear=40000", ""),
        ("obstacles: [{distance: 90}]", "rate=100", "braked (road.width is not set"),
        ("obstacles: [{distance: 90}]", "adapter.road_width=12", ""),
    ],
)
def test_a_run_says_what_its_figures_do_not(dtcbf, tmp_path, scenario, setting, remark):
    (tmp_path / "mine.yaml").write_text(f"duration: 0.3\n{scenario}")
    warnings = json.loads(dtcbf("sim", tmp_path / "mine.yaml", "--set", setting, "--json")[1])["warnings"]
    assert [remark in warning for warning in warnings] == [True] * bool(remark)


def test_a_run_that_ends_off_the_road_says_so(dtcbf, tmp_path):
    (tmp_path / "mine.yaml").write_text("start: {heading: 1.5}")
    status, output, _ = dtcbf("sim", tmp_path / "mine.yaml")
    assert status == 1 and "ended early" in output


def test_an_inertia_in_tonnes_is_questioned(dtcbf):
    assert "yaw_inertia" in dtcbf("check", "paper", "--set", "vehicle.yaw_inertia=2.3")[2]
    assert dtcbf("check", "racecar")[::2] == (0, "")


def test_without_ros_sim_runs_and_demo_says_how_to_get_it():
    def run(command):
        program = (
            "import sys; sys.modules['rclpy'] = None; from dtcbf_ros.entry import dtcbf; sys.exit(dtcbf())"
        )
        return subprocess.run(
            [sys.executable, "-c", program, command, "--duration=1"], capture_output=True, text=True
        )

    demo = run("demo")
    assert run("sim").returncode == 0 and demo.returncode == 2 and "docs.ros.org" in demo.stderr


def test_imports_run_one_way():
    for path in (ROOT / "dtcbf_ros").rglob("*.py"):
        layer = path.relative_to(ROOT / "dtcbf_ros").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            names = (
                [node.module]
                if isinstance(node, ast.ImportFrom)
                else [a.name for a in getattr(node, "names", []) if isinstance(node, ast.Import)]
            )
            for package, inner, *_ in (f"{name}.".split(".") for name in names):
                assert package != "rclpy" or layer == "nodes", path
                if (
                    package == "dtcbf_ros"
                    and layer in LAYERS
                    and inner in (*LAYERS, "nodes", "cli", "report")
                ):
                    assert inner in {"kernel", *LAYERS[layer]}, path
