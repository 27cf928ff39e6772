"""SafetyLayer among other road users: within its bounds, beyond them, and with a planner that draws lots."""

import argparse
import random
from collections.abc import Callable
from unittest.mock import patch

import numpy as np

from benchmarks.scenes import BEYOND, KINDS, OPENING, TRAITS, scene
from benchmarks.street import drive
from dtcbf_ros import Config
from dtcbf_ros.report.text import table
from dtcbf_ros.road.line.routes import Level, Move, Route, shortest_move
from dtcbf_ros.road.traffic import guide
from dtcbf_ros.road.traffic.moves import begun
from dtcbf_ros.road.traffic.offer import Plan
from dtcbf_ros.road.traffic.planner import Scene
from dtcbf_ros.sim.runner import run_all

RATE = 50.0


def trial(seed: int, beyond: str = "", watch: Callable[..., None] = lambda *_: None) -> dict:
    kind, driver, traits, arguments, keywords = scene(seed, beyond)
    return {
        "kind": kind,
        "driver": driver,
        "traits": traits,
        "speed": arguments[0],
        **drive(*arguments, RATE, watch, **keywords),
    }


def trial_beyond(seed: int) -> dict:
    return trial(seed, BEYOND[seed % len(BEYOND)])


def trial_at_random(seed: int) -> dict:
    """Each second, a move to anywhere on or off the road, at any length; or a jump there; or a wide lane."""
    draw, proposed, followed = random.Random(f"planner {seed}"), set(), set()

    class Lots:
        def __init__(self, config: Config) -> None:
            self.config, self.home, self.due, self.route = config, 0.0, -np.inf, Route()

        def carry_over(self, shift: float, sideways: float) -> None:
            self.due = -np.inf

        def plan(self, scene: Scene) -> Plan:
            followed.add(scene.route.shifts)
            if scene.now >= self.due:
                config, ego, base = self.config, scene.ego, begun(scene.route, scene.ego, self.config)
                lane, speed = config.vehicle.width + 2 * config.limits.max_offset, scene.boxes.cruise
                level, kind = lane * draw.choice([0.0, 1.0, draw.uniform(-1.5, 1.5)]), draw.random()
                length = shortest_move(config, speed, level - base.level, 0.0) * draw.uniform(0.3, 2)
                move = Move(ego.along + speed * draw.uniform(0, 1.5), length, level - base.level)
                shifts = (*base.shifts, move) if kind < 0.8 else (Level(level, -lane / 2 * (kind < 0.9)),)
                self.route, self.due = Route(draw.choice(["center", "left", "right"]), shifts), scene.now + 1
                proposed.add(shifts)
            return Plan([self.route])

    with patch.object(guide, "Planner", Lots):
        found = trial(seed)
    return found | {"proposed": len(proposed), "adopted": len(proposed & followed)}


def _row(name: str, runs: list[dict]) -> tuple:
    calm = [run for run in runs if run["driver"] == "calm"]
    law = [run["passed"] for run in runs if run["driver"] == "law" and run["kind"] in OPENING]
    certified = (
        np.average([run["certified"] for run in calm], weights=[run["time"] + 1e-9 for run in calm])
        if calm
        else 0
    )
    counts = (sum(run["ours"] for run in runs), sum(not (run["gap"] or run["ours"]) for run in runs))
    departures = sum(run["margin"] < 0 for run in runs)
    return (
        name,
        len(runs),
        *counts,
        departures,
        f"{certified:.1%}" * bool(calm),
        f"{sum(law)} of {len(law)}" * bool(law),
    )


def report(runs: list[dict]) -> str:
    rows = [
        _row(name, [run for run in runs if name in (run["kind"], *run["traits"])])
        for name in (*KINDS, *TRAITS)
    ]
    titles = "scene", "runs", "contacts: ours", "others'", "departures", "calm: certified", "law: got past"
    return table(titles, [*rows, _row("all", runs)])


def report_beyond(runs: list[dict]) -> str:
    rows = []
    for index, name in enumerate(BEYOND):
        these = runs[index :: len(BEYOND)]
        warned = [run["warned"] for run in these if not run["gap"]]
        seconds = f"{min(warned):.2f}, {np.median(warned):.2f}" if warned else ""
        rows.append((name, len(these), len(warned), sum(run["margin"] < 0 for run in these), seconds))
    return table(
        ("beyond the bounds", "runs", "contacts", "departures", "not safe before (s): least, median"), rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000, help="half as many at random, and a tenth beyond")
    count = parser.parse_args().runs

    def made(function: Callable[[int], dict], runs: int) -> list[dict]:
        return [run for _, run in sorted(run_all(function, list(range(runs)), function.__name__))]

    print(report(made(trial, count)), end="\n\n", flush=True)
    print(report_beyond(made(trial_beyond, count // 10)), end="\n\n", flush=True)
    print(report_at_random(made(trial_at_random, count // 2)))


def report_at_random(runs: list[dict]) -> str:
    total = {name: sum(run[name] for run in runs) for name in ("ours", "proposed", "adopted")}
    pace = np.mean([run["made"] / (run["speed"] * run["time"]) for run in runs])
    departures, passed = sum(run["margin"] < 0 for run in runs), sum(run["passed"] for run in runs)
    return (
        f"planner at random: {len(runs)} runs, {total['ours']} contacts of ours, {departures} departures; "
        f"{total['adopted']} of {total['proposed']} proposals adopted; "
        f"the car kept {pace:.0%} of its first speed, and got past in {passed}"
    )


if __name__ == "__main__":
    main()
