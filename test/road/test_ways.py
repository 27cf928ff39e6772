import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import LineString, affinity, box
from support import simulate

from dtcbf_ros import Status, load_config
from dtcbf_ros.messages import SECOND, Obstacle
from dtcbf_ros.road.footprint import separation
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import lane_geometry
from dtcbf_ros.road.sensing.tracks import Tracker
from dtcbf_ros.road.traffic.bodies import Ego
from dtcbf_ros.road.traffic.guide import Guide

STRAIGHT = CenterLine.from_curvature([0, 900], [0, 0])


def offered(obstacles, speed, line, config):
    tracker = Tracker(config)
    tracker.see(SECOND, obstacles)
    tracker.update(SECOND)
    guide = Guide(line, tracker, config)
    return guide, guide.update(SECOND, Ego(0.0, 0.0, 0.0, 0.0, speed), True, None)


def plan(obstacles, speed=15.0, width=11.0, line=STRAIGHT):
    """The lanes that are wanted without limit_speed."""
    guide, found = offered(obstacles, speed, line, load_config("default", {"adapter.road_width": width}))
    wanted = {branch.edges.id for branch in found.branches if branch.rank < 2} if found else {"center"}
    return sorted((route for route in guide.routes if route.id in wanted), key=lambda route: route.id)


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
    guide, found = offered(obstacles, speed, STRAIGHT, load_config("default", {"adapter.road_width": width}))
    for branch in found.branches if found else ():
        [route] = [route for route in guide.routes if route.id == branch.edges.id]
        offset, slope = route.at(x)[:2]
        assert np.abs(np.diff(offset, 2)).max() / 0.25**2 * speed**2 <= 2.943
        assert np.abs(np.diff(offset, 3)).max() / 0.25**3 * speed**3 <= 5
        assert offset[0] == 0 and (branch.least < math.inf or offset[-1] == pytest.approx(0, abs=1e-9))
        metres = 0.25 * (np.hypot(1, slope).cumsum() - 1)
        right, left = (offset + np.interp(metres, branch.edges.distance, side) for side in branch.edges[2:])
        within = np.flatnonzero(metres < min(branch.least + 2.3, 10 * speed))
        assert (
            -width / 2 - 0.05 <= right[within].min(initial=0)
            and left[within].max(initial=0) <= width / 2 + 0.05
        )
        for body in obstacles:
            for index in within[np.abs(x[within] - body.x) < 4]:
                assert (
                    LineString([(x[index], right[index]), (x[index], left[index])]).distance(polygon(body))
                    > 0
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


def test_a_long_wall_that_grazes_a_curve_is_seen():
    line = CenterLine.from_curvature([0, 200], [0.02, 0.02])
    config, wall = load_config(), Obstacle(45.1505, 23.5743, 0.8, 100, 0.2)  # its face is 0.7 m to the right
    [branch, *_] = offered([wall], 8.0, line, config)[1].branches
    assert max(branch.edges.right) == pytest.approx(-0.7 + config.adapter.clearance, abs=0.02)
