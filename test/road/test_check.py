"""The check on bodies, against shapely: whatever a branch admits touches nothing."""

import cmath
import random
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.street import Road, distance
from dtcbf_ros import Obstacle, load_config
from dtcbf_ros.messages import SECOND
from dtcbf_ros.road.line.fit import fit_centerline
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.sensing.tracks import Tracker
from dtcbf_ros.road.traffic.bodies import Ego, placed
from dtcbf_ros.road.traffic.check import Check

CONFIG = load_config("default", {"limit_speed": True, "adapter.road_width": 11})


def test_the_check_imports_no_planner():
    code = "import sys, types; sys.modules['dtcbf_ros'] = package = types.ModuleType('dtcbf_ros'); "
    code += f"package.__path__, package.__version__ = {sys.modules['dtcbf_ros'].__path__}, ''; "
    code += "import dtcbf_ros.road.traffic.offer, dtcbf_ros.road.traffic.oncoming; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "dtcbf_ros.road.traffic.check" in loaded
    assert not [name for name in loaded if name.endswith(("traffic.planner", "traffic.ways"))]


def gone(speed, time, brakes_at, braking):
    slowing = min(max(time - brakes_at, 0.0), speed / braking)
    return speed * (min(time, brakes_at) + slowing) - braking * slowing**2 / 2


def random_body(draw, road):
    """Its body at each time. It stands, follows the road either way, or crosses; and may brake at 8 m/s^2."""
    kind, x, y = (
        draw.choice(["stands", "follows", "comes", "crosses"]),
        draw.uniform(4, 60),
        draw.uniform(-4, 4),
    )
    speed, size = draw.uniform(2, 15) * (kind != "stands"), draw.choice([(4.6, 1.8), (12, 2.5), (0.5, 0.5)])
    brakes_at, angle = draw.choice([0.0, 1.0, 99.0]), draw.uniform(0.6, 2.5) * draw.choice([-1, 1])

    def at(time):
        way = gone(speed, time, brakes_at, 8.0)
        if kind in ("follows", "comes"):
            point, heading = road.at(x + way * (-1) ** (kind == "comes"), y)
            return Obstacle(point.real, point.imag, heading + np.pi * (kind == "comes"), *size, speed)
        point, heading = road.at(x, y)
        point += (way - 1.5 * speed) * cmath.exp(1j * (heading + angle))
        return Obstacle(point.real, point.imag, heading + angle, *size, speed)

    return at


@pytest.mark.parametrize("curvature", [0.0, 0.008, -0.008])
def test_no_backup_within_a_branch_touches_a_body_while_it_moves(curvature):
    road = Road(curvature, -100.0, 2.0)
    line, cut, stopped, least = fit_centerline(road.path()[:500]), 0, 0, np.inf
    for seed in range(150):
        draw, tracker = random.Random(seed), Tracker(CONFIG)
        bodies, speed = [random_body(draw, road) for _ in range(3)], draw.uniform(3, 14)
        tracker.see(SECOND, [at(0.0) for at in bodies])
        tracker.update(SECOND)
        start, heading = road.at(0.0)
        ego = Ego(
            line.find(start.real, start.imag, heading).along,
            0.0,
            0.0,
            0.0,
            speed,
            start,
            cmath.exp(1j * heading),
            wanted=40.0,
        )
        for branch in (
            Check(line, placed(line, tracker.tracks, ego, CONFIG), ego, 0.0, CONFIG).verdict(Route()).branches
        ):
            brakes_at, (_, distances, rights, lefts) = draw.uniform(0.0, 0.8), branch.edges
            stop = gone(speed, 99.0, brakes_at, 7.5)
            reached = np.searchsorted(distances, stop + 2.3) + 1
            right, left = max(rights[:reached]) + 0.9, min(lefts[:reached]) - 0.9
            if stop > branch.least or right > left or branch.caveat:
                continue
            cut, stopped = cut + (left - right < 1.7), stopped + (branch.least < stop + 10)
            for offset in (right, left):
                for time in np.linspace(0.0, brakes_at + speed / 7.5, 25):
                    point, heading = road.at(gone(speed, time, brakes_at, 7.5), offset)
                    car = Obstacle(point.real, point.imag, heading, 4.6, 1.8)
                    near = [body for at in bodies if abs(complex(*(body := at(time))[:2]) - point) < 10]
                    least = min([least, *(distance(car, body) for body in near)])
                    assert least > 0.15, (seed, time)
    assert cut > 5 and stopped > 15 and least < 0.5
