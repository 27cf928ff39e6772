"""Inputs that cannot all be true, and healthy ones that must raise no alarm."""

import math

import pytest
from support import Bicycle, outside_data

from dtcbf_ros import Controller, Lane, Status, load_config
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.messages import SECOND, Odometry, read_odometry
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.fit import fit_centerline
from dtcbf_ros.road.sensing.odometry import OdometryCheck
from dtcbf_ros.sim.faults import CORRECTION, FaultTrial, run_fault

DEFAULT = load_config()


def on_a_circle(index, speed=10.0, radius=60.0):
    """At 50 Hz, starting towards the north-west."""
    yaw = 2.0 + speed * index / 50 / radius
    pose = radius * math.sin(yaw), -radius * math.cos(yaw), math.remainder(yaw, math.tau)
    return Odometry(SECOND + index * SECOND // 50, "", *pose, speed, 0.0, speed / radius)


def findings(odometries):
    check = OdometryCheck(DEFAULT)
    return [check.check(odometry)[1] for odometry in odometries]


@pytest.mark.parametrize("start", [0, 60])
@pytest.mark.parametrize(
    "lie, cause",
    [
        (lambda o: o._replace(x=on_a_circle(60).x, y=on_a_circle(60).y), "position is frozen"),
        (lambda o: o._replace(speed=10 * math.cos(o.yaw), lateral_velocity=10 * math.sin(o.yaw)), "world"),
        (lambda o: o._replace(speed=0.0, yaw_rate=0.0), "twist is missing"),
        (lambda o: o._replace(speed=-o.speed), "backwards"),
        (lambda o: o._replace(speed=3.6 * o.speed), "m/s"),
        (lambda o: o._replace(yaw_rate=0.0), "yaw rate in the odometry's twist is missing"),
        (lambda o: o._replace(yaw_rate=-o.yaw_rate), "wrong sign"),
        (lambda o: o._replace(yaw_rate=math.degrees(o.yaw_rate)), "rad/s"),
        (lambda o: o._replace(covariance=(0.2 + o.x * 1e-6, 0.0, 0.2, 0.0)), "bounds.offset"),
    ],
)
def test_odometry_that_cannot_be_true_is_named(lie, cause, start):
    found = findings(lie(on_a_circle(i)) if i >= start else on_a_circle(i) for i in range(start + 40))
    assert not any(found[:start]) and cause in found[-1]


@pytest.mark.parametrize(
    "flaw",
    [
        lambda i, o: o._replace(x=o.x + 0.3 * (i > 70)),
        lambda i, o: o._replace(y=o.y - 0.3 * (i > 70)),
        lambda i, o: o._replace(yaw_rate=o.yaw_rate + {70: 0.05, 71: -0.05}.get(i, 0.0)),
        lambda i, o: o._replace(covariance=(0.2, 0.0, 0.2, 0.4) if i else (0.0,) * 4),
        lambda i, o: o._replace(x=on_a_circle(i // 5 * 5).x, y=on_a_circle(i // 5 * 5).y),
    ],
    ids=["corrected in x", "corrected in y", "pothole", "placeholder covariance", "position at 10 Hz"],
)
def test_ordinary_flaws_raise_no_alarm(flaw):
    assert not any(findings(flaw(i, on_a_circle(i)) for i in range(200)))


@pytest.mark.parametrize("name", ["autoware_ego_trajectory", "racecar_moving_v5"])
def test_the_odometry_of_real_vehicles_raises_no_alarm(name):
    with Bag(outside_data(f"bags/{name}")) as bag:
        topic = next(topic for topic, kind in bag.topics if kind.endswith("/Odometry"))
        found = findings(read_odometry(message) for _, _, message in bag.messages({topic: "odometry"}))
    assert len(found) > 2000 and not any(found)


def suspicions(path_offset, obstacles_until=math.inf):
    """Drive straight for 8 s, 0.3 m left of the x axis, on a path that is sent anew twice a second."""
    adapter, found = LaneAdapter(DEFAULT), []
    for index in range(400):
        time = index / 50
        if not index % 25:
            adapter.set_line(fit_centerline([(10 * time + x, path_offset(time)) for x in range(-2, 80, 4)]))
        if time < obstacles_until and not index % 5:
            adapter.set_obstacles([])
        adapter.update(Odometry(SECOND + index * SECOND // 50, "", 10 * time, 0.3, 0.0, 10.0, 0.0, 0.0))
        found.append(adapter.suspicion)
    return found


def test_a_position_that_has_never_moved_is_doubted_but_still_steered_by():
    """A simulator may hold its car at the start, at speed, until the first command comes."""
    adapter = LaneAdapter(DEFAULT)
    adapter.set_line(fit_centerline([(-9.0, 0.0), (99.0, 0.0)]))
    states = [
        adapter.update(Odometry(SECOND + i * SECOND // 50, "", 0.0, 0.3, 0.0, 20.0, 0.0, 0.0))[0]
        for i in range(30)
    ]
    assert states[-1].offset == pytest.approx(0.3) and "frozen" in adapter.suspicion
    for i in range(1, 30):
        state, _ = adapter.update(
            Odometry(SECOND + (29 + i) * SECOND // 50, "", 0.4 * i, 0.3, 0.0, 20.0, 0.0, 0.0)
        )
        assert state.speed == 20.0 and not adapter.suspicion


def test_a_path_that_jumps_onto_the_car_is_reported_for_a_while():
    found = suspicions(lambda time: 0.3 * (time >= 2))
    assert not any(found[:100]) and "replanned" in found[110] and not found[-1]


def test_obstacles_that_stop_coming_are_reported_and_a_list_sent_once_is_not():
    found = suspicions(lambda _: 0.0, obstacles_until=4.0)
    assert not any(found[:240]) and "obstacles have stopped" in found[260]
    assert not any(suspicions(lambda _: 0.0, obstacles_until=0.01))


@pytest.mark.parametrize("heading_too", [False, True])
def test_a_frozen_offset_is_reported_long_before_a_slow_drift_leaves_the_lane(heading_too):
    controller, plant = Controller(DEFAULT), Bicycle(DEFAULT, 25.0)
    while plant.offset < 0.5:
        result = controller.step(
            plant.sense(), [Lane("", 0.0, 0.0 if heading_too else plant.heading)], 0.0004
        )
        plant.advance(result.steering)
    assert result.status is Status.SUSPECT_INPUT and "frozen" in result.reason


@pytest.mark.parametrize(
    "fault, seed, cause",
    [
        ("steering gain of 3", 1, "gain"),
        ("path replanned from the car", 0, "replanned"),
        ("clock at 10 Hz", 0, "/clock"),
    ],
)
def test_a_fault_in_a_hostile_drive_is_named_in_time(fault, seed, cause):
    found = run_fault(FaultTrial(seed, fault))
    assert found["warning"] >= 0.5 and cause in found["named"]
    assert found["min_margin"] >= 0 or fault != "clock at 10 Hz"


@pytest.mark.parametrize("fault, seed", [("yaw rate with the wrong sign", 20), ("yaw rate in deg/s", 18)])
def test_a_gyro_that_starts_to_lie_at_speed_is_not_chased_out_of_the_lane(fault, seed):
    assert run_fault(FaultTrial(seed, fault))["min_margin"] > 0


def test_a_localisers_correction_in_a_hostile_drive_raises_no_alarm():
    assert run_fault(FaultTrial(2, CORRECTION))["alarms"] == 0
