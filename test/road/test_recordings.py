"""Lines as cars record them and other tools export them."""

import numpy as np
import pytest

from dtcbf_ros import InputError
from dtcbf_ros.road.line.fit import fit_centerline
from dtcbf_ros.road.line.loading import load_road

ANGLES = np.arange(200) / 200
ARC = np.column_stack([200 * np.sin(ANGLES), 200 - 200 * np.cos(ANGLES)])  # 199 m


def straight(spacing, length):
    return np.arange(0, length, spacing)[:, None] * (1.0, 0.0)


@pytest.mark.parametrize("spacing, step, back", [(0.035, 0.03, 0.04), (0.05, -0.05, 0.0), (0.5, 0.2, 0.0)])
def test_a_seam_is_smoothed_over(spacing, step, back):
    points = straight(spacing, 60)
    points[len(points) // 2 :] += -back, step
    line = fit_centerline(points)
    assert (
        np.abs(line.curvature).max() < 0.01 and line.length > 59 and f"{100 * abs(step):.1f} cm" in line.note
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("way", [1, -1], ids=["start", "end"])
def test_jitter_where_the_car_stood_is_left_out(seed, way):
    standing = np.random.default_rng(seed).normal(0, 0.08, (15, 2)) + np.linspace(-1, -0.4, 15)[:, None] * (
        1,
        0,
    )
    line = fit_centerline(np.vstack([standing, straight(0.4, 60)])[::way])
    assert np.abs(line.curvature).max() < 0.1 and line.length > 58 and "jittering" in line.note


def test_swapped_rows_cost_no_road():
    points = ARC.copy()
    points[[80, 81]] = points[[81, 80]]
    line = fit_centerline(points)
    assert line.length == pytest.approx(199, abs=0.05) and "stray" in line.note


def test_a_sound_line_is_not_mended():
    hook = np.vstack([[(np.sin(a), 1 - np.cos(a)) for a in np.arange(-1.5, 0, 0.1)], straight(0.1, 40)])
    assert fit_centerline(ARC).note == fit_centerline(hook).note == ""


@pytest.mark.parametrize(
    "title, row, columns, warned",
    [
        ("", "{x},{y},3.5", "", True),
        ("", "{x} {y} 0.1 3.5", "", True),
        ("", "{i},{y},{x}", "s,y,x", False),
        ("%time,field.pose.pose.position.x,field.pose.pose.position.y", "1600000000{i},{x},{y}", "", False),
        ("t,.pose.orientation.x,.pose.position.x,.pose.position.y", "{i},0.0,{x},{y}", "", False),
    ],
)
def test_waypoint_tables(tmp_path, title, row, columns, warned):
    rows = [row.format(i=i, x=f"{x:.4f}", y=f"{y:.4f}") for i, (x, y) in enumerate(ARC)]
    (tmp_path / "road.csv").write_text("\n".join([title, *rows]))
    line = load_road(tmp_path / "road.csv", columns=columns)
    assert line.points[-1] == pytest.approx(ARC[-1], abs=0.01) and ("--columns" in line.note) == warned


def test_a_column_of_times_is_not_taken_for_x(tmp_path):
    (tmp_path / "road.csv").write_text("\n".join(f"{i / 2},{x:.4f},{y:.4f}" for i, (x, y) in enumerate(ARC)))
    with pytest.raises(InputError, match="--columns"):
        load_road(tmp_path / "road.csv")


@pytest.mark.parametrize(
    "form, row",
    [
        ("lon,lat\n{}", "11.5,{:.6f}\n"),
        ('<gpx xmlns="urn:gpx"><trk><trkseg>{}</trkseg></trk></gpx>', '<trkpt lat="{:.6f}" lon="11.5"/>'),
    ],
)
def test_degrees_become_metres(tmp_path, form, row):
    (tmp_path / "road").write_text(form.format("".join(row.format(45 + step / 1e4) for step in range(101))))
    # At 45 degrees north, a degree of latitude is 111,132 m.
    assert load_road(tmp_path / "road").points[-1] == pytest.approx((0, 1111.32), abs=0.05)


@pytest.mark.parametrize(
    "text, name",
    [
        ('<?xml version="1.0"?><osm><node/></osm>', "Lanelet2"),
        ("<!-- a <note> --><commonRoad/>", "CommonRoad"),
        ("tag,x,y\nblue,0,1.5\nblue,5,1.5\nyellow,0,-1.5\nyellow,5,-1.5", "cones"),
        ("x;y\n1.000,5;2,0\n1.010,5;2,0", "thousands mark"),
    ],
)
def test_other_kinds_of_file_are_named(tmp_path, text, name):
    (tmp_path / "road").write_text(text)
    with pytest.raises(InputError, match=name):
        load_road(tmp_path / "road")
