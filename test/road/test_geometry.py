import math

import numpy as np
import pytest
from scipy.special import fresnel

from dtcbf_ros import InputError, load_config
from dtcbf_ros.messages import Odometry
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.fit import fit_centerline


def circle(radius):
    return lambda s: (
        radius * np.sin(s / radius),
        radius * (1 - np.cos(s / radius)),
        s / radius,
        1 / radius + 0 * s,
    )


def clothoid(sharpness):
    def at(s):
        scale, s = math.sqrt(math.pi / sharpness), s + 20
        sine, cosine = fresnel(s / scale)
        return scale * cosine, scale * sine, sharpness * s * s / 2, sharpness * s

    return at


def points(shape, stations):
    return np.column_stack(shape(stations)[:2])


def adapter_on(path, frame="map", **parameters):
    adapter = LaneAdapter(load_config("default", parameters))
    adapter.set_line(fit_centerline(path), frame)
    return adapter


def odometry(x, y, yaw, frame="map", yaw_rate=0.0):
    return Odometry(1, frame, float(x), float(y), math.remainder(yaw, math.tau), 10.0, 0.0, yaw_rate)


def assert_accurate(adapter, shape, stations, shift=(0, 0)):
    for station in stations:
        x, y, heading, curvature = shape(station)
        offset, error = 0.7 * math.sin(station), 0.1 * math.cos(station)
        pose = odometry(
            x - offset * math.sin(heading) + shift[0],
            y + offset * math.cos(heading) + shift[1],
            heading + error,
        )
        state, road = adapter.update(pose)
        assert state.offset == pytest.approx(offset, abs=0.02)
        assert state.heading_error == pytest.approx(error, abs=0.004)
        assert road.lanes[0].curvature == pytest.approx(curvature, rel=0.05)
    return road.lanes[0]


@pytest.mark.parametrize(
    "shape, length, spacing",
    [
        (circle(2.0), 9.0, 0.2),
        (circle(10.0), 50.0, 5.0),
        (circle(-50.0), 250.0, 10.0),
        (circle(500.0), 300.0, 0.05),
        (clothoid(2e-4), 150.0, 5.0),
        (clothoid(1e-3), 60.0, 1.0),
    ],
)
def test_circles_and_clothoids(shape, length, spacing):
    adapter = adapter_on(points(shape, np.arange(0, length + spacing / 2, spacing)))
    assert_accurate(adapter, shape, np.linspace(0, length, 150))


@pytest.mark.parametrize("shape", [circle(60.0), clothoid(1e-4)])
@pytest.mark.parametrize("spacing, noise", [(1.0, 0.01), (0.05, 0.02), (0.5, 0.02)])
@pytest.mark.parametrize("seed", range(3))
def test_noisy_repeated_points_in_map_coordinates(shape, spacing, noise, seed):
    random, shift = np.random.default_rng(seed), (691_000.0, 5_334_000.0)
    path = points(shape, np.arange(0, 250, spacing))
    path = np.repeat(
        path + random.normal(0, noise, path.shape) + shift, random.integers(1, 3, len(path)), axis=0
    )
    assert_accurate(adapter_on(path), shape, np.linspace(30, 220, 100), shift)


def test_uneven_spacing():
    stations = np.cumsum(np.random.default_rng(0).uniform(0.3, 6, 60))
    assert_accurate(adapter_on(points(circle(50.0), stations)), circle(50.0), np.linspace(10, 150, 100))


def stadium(radius, straight, spacing):
    """Each straight is given by its two ends alone."""
    turn = points(circle(radius), np.linspace(0, math.pi * radius, round(math.pi * radius / spacing) + 1))
    return np.vstack([turn + np.array([straight, 0]), (0, 2 * radius) - turn])


def distance_from_stadium(line, radius, straight):
    x, y = line.points.T
    return np.abs(np.hypot(x - np.clip(x, 0, straight), y - radius) - radius).max()


