"""Lane.edges, from what a user gives to what the controller holds."""

import math

import numpy as np
import pytest

from dtcbf_ros import Config, Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.lateral.inputs.checks import check_lanes

HALF = Config().vehicle.width / 2


def held(edges, **lane):
    return check_lanes([Lane("ego", edges=edges, **lane)], Config())[0]


@pytest.mark.parametrize("none", [None, (), [], np.empty((0, 3))])
def test_a_lane_without_edges(none):
    lane = held(none)
    assert (lane.edges, lane.has_width, lane.span_at(7.0)) == (None, False, (-0.9, 0.9))


@pytest.mark.parametrize("form", [list, np.array, lambda points: np.array(points, dtype=np.float32)])
def test_edges_become_limits_of_the_centre_line(form):
    lane = held(form([(-2, -2, 3), (2, -2, 2), (10, -2, 2), (10, 0, 1), (20, -2, 2)]))
    assert lane.has_width and lane.limit == pytest.approx(2.25 - HALF)
    for distance, right, left in (
        (-9, -2, 3),
        (0, -2, 2.5),
        (9.9, -2, 2),
        (10, 0, 1),
        (15, -1, 1.5),
        (99, -2, 2),
    ):
        assert lane.span_at(distance) == pytest.approx((right + HALF, left - HALF))


def test_at_a_step_the_tighter_side_counts():
    assert held([(0, -1.5, 3), (0, -3, 2)]).span_at(0.0) == pytest.approx((-1.5 + HALF, 2 - HALF))


def test_a_width_and_edges_both_bind_everywhere():
    random = np.random.default_rng(0)
    for _ in range(50):
        distances = np.sort(random.integers(-5, 15, 6))
        points = np.column_stack([distances, random.uniform(-3, 0, 6), random.uniform(0, 3, 6)])
        alone, both = held(points), held(points, width=3.6)
        for distance in (*random.uniform(-8, 18, 30), *distances):
            right, left = alone.span_at(distance)
            assert both.span_at(distance) == pytest.approx((max(right, HALF - 1.8), min(left, 1.8 - HALF)))


def test_edges_move_with_the_car_and_are_kept_beside_its_tail():
    lane = held([(distance, -2, 2 + math.sin(distance)) for distance in range(-20, 60, 4)])
    later = lane.placed(0.1, 0.0).previewed(lane.distances, lane.curvatures).ahead(13.0).ahead(20.0)
    assert len(later.edges.distances) < len(lane.edges.distances)
    for distance in np.linspace(-15, 40, 56):
        assert later.span_at(distance) == pytest.approx(lane.span_at(distance + 33))
    assert later.limit == pytest.approx(np.diff(lane.span_at(33.0)).item() / 2)
    assert lane.ahead(500.0).span_at(0.0) == lane.span_at(500.0)


@pytest.mark.parametrize(
    "edges, cause",
    [
        ([(0, -2, 2), (math.nan, -2, 2)], "a distance of the edges is nan"),
        ([(0, -math.inf, 2)], "a right edge is -inf"),
        ([(0, -2, 2), (1, -2, math.nan)], "a left edge is nan"),
        ([(5, -2, 2), (4, -2, 2)], "must ascend"),
        ([(0, -2, 2), (8, 2, -2)], "at 8 m the right edge, 2, lies left"),
        ([(0, 1.8, 1.8), (9, 1.5, 1.5)], "equal at every point"),
        ([(index, -2, 2) for index in range(2001)], "2001 points"),
        *(
            (bad, "triples")
            for bad in ([(0, 2)], (0, -2, 2), [(0, -2, 2), (1, 2)], [(0, None, 2)], "abc", 3.6)
        ),
    ],
)
def test_bad_edges_are_refused_with_the_cause(edges, cause):
    result = Controller(load_config("paper")).step(VehicleState(10.0), [Lane("ego", edges=edges)])
    assert (result.status, result.safe) == (Status.INVALID_INPUT, False)
    assert result.reason.startswith("lane 'ego'") and cause in result.reason
