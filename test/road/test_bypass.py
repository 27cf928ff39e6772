import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity, box
from support import simulate

from dtcbf_ros import Status, load_config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.bypass import BypassPlanner
from dtcbf_ros.road.footprint import separation
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import lane_geometry

STRAIGHT = CenterLine.from_curvature([0, 900], [0, 0])


def plan(obstacles, speed=15.0, width=11.0, line=STRAIGHT):
    config = load_config("default", {"adapter.road_width": width})
    return BypassPlanner(line, config).routes(0.0, 0.0, speed, obstacles)


def polygon(body):
    upright = box(
        body.x - body.length / 2, body.y - body.width / 2, body.x + body.length / 2, body.y + body.width / 2
    )
    return affinity.rotate(upright, body.heading, use_radians=True)


@given(*[st.builds(Obstacle, *[st.floats(-6, 6)] * 3, *[st.floats(0.1, 5)] * 2)] * 2)
def test_separation_agrees_with_shapely(first, second):
    assert max(0, separation(first, second)) == pytest.approx(
        polygon(first).distance(polygon(second)), abs=1e-9
    )


@pytest.mark.parametrize(
    "offset, width, ids",
    [
        (0, 11, ["left", "right"]),
        (2, 11, ["right"]),
        (-2, 11, ["left"]),
        (3.2, 11, ["center"]),
        (40, 11, ["center"]),
    ],
)
def test_a_blocked_side_is_dropped(offset, width, ids):
    routes = plan([Obstacle(100, offset, 0, 4, 2)], width=width)
    assert [route.id for route in routes] == ids and all(route.end == math.inf for route in routes)


@pytest.mark.parametrize(
    "obstacle, width",
    [(Obstacle(100, 0, 0, 4, 9), 11), (Obstacle(100, 0, 0, 1, 1), 0), (Obstacle(20, 0, 0, 1, 1), 11)],
)
def test_with_no_way_round_the_lane_ends_at_the_obstacle(obstacle, width):
    [route] = plan([obstacle], width=width)
    assert route.end == pytest.approx(obstacle.x - obstacle.length / 2 - 0.3)


@given(
    st.floats(3, 30),
    st.floats(8, 14),
    st.lists(
        st.tuples(
            st.floats(0.05, 0.95), st.floats(-3, 3), st.floats(-1, 1), st.floats(0.5, 5), st.floats(0.5, 2)
        ),
        max_size=3,
    ),
)
def test_every_open_route_is_drivable_clear_and_on_the_road(speed, width, bodies):
    obstacles = [Obstacle(10 * speed * share, *rest) for share, *rest in bodies]
    x = np.arange(0, 800, 0.25)
    for route in plan(obstacles, speed, width):
        if route.end == math.inf:
            offset, _, _, narrowing = route.at(x)
            reach = 0.9 - narrowing + 0.9  # the lane's half width, and the body's
            assert np.abs(np.diff(offset, 2)).max() / 0.25**2 * speed**2 <= 2.943
            assert np.abs(np.diff(offset, 3)).max() / 0.25**3 * speed**3 <= 5
            assert (np.abs(offset) + reach).max() <= width / 2 + 1e-6 and (
                offset[0],
                offset[-1],
            ) == pytest.approx((0, 0), abs=1e-9)
            for body in obstacles:
                near = np.flatnonzero(np.abs(x - body.x) < 8)[::4]
                assert all(
                    polygon(Obstacle(x[i], offset[i], 0, 4.6, 2 * reach[i])).distance(polygon(body)) > 0
                    for i in near
                )


def test_a_bypass_lanes_curvature_is_that_of_its_points():
    line, stations = CenterLine.from_curvature([0, 400], [0.01, 0.01]), np.arange(0, 160, 0.5)
    points, heading = line.positions(np.array([80.0]))
    route = plan([Obstacle(*points[0], heading[0], 2, 1)], 10.0, line=line)[0]
    (dx, dy) = np.gradient(line.positions(stations, route.at(stations)[0])[0], axis=0).T
    expected = np.gradient(np.unwrap(np.arctan2(dy, dx))) / np.hypot(dx, dy)
    lane = lane_geometry(line, route, stations, load_config())
    assert lane.preview_curvature[2:-2] == pytest.approx(expected[3:-2], abs=3e-4)


@pytest.mark.parametrize(
    "driver", [{"kind": "none"}, {"kind": "constant", "angle": -0.6}, {"kind": "weave", "angle": 0.6}]
)
@pytest.mark.parametrize("obstacles", [[(70, 0)], [(70, 0.8), (82, -0.5)], [(60, -1), (140, 1)]])
def test_obstacles_are_passed_and_the_road_rejoined(driver, obstacles):
    placed = [{"distance": distance, "offset": offset, "seen_from": 60} for distance, offset in obstacles]
    changes = {"driver": driver, "obstacles": placed, "speed": 12.0, "duration": obstacles[-1][0] / 12 + 6}
    steps, summary = simulate("bypass", scenario=changes)
    assert (
        not summary["failures"]
        and summary["min_clearance"] > 0.2
        and "unavoidable" not in summary["statuses"]
    )
    assert abs(steps[-1].truth.road_offset) < 0.9


def test_a_car_that_is_told_to_stop_can_stop_short():
    wall = [{"distance": 80, "width": 12}]
    steps, summary = simulate("bypass", scenario={"obstacles": wall, "duration": 7.0})
    assert steps[0].tick.result.status is Status.UNAVOIDABLE and steps[0].tick.result.advised_speed == 0
    assert summary["unsafe_steps"] == summary["steps"] and summary["min_clearance"] > 0


def test_a_move_does_not_cut_through_an_earlier_obstacle():
    assert [
        route.id for route in plan([Obstacle(80, 3.2, 0, 4, 2), Obstacle(125, 0, 0, 4, 6)], width=14)
    ] == ["right"]


def test_a_long_wall_that_grazes_a_curve_is_seen():
    line = CenterLine.from_curvature([0, 200], [0.02, 0.02])
    [route] = plan([Obstacle(45.1505, 23.5743, 0.8, 100, 0.2)], speed=8.0, width=0, line=line)
    assert route.end < 40