@pytest.mark.parametrize("seed", range(30))
def test_straights_given_by_their_ends_stay_straight(seed):
    random = np.random.default_rng(seed)
    radius = random.uniform(5, 60)
    straight, spacing = random.uniform(2, 30) * radius, random.uniform(0.02, 0.2) * radius
    loop = np.roll(stadium(radius, straight, spacing), random.choice([0, 1, 5]), axis=0)
    for path, closed in ((np.vstack([loop, loop[:1]]), True), (loop[: len(loop) * 3 // 4], False)):
        line = fit_centerline(path)
        sagitta = spacing**2 / (8 * radius)  # by which straight joins would miss the arcs
        assert distance_from_stadium(line, radius, straight) < sagitta / 4 and not line.note
        assert line.closed or not closed
        assert line.length >= np.hypot(*np.diff(path, axis=0).T).sum() - 0.01


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_corner_between_long_straights(seed):
    turn = stadium(20.0, 200.0, 1.0)[:64]
    path = np.vstack([(0, 0), turn + np.random.default_rng(seed).normal(0, 0.01, turn.shape), (0, 40)])
    line = fit_centerline(path)
    assert distance_from_stadium(line, 20.0, 200.0) < 0.1
    assert line.length == pytest.approx(400 + 20 * math.pi, abs=0.2)


def test_a_few_waypoints_round_a_corner():
    line = fit_centerline([(0, 0), (200, 0), (207, 1), (214, 6), (219, 13), (220, 20), (220, 200)])
    assert line.length == pytest.approx(380 + 10 * math.pi, abs=1)
    assert abs(line.find(100, 0, 0).offset) < 0.02 and abs(line.find(220, 110, 1.57).offset) < 0.02


@pytest.mark.parametrize("spacing, noise", [(1.0, 0.0), (0.5, 0.01), (0.05, 0.01)])
def test_a_gap_in_a_curve_stays_curved(spacing, noise):
    path = points(circle(60.0), np.r_[0:80:spacing, 92:180:spacing])
    line = fit_centerline(path + np.random.default_rng(0).normal(0, noise, path.shape))
    assert np.abs(np.hypot(*(line.points - (0, 60)).T) - 60).max() < 0.04


def test_a_line_that_is_a_guess_is_named_or_refused():
    assert "bows 1.0 m" in fit_centerline(points(circle(200.0), np.arange(0, 400.0, 40))).note
    with pytest.raises(InputError, match="far apart after"):
        fit_centerline([(0, 0), (100, 0), (100, 100)])


def test_corners_that_are_taken_for_scatter_are_named():
    path = [(x, 1.5 * (x // 2 % 2)) for x in range(60)]
    assert "misses the point" in fit_centerline(path).note
    exact = fit_centerline(path, noise=1e-4)
    assert not exact.note and np.abs(exact.project(np.array(path))[1]).max() < 0.02


def test_the_preview_gives_the_curvature_ahead():
    shape = clothoid(2e-4)
    lane = assert_accurate(adapter_on(points(shape, np.arange(0, 150.0))), shape, [40.0])
    assert lane.preview_distance[-1] > 45 and lane.end_distance == pytest.approx(109 + 2.3, abs=0.05)
    assert lane.preview_curvature == pytest.approx(shape(40 + np.array(lane.preview_distance))[3], rel=0.01)


@pytest.mark.parametrize("repeats_first", [False, True])
def test_a_closed_loop_has_no_seam(repeats_first):
    shape, lap = circle(30.0), 60 * math.pi
    adapter = adapter_on(points(shape, np.linspace(0, lap, 40, endpoint=repeats_first)))
    assert assert_accurate(adapter, shape, np.arange(0, 2.5 * lap, 0.9)).end_distance == math.inf


def test_a_track_that_crosses_itself():
    def eight(t):
        return np.array([80 * np.sin(t), 40 * np.sin(2 * t)]).T

    path = eight(np.linspace(0.3, 0.3 + math.tau, 200, endpoint=False))
    followed = adapter_on(path)
    for t in np.arange(0, 7, 0.01):
        yaw = math.atan2(math.cos(2 * t), math.cos(t))
        pose = odometry(*(eight(t) + 0.8 * np.array([-math.sin(yaw), math.cos(yaw)])), yaw)
        for adapter in [followed, adapter_on(path)] if abs(t - math.pi) < 0.02 else [followed]:
            state, _ = adapter.update(pose)
            assert (state.offset, state.heading_error) == pytest.approx((0.8, 0), abs=0.004)


def test_a_replanned_path_and_a_teleported_car():
    adapter = adapter_on([(0, 0), (500, 0)])
    assert adapter.update(odometry(50, 0.5, 0))[0].offset == pytest.approx(0.5)
    adapter.set_line(fit_centerline([(45, 1), (100, 1), (500, 1)]), "map")
    assert adapter.update(odometry(50, 0.5, 0))[0].offset == pytest.approx(-0.5)
    assert adapter.update(odometry(400, 0.5, 0))[1].lanes[0].end_distance == pytest.approx(100 + 2.3)


def test_the_reference_point_is_moved_to_the_centre_of_mass():
    state, _ = adapter_on([(0, 0), (99, 0)], **{"adapter.reference_to_cg": 1.5}).update(
        odometry(9, 0, 0.1, yaw_rate=0.2)
    )
    assert (state.offset, state.lateral_velocity) == pytest.approx((1.5 * math.sin(0.1), 0.3))


@pytest.mark.parametrize(
    "pose, cause",
    [
        (odometry(5, 0, 0, frame="odom"), "'map'.*'odom'"),
        (odometry(110, 0, 0), "past the end"),
        (odometry(math.nan, 0, 0), "odometry's x"),
        (odometry(5, 0, math.nan), "orientation"),
    ],
)
def test_no_offset_rather_than_a_wrong_one(pose, cause):
    with pytest.raises(InputError, match=cause):
        adapter_on([(0, 0), (100, 0)]).update(pose)


def test_paths_that_are_no_line():
    shuffled = np.random.default_rng(0).permutation(points(circle(50.0), np.arange(100.0)))
    for path, cause in (
        ([], "two different"),
        ([(1, 1)] * 5, "two different"),
        ([(0, 0), (math.inf, 0)], "finite"),
        (shuffled, "in order"),
    ):
        with pytest.raises(InputError, match=cause):
            fit_centerline(path)


def test_of_a_track_that_doubles_back_the_longest_part_is_used_and_named():
    line = fit_centerline([(x, 0) for x in range(10)] + [(9 - x, 0.1 * x) for x in range(1, 30)])
    assert line.length == pytest.approx(29 * math.hypot(1, 0.1), abs=0.1) and "turns back" in line.note
