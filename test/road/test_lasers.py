"""Lasers as they really behave, cast by shapely, in a corridor with one box."""

import cmath
import math
import random

import numpy as np
import pytest
import shapely

from benchmarks.street import Plant, Road, corners, distance
from dtcbf_ros import Obstacle, load_config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import SECOND, Boxes, Command, Odometry, Scan, Transform
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.plans import fit_plan

CONFIG = load_config("racecar", {"limit_speed": True, "filter_nominal": True, "rate": 50})
WALLS = [Obstacle(20, side * 1.25, 0, 60, 0.1) for side in (-1, 1)]
EPOCH, BEAMS, VIEW, AHEAD, UP = 10**6 * SECOND, 181, 4.0, 0.25, 0.2
FAULTS = ("zeros", "nans", "silent", "sector", "own clock", "floor", "full range", "plain", "short", "none")


def cast(point, heading, bodies, furthest, pitch=0.0):
    """By REP 117, with the floor."""
    angles = np.linspace(-VIEW / 2, VIEW / 2, BEAMS)
    rays = (np.cos(angles) * math.cos(pitch) + 1j * np.sin(angles)) * cmath.exp(1j * heading)
    start = point + AHEAD * cmath.exp(1j * heading)
    ends = np.column_stack([np.full(BEAMS, start), start + furthest * rays])
    beams = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
    solid = shapely.MultiPolygon(
        [shapely.Polygon([(z.real, z.imag) for z in corners(body)]) for body in bodies]
    )
    met = shapely.distance(
        shapely.Point(start.real, start.imag), shapely.intersection(beams, solid)
    ) / np.abs(rays)
    ranges = np.fmin(met, UP / np.maximum(np.cos(angles) * math.sin(pitch), 1e-9))
    return np.where(ranges < furthest, ranges, math.inf)


def mounted(frame, yaw=0.0, pitch=0.0):
    turn = (0.0, math.sin(pitch / 2), math.sin(yaw / 2), math.cos(pitch / 2) * math.cos(yaw / 2))
    return Transform("base_link", frame, None, (AHEAD * math.cos(yaw), 0.0, UP), turn)


def adapter_with(*transforms, config=CONFIG):
    adapter = LaneAdapter(config)
    adapter.set_legs(fit_plan([(-5, 0), (60, 0)], config))
    adapter.frames.add(transforms)
    return adapter


def standing(time):
    return Odometry(EPOCH + round(time * SECOND), "odom", 0, 0, 0, 0, 0, 0, child="base_link")


def scan(ranges, stamp=0, frame="laser", nearest=0.05, furthest=12.0):
    return Scan(stamp, frame, ranges, -VIEW / 2, VIEW / (BEAMS - 1), nearest, furthest)


def drive(faults, seed, box):
    """At up to 3 m/s for 5 s. Return the least gap, the metres made, the last result and the adapter."""
    draw, pitch = random.Random(seed), 0.2 * ("floor" in faults)
    adapter, supervisor, car = (
        adapter_with(mounted("laser", pitch=pitch)),
        Supervisor(CONFIG, False),
        Plant(CONFIG, Road(), 0),
    )
    asked, since, furthest, gap = (
        draw.uniform(2, 3),
        draw.uniform(0.3, 1.5),
        1.5 if "short" in faults else 12.0,
        math.inf,
    )
    for tick in range(250):
        now, failing = EPOCH + tick * SECOND // 50, tick / 50 > since
        if not tick % 5 and not (failing and "silent" in faults):
            ranges = cast(car.point, car.heading, [*WALLS, *box], furthest, pitch)
            if "full range" in faults:
                ranges = np.minimum(ranges, furthest) + np.array([draw.gauss(0, 0.005) for _ in ranges])
            if "plain" in faults:
                ranges[ranges == math.inf] = 0.0
            for fault, beams, value in (
                ("zeros", ..., 0.0),
                ("nans", ..., math.nan),
                ("sector", slice(70, 111), math.nan),
            ):
                if failing and fault in faults:
                    ranges[beams] = value
            adapter.see(
                scan(ranges, now - (EPOCH - 35 * SECOND) * ("own clock" in faults), furthest=furthest)
            )
        pose = car.point.real, car.point.imag, car.heading, car.speed, car.nu, car.r
        inputs = adapter.update(Odometry(now, "odom", *pose, child="base_link"))
        supervisor.input_problem = adapter.suspicion
        done = supervisor.tick(now, *inputs, Command(now, -0.5 * car.y - car.heading, asked))
        adapter.follow(done.result.lane)
        car.move(done.command.steering, done.command.speed)
        gap = min([gap, *(distance(car.body, body) for body in box)])
    return gap, car, adapter


