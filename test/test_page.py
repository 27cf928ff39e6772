"""The interactive report, and the recordings that a viewer can draw."""

import json
import math
import re
import shutil

import numpy as np
import pytest
from support import simulate

from dtcbf_ros import load_config
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.cli.main import main
from dtcbf_ros.report.page.signals import Signals
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.scenario import load_scenario

NAME = '</script><img src="x" onerror="document.title = 1"> $5'
SCENARIO = f"""
name: '{NAME}'
speed: 10
duration: 4
road: {{width: 9}}
driver: {{kind: constant, angle: 0.1, start: 1}}
obstacles: [{{distance: 200, offset: 1}}]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "run.yaml").write_text(SCENARIO)
    outputs = f"--report={folder / 'run.html'}", f"--record={folder / 'bag'}", "--markers"
    assert main(["sim", str(folder / "run.yaml"), *outputs]) == 0
    return folder


def content(path):
    return map(
        json.loads, re.search(r"const drive = (.*), frames = (.*);</script>", path.read_text()).groups()
    )


def test_the_page_holds_the_drive_and_says_why_the_driver_was_held_back(run):
    drive, frames = content(run / "run.html")
    signals = {name: np.array(values, float) for name, (_, values) in drive["signals"].items()}
    assert ((signals["low"] <= signals["sent"]) & (signals["sent"] <= signals["high"])).all()
    assert signals["sent"][100:] == pytest.approx(signals["high"][100:], abs=2e-5)
    kind, start, _, reason = drive["events"][0]
    assert (kind, start) == ("intervention", 1.0) and "to the left was held back" in reason
    last = frames[-1]
    assert last["car"][0] == pytest.approx(39.5, abs=0.1) and drive["title"] == NAME
    # From the car, the lane's centre lies to the right, and the backup keeps within 0.9 m of it.
    centre, backup = np.array(last["lanes"][0][1][1::2]), np.array(last["backup"][1::2])
    assert centre == pytest.approx(-100 * last["car"][1], abs=1) and abs(backup - centre).max() < 90
    assert backup[0] == 0 and abs(backup - centre)[-1] < 100 * last["car"][1]


def test_a_replay_lists_its_faults(dtcbf, run, tmp_path):
    dtcbf("replay", run / "bag", "--set=limits.max_offset=0.4", "--report", tmp_path / "replay.html")
    drive, _ = content(tmp_path / "replay.html")
    assert any(kind == "fault" and "no lane can be held" in reason for kind, *_, reason in drive["events"])


def test_markers_need_a_recording(dtcbf):
    for command in ("sim", "demo"):
        status, _, errors = dtcbf(command, "--markers")
        assert status == 2 and "--record" in errors


def test_a_recording_holds_the_pose_the_transform_and_the_markers(run):
    with Bag(run / "bag") as bag:
        last = {
            role: message for role, _, message in bag.messages({t: t for t in ("/pose", "/tf", "/markers")})
        }
    place, moved = last["/pose"].pose.position, last["/tf"].transforms[0]
    assert place.x == moved.transform.translation.x == pytest.approx(39.5, abs=0.1)
    edges = [marker.points[0].y for marker in last["/markers"].markers if marker.ns == "lanes"]
    assert edges == pytest.approx([-1.8, 1.8]) and (moved.header.frame_id, moved.child_frame_id) == (
        "map",
        "base_link",
    )
    assert {marker.ns for marker in last["/markers"].markers} >= {"car", "obstacles", "backup"}


def test_asking_why_changes_no_command():
    simulation, commands = Simulation(load_scenario("bypass", duration=2.0), load_config()), []
    for step in simulation:
        commands.append(step.tick.result.steering)
        assert simulation.supervisor.insight.backup() and simulation.supervisor.insight.allowed()
    assert commands == [
        step.tick.result.steering for step in simulate("bypass", scenario={"duration": 2.0})[0]
    ]


def test_an_hour_is_thinned_without_losing_a_peak():
    values, signals = np.random.default_rng(0).normal(size=360_000), Signals(["noise"])
    values[1000::7001], values[200_000:210_000] = 9 * (-1.0) ** np.arange(52), math.nan
    for tick, value in enumerate(values.tolist()):
        signals.add(tick / 100, value)
    times, kept = np.array(signals.as_lists()["noise"], float)
    assert len(kept) <= 10_000 and np.isnan(kept[(times > 2001) & (times < 2099)]).all()
    assert times[np.abs(kept) == 9].tolist() == (np.flatnonzero(np.abs(values) == 9) / 100).tolist()


def test_in_a_browser_the_car_and_the_plots_follow_the_slider(run):
    playwright = pytest.importorskip("playwright.sync_api", reason="the extra 'browser' is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("no Chromium is on the PATH")
    with playwright.sync_playwright() as driver:
        page, requests, errors = driver.chromium.launch(executable_path=program).new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto((run / "run.html").as_uri())
        page.locator("#top[data-car]").wait_for()

        def shown():
            ticks = {tick.text_content(): tick.bounding_box() for tick in page.locator(".xtick text").all()}
            one, three = (ticks[label]["x"] + ticks[label]["width"] / 2 for label in "13")
            cursor = 1 + 2 * (page.locator("#cursor").bounding_box()["x"] + 1 - one) / (three - one)
            return json.loads(page.get_attribute("#top", "data-car"))[0], cursor

        pictures = set()
        for time in (0.5, 3.25):
            page.fill("#slider", str(time))
            assert shown() == pytest.approx((10 * time, time), abs=0.05)
            pictures.add(page.locator("#top").screenshot())
        page.locator("#events button").first.click()
        assert shown() == pytest.approx((10, 1), abs=0.05) and len(pictures) == 2
        page.click("#play")
        playwright.expect(page.locator("#now")).to_contain_text("3.99 s", timeout=60_000)
        assert page.title() == page.text_content("h1") == NAME
        assert (requests, errors) == ([(run / "run.html").as_uri()], [])


def test_an_event_names_the_obstacle_that_binds(dtcbf, tmp_path):
    dtcbf(
        "sim",
        "ncap_standing_lead",
        "--set=limit_speed=true",
        "--set=rate=25",
        "--report",
        tmp_path / "run.html",
    )
    drive, _ = content(tmp_path / "run.html")
    assert any(reason.startswith("the speed was held back for obstacle 1,") for *_, reason in drive["events"])
