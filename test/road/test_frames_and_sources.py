"""Transforms, planners' paths and other stacks' obstacles, as their messages hold them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from dtcbf_ros import InputError, load_config
from dtcbf_ros.bag.types import build
from dtcbf_ros.lateral.inputs.speed import SpeedRelay
from dtcbf_ros.messages import SECOND, Odometry, Scan, Transform, drive_fields, header, read_command
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.plans import fit_plan
from dtcbf_ros.road.sensing.frames import Frames
from dtcbf_ros.road.sensing.readers import read_obstacles, read_signal

STRAIGHT = [(-20.0, 0.0), (500.0, 0.0)]


def turned(yaw):
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def at(x=0.0, y=0.0, yaw=0.0, speed=0.0, yaw_rate=0.0, time=1.0, child="base_link"):
    return Odometry(round(time * SECOND), "odom", x, y, yaw, speed, 0.0, yaw_rate, child=child)


def adapter(path=STRAIGHT, frame="", transforms=(), profile="default", **parameters):
    config = load_config(profile, parameters)
    found = LaneAdapter(config)
    found.set_legs(fit_plan(path, config), frame)
    found.frames.add(transforms)
    return found


@given(st.integers(0, 10**6))
def test_any_tree_gives_the_transform_that_scipy_composes(seed):
    draw, frames, placed = np.random.default_rng(seed), Frames(2.0), {"0": (np.zeros(3), Rotation.identity())}
    frames.follow(at())
    for child in map(str, range(1, 7)):
        parent, shift, turn = str(draw.integers(int(child))), draw.normal(size=3), Rotation.random(None, draw)
        frames.add([Transform(parent, child, None, tuple(shift), tuple(3 * turn.as_quat()))])
        placed[child] = placed[parent][0] + placed[parent][1].apply(shift), placed[parent][1] * turn
    (target, source), point = map(str, draw.integers(7, size=2)), draw.normal(size=3)
    expected = (
        placed[target][1].inv().apply(placed[source][0] + placed[source][1].apply(point) - placed[target][0])
    )
    assert frames.matrix(target, source, "") @ (*point, 1) == pytest.approx([*expected, 1])


def test_a_path_in_map_is_followed_and_a_missing_or_stale_transform_is_named():
    found = adapter(frame="map")
    with pytest.raises(InputError, match="no transform .* 'map' from 'odom'"):
        found.update(at())
    found.frames.add([Transform("map", "odom", SECOND, (3.0, -1.5, 0.0), turned(math.pi / 2))])
    state, _ = found.update(at(2.0, 0.0, 0.1 - math.pi / 2))
    assert (state.offset, state.heading_error, found.suspicion) == (
        pytest.approx(0.5),
        pytest.approx(0.1),
        "",
    )
    found.update(at(2.0, 0.0, 0.1 - math.pi / 2, time=3.5))
    assert "from 'map' to 'odom' is stale" in found.suspicion


def test_a_localisers_jumps_are_not_held_against_the_twist():
    found = adapter(frame="map")
    for tick in range(300):
        found.frames.add(
            [Transform("map", "odom", tick * SECOND // 50, (2.0 * (tick // 10), 0, 0), turned(0))]
        )
        found.update(at(tick / 10, speed=5.0, time=tick / 50))
        assert not found.suspicion


def test_odometry_of_a_sensor_is_moved_to_base_link():
    mount = Transform("base_link", "camera", None, (2.0, 0.5, 1.0), turned(math.pi / 2))
    seen = at(2.0, 0.5, math.pi / 2, speed=0.2, yaw_rate=0.1, child="camera")._replace(lateral_velocity=-9.95)
    state, _ = adapter(transforms=[mount]).update(seen)
    assert state[2:7] == pytest.approx((0.0, 0.0, 0.0, 0.1, 10.0))


def test_each_leg_of_a_three_point_turn_is_followed_in_its_turn():
    steps = np.arange(0, 80) / 4
    back = [(20 - 15 * math.sin(s / 15), 15 - 15 * math.cos(s / 15)) for s in steps]
    (x, y), yaw = back[-1], -steps[-1] / 15
    on = [(x + s * math.cos(yaw), y + s * math.sin(yaw)) for s in steps[1:]]
    found = adapter([*((s, 0.0) for s in steps), *back, *on])
    poses = [at(18.0, speed=1.0), at(*back[20], -steps[20] / 15, -1.0, time=9), at(*on[8], yaw, 1.0, time=19)]
    for pose, end in zip(poses, (2.0, 5.0, 17.5)):
        state, road = found.update(pose)
        assert (state.offset, state.heading_error) == pytest.approx((0, 0), abs=0.01)
        assert road.lanes[0].end_distance == pytest.approx(end + 2.3, abs=0.3)  # to the nose


@pytest.mark.parametrize("start", [-0.7, 0.3, 1.0, 6.0])
def test_the_cars_own_position_before_a_path_hides_no_offset(start):
    arc = [(50 * math.sin(s / 50), 50 - 50 * math.cos(s / 50)) for s in np.arange(start, 40, 0.5)]
    state, road = adapter([(0.0, 0.6), *arc]).update(at(0.0, 0.6))
    assert (state.offset, state.heading_error) == pytest.approx((0.6, 0.0), abs=0.02)
    assert road.lanes[0].curvature == pytest.approx(0.02, abs=0.005)


def test_a_measured_angle_goes_out_while_it_is_fresh():
    found = adapter()
    found.set_steering(SECOND, 0.03)
    assert [found.update(at(time=time))[0].steering for time in (1.1, 1.5)] == [0.03, None]


def test_detections_in_a_cameras_frame_are_placed_where_the_car_was():
    camera = Transform("base_link", "optical", None, (1.0, 0.0, 1.5), (-0.5, 0.5, -0.5, 0.5))  # z forwards
    found = adapter(transforms=[camera])
    found.update(at(10.0, speed=10.0))
    bbox = {"center": {"position": {"x": -2.0, "y": 1.0, "z": 30.0}}, "size": {"x": 1.8, "y": 1.4, "z": 4.5}}
    fields = {"header": {**header(SECOND)["header"], "frame_id": "optical"}, "detections": [{"bbox": bbox}]}
    found.see(read_obstacles(build("vision_msgs/msg/Detection3DArray", fields)))
    found.update(at(12.0, speed=10.0, time=1.2))
    assert (
        found.obstacles == [pytest.approx((41.0, 2.0, -math.pi / 2, 1.8, 4.5, 0.0))]
        and "standing" in found.note
    )


def test_autowares_objects_keep_their_shape_and_speed_and_what_can_be_driven_over_is_left_out():
    pose = {"pose": {"position": {"x": 30.0}, "orientation": {"z": 1.0}}}
    moving = {
        "initial_pose_with_covariance": pose,
        "initial_twist_with_covariance": {"twist": {"linear": {"x": 7.0}}},
    }
    outline = {"points": [{"x": x, "y": y} for x, y in ((0, 0), (4, 0), (4, 2))]}
    objects = [
        {"kinematics": moving, "shape": {"type": 2, "footprint": outline}},
        {"classification": [{"label": 10, "probability": 1.0}]},
    ]
    seen = read_obstacles(build("autoware_perception_msgs/msg/PredictedObjects", {"objects": objects}))
    assert seen.bodies == [pytest.approx((28.0, -1.0, math.pi, 4.0, 2.0, 7.0))]


def test_autowares_longitudinal_part_is_untouched_until_its_sender_falls_silent():
    along = {"stamp": {"sec": 1, "nanosec": 5}, "control_time": {"sec": 2, "nanosec": 0}, "velocity": 8.0}
    along |= {"acceleration": 0.5, "jerk": -0.25, "is_defined_acceleration": True, "is_defined_jerk": True}
    relay, config = SpeedRelay(), load_config()
    relay.take(read_command(build("autoware_control_msgs/msg/Control", {"longitudinal": along}), 2.7), 0.25)
    assert (
        drive_fields("autoware", relay.command(config, SECOND, 0.1, 0.0, 8.0), 2.7)["longitudinal"] == along
    )
    relay.wait(config, 1.25, 8.0)
    slowing = drive_fields("autoware", relay.command(config, SECOND, 0.1, 0.0, 8.0), 2.7)["longitudinal"]
    assert (slowing["velocity"], slowing["acceleration"]) == (5.0, -3.0)


def test_walls_are_no_obstacles_a_box_between_them_is_and_it_is_remembered_out_of_view():
    found = adapter(profile="racecar", **{"adapter.road_left": 1.6, "adapter.road_right": 0.7})
    angles = np.linspace(-1.5, 1.5, 600)
    walls = np.where(angles > 0, 1.6, -0.7) / np.sin(angles) + np.random.default_rng(0).normal(0, 0.015, 600)
    with_box = np.where(np.abs(np.tan(angles)) < 0.03, 5 / np.cos(angles), walls)
    for ranges, x, count in ((walls, 0.0, 0), (with_box, 0.0, 1), (walls, 5.3, 1), (walls, 7.5, 0)):
        found.see(Scan(0, "base_link", ranges, -1.5, 3 / 599, 0.05, 20.0))
        _, road = found.update(at(x, time=1 + x))
        assert len(found.obstacles) == count
        if ranges is with_box:
            assert found.obstacles[0][:4] == pytest.approx((5.14, 0, 0, 0.29), abs=0.03)
            assert 0.3 <= found.obstacles[0].width <= 0.35  # the truth, and at most a beam more each side
            assert [lane.id for lane in road.lanes] == ["left", "center"]  # which the car is still in


@pytest.mark.parametrize("aside", [0.3, 1.3, -2.0])
def test_the_cars_own_position_is_no_part_of_the_path_even_from_a_bypass(aside):
    (line,) = fit_plan([(0.0, aside), *((0.1 * step, 0.0) for step in range(1, 90))], load_config("racecar"))
    assert np.abs(line.points[:, 1]).max() < 1e-6


@pytest.mark.parametrize("field", ["report", "command"])
def test_autowares_turn_indicators_are_a_signal(field):
    kind = f"autoware_vehicle_msgs/msg/TurnIndicators{field.title()}"
    assert [read_signal(build(kind, {field: value})) for value in range(4)] == [None, None, "left", "right"]