@pytest.mark.parametrize("seed", range(12))
def test_no_mix_of_faults_brings_a_contact(seed):
    draw = random.Random(seed)
    faults = {FAULTS[seed % len(FAULTS)], draw.choice(FAULTS)}
    faults -= {"sector"} if "plain" in faults else set()  # which such a driver cannot tell from no return
    gap, car, _ = drive(faults, seed, [Obstacle(draw.uniform(4, 7), draw.uniform(-0.1, 0.1), 0, 0.3, 0.5)])
    assert gap > 0.05 and car.x > 0.1, faults


@pytest.mark.parametrize("fault", ["floor", "full range", "plain", "own clock", "short"])
def test_an_empty_corridor_is_driven(fault):
    _, car, adapter = drive({fault}, 0, [])
    assert car.x > 4 and not adapter.suspicion and ("clock" in adapter.note) == (fault == "own clock")


@pytest.mark.parametrize("fault, words", [("zeros", "is blind"), ("silent", "stopped coming")])
def test_a_failed_laser_brings_the_car_to_rest_and_is_named(fault, words):
    _, car, adapter = drive({fault}, 0, [])
    assert car.speed < 0.01 and words in adapter.suspicion and "'laser'" in adapter.suspicion


@pytest.mark.parametrize("nearest, waits", [(0.45, True), (0.02, False)])
def test_too_near_is_an_obstacle_unless_that_is_within_the_cars_own_body(nearest, waits):
    adapter, ranges = adapter_with(mounted("laser")), np.full(BEAMS, math.inf)
    ranges[89:92] = -math.inf
    adapter.see(scan(ranges, nearest=nearest))
    _, road = adapter.update(standing(0))
    assert bool(adapter.obstacles) == waits and (road.branches.branches[0].speed == 0 or not waits)


def test_sensors_on_one_topic_and_on_two_erase_nothing_of_each_others():
    adapter = adapter_with(mounted("front"), mounted("rear", math.pi))
    for step in range(30):
        adapter.see(scan(cast(0j, 0.0, [Obstacle(3, 0, 0, 0.3, 0.3)], 12), frame="front"), "scan")
        adapter.see(scan(np.full(BEAMS, math.inf), frame="rear"), "scan")
        if step < 8:
            adapter.see(Boxes(0, "odom", [Obstacle(6, 0, 0, 0.3, 0.3)]), "objects")
        adapter.update(standing(step / 10))
    assert sorted(round(body.x) for body in adapter.obstacles) == [3, 6]
    assert "the list in 'odom' on objects" in adapter.suspicion


def test_a_wall_near_a_path_with_no_width_cuts_the_lanes_edge():
    adapter = adapter_with(mounted("laser"))
    adapter.see(scan(cast(0j, 0.0, [Obstacle(5, 0.5, 0, 20, 0.1)], 12)))
    branch = adapter.update(standing(0))[1].branches.branches[-1]
    assert (
        0.45 - CONFIG.adapter.clearance - 0.16
        <= min(branch.edges.left)
        <= 0.45 - CONFIG.adapter.clearance / 3
    )


@pytest.mark.parametrize(
    "z, height, ground, kept",
    [
        (5.5, 1, 0, False),
        (2.5, 1, 0, True),
        (0.01, 0.02, 0, False),
        (0, 0, 0, True),
        (105.5, 1, 100, False),
        (105.5, 1, 0, True),
    ],
)
def test_what_is_overhead_or_lies_flat_is_no_obstacle(z, height, ground, kept):
    adapter = adapter_with(config=load_config())
    adapter.see(Boxes(0, "odom", [Obstacle(6, 0, 0, 1, 1)], solids=[(z, height, 0, 0, 0, 1)]))
    adapter.update(standing(0)._replace(z=ground))
    assert bool(adapter.obstacles) == kept


def test_transforms_go_by_their_stamps():
    def swivel(time, yaw):
        return mounted("laser", yaw)._replace(stamp=EPOCH + round(time * SECOND), shift=(0.0, 0.0, 0.0))

    adapter = adapter_with(swivel(1.0, 0.4), swivel(0.0, 0.0))
    adapter.update(standing(1))
    yaws = [
        math.atan2(*adapter.frames.matrix("odom", "laser", "", stamp)[1::-1, 0])
        for stamp in (0, EPOCH + SECOND // 2)
    ]
    assert yaws == pytest.approx([0.4, 0.2])
