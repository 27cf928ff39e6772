import numpy as np
import pytest
from support import outside_data

from dtcbf_ros import InputError
from dtcbf_ros.road.line.loading import load_road, read_points

POINTS = [[0.0, 0.5], [10.25, 1.0], [20.5, -2.0]]
OPENDRIVE = """<?xml version="1.0" encoding="{encoding}"?>
<OpenDRIVE><header revMajor="1" revMinor="4"/>
<road id="1" junction="-1" length="100"><planView>
<geometry s="0" x="0" y="0" hdg="0" length="100"><arc curvature="0.01"/></geometry></planView>
<lanes><laneSection s="0"><center><lane id="0" type="none"/></center>
<right><lane id="-1" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/></lane></right>
</laneSection></lanes></road></OpenDRIVE>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0,0.5\n10.25,1\n20.5,-2",
        "0, 0.5\r\n10.25, 1\r\n\r\n20.5, -2\r\n,\r\n",
        "  0   0.5\n 10.25 1\n 20.5  -2e0\n",
        "x\ty\n0\t0,5\n10,25\t1\n20,5\t-2\n",
        "Süd-Kurve, Lauf 3\nX (m);Y (m)\n0;0,5\n10,25;1\n20,5;-2\n",
        "# made by hand\n# s_m; y_m; x_m\n0;0.5;0\n# halfway\n1;1;10.25\n2;-2;20.5\n",
        '"name","x","y"\n"a","0","0,5"\n"b","10,25","1"\n"c","20,5","-2"\n',
        "x|y\nm|m\n0|0.5\n10.25|1\n20.5|-2\n",
        "# columns: y, x\n0.5,0\n1,10.25\n-2,20.5\n",
        "# y, x\n0.5\t0\n1\t10.25\n-2\t20.5\n",
        "y [m] x [m]\n0.5 0\n1 10.25\n-2 20.5\n",
        "#\ty\tx\n1\t0.5\t0\n2\t1\t10.25\n3\t-2\t20.5\n",
        "Test track, lap one\n# long version, cleaned\n0,0.5 # start\n10.25,1\n20.5,-2\n",
        "Test track, lap one\n0,0.5\n10.25,1\n20.5,-2\n",
        "Survey 12 03 2024\nx y\n0 0.5\n10.25 1\n20.5 -2\n",
        "# x and y in metres\n0 0.5\n10.25 1\n20.5 -2\n",
        "North East Circuit\n0 0.5\n10.25 1\n20.5 -2\n",
        "# Oval, 2 km; x east and y north, in metres\n0,0.5\n10.25,1\n20.5,-2\n",
        "x,y\n# y x\n0,0.5\n10.25,1\n20.5,-2\n",
        "# x and y in metres, heading in degrees\nx,y,heading (deg)\n0,0.5,1\n10.25,1,2\n20.5,-2,3\n",
        "Track 3 lap 2\n0 0.5\n10.25 1\n20.5 -2\n",
        "# N,E\n0.5,0\n1,10.25\n-2,20.5\n",
        "P;N (m);E (m);Z\n1;0.5;0;9\n2;1;10.25;9\n3;-2;20.5;9\n",
        "n,e,x,y\n1,7,0,0.5\n2,7,10.25,1\n3,7,20.5,-2\n",
        "# Monza, Italy\n0,0.5\n10.25,1\n20.5,-2\n",
        "# Tom's oval, 400 m\n0,0.5\n10.25,1\n20.5,-2\n",
        "# Track B, lap 2\n0,0.5\n10.25,1\n20.5,-2\n",
        "# Track A\n0 0.5\n10.25 1\n20.5 -2\n",
        "# easting then northing\n0,0.5\n10.25,1\n20.5,-2\n",
        ",x,y\n0,0,0.5\n1,10.25,1\n2,20.5,-2\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "road.csv").write_bytes(text.encode(encoding))
    found = read_points(tmp_path / "road.csv")
    assert (found.xy.tolist(), found.room, found.note) == (POINTS, None, "")


@pytest.mark.parametrize("text, second", [("0,1\n5,1\n10,2\n", [5, 1]), ("x,y\n0,1\n90,1\n95,1\n", [90, 1])])
def test_a_road_may_begin_at_0_1(tmp_path, text, second):
    (tmp_path / "road.csv").write_text(text)
    assert read_points(tmp_path / "road.csv").xy[:2].tolist() == [[0, 1], second]


def test_widths_are_read_by_name(tmp_path):
    (tmp_path / "road.csv").write_text("# w_tr_left_m,x_m,y_m,w_tr_right_m\n3,0,0,5\n3,0,0,5\n3,50,0,5\n")
    line = load_road(tmp_path / "road.csv")
    assert line.length == pytest.approx(50) and line.room[0].tolist() == [5, 3]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "no line holds two numbers"),
        ("0,0,0,5\n10,25,1,0\n", "line 1 has 4 values.*names the columns"),
        ("x,y\n0,0,0,5\n10,25,1,0\n", "line 2 has 4 values.*decimal commas"),
        ("x,y\n0,0\n10,25,1\n", "line 3 has 3 values"),
        ("x;y\n1.234,5;0\n2;1.5\n", "line 2"),
        ("lat,lon\n4810,1150\n4820,1160\n", "in degrees"),
        ("48.1,11.5\n48.2,11.6\n", "0.14 m long.*not degrees"),
        ("# x (ft),y (ft)\n0,0\n50,1\n", "line 1 speaks of another unit"),
        ("# units: feet\nx,y\n0,0\n50,1\n", "line 1 speaks of another unit"),
        ("# s,kappa\n0,0\n50,0.1\n", "line 1 names no columns x and y"),
        ("Hochwert in m;Rechtswert in m\n0;0\n50;1\n", "line 1 names no columns x and y"),
        ("point id x y z\n0 0 0 1\n1 50 1 1\n", "line 2 has 4 values"),
        ("# Format x y\n0 0 1\n50 1 1\n", "line 2 has 3 values"),
        ("# first y and then x\n0,0\n50,1\n", "line 1 names no columns x and y"),
        ("arc distance,curvature\n0,0\n50,0.1\n", "line 1 names no columns x and y"),
        ("# northing then easting\n0,0\n50,1\n", "line 1 names no columns x and y"),
        ("# Hochwert,Rechtswert\n0,0\n50,1\n", "line 1 names no columns x and y"),
        ("# r,theta\n0,0\n50,1\n", "line 1 names no columns x and y"),
        ("# s_m, d_m\n0,0\n50,1\n", "line 1 names no columns x and y"),
        ("# t v\n0 0\n50 1\n", "line 1 names no columns x and y"),
        ("# UTM N, UTM E\n0,0\n50,1\n", "line 1 names no columns x and y"),
        ("0,1\n0.0,0.0\n5.0,0.0\n10.0,0.0\n", "line 1 may be column numbers or a point"),
        ("3 2\n50 2\n55 2\n60 2\n", "line 1 may be the table's size or a point"),
        ("x,y,x\n0,0,1\n1,1,2\n", "twice"),
        ("x,y\n0,0\n5,nan\n9,1\n", "line 3: y is 'nan'"),
        ("x,y\n0,\n5,1\n9,1\n", "line 2: y is ''"),
        ("x,y\n0,0\n#DIV/0!,1\n9,1\n", "line 3: x is '#DIV/0!'"),
        ("NaN,0.5\n5,1\n9,1\n", "line 1: x is 'NaN'"),
        ("0,n/a\n5,1\n9,1\n", "line 1"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "road.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_road(tmp_path / "road.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_opendrive_gives_the_driving_lanes_centre(tmp_path, encoding):
    (tmp_path / "arc.xodr").write_text(OPENDRIVE.format(encoding=encoding), encoding)
    line = load_road(tmp_path / "arc.xodr")
    assert np.hypot(*(line.points - (0, 100)).T) == pytest.approx(102, abs=0.005)
    assert line.curvature == pytest.approx(1 / 102, rel=0.05) and line.length == pytest.approx(102, abs=0.3)


def test_opendrive_problems_are_named(tmp_path):
    (tmp_path / "cut.xodr").write_text(OPENDRIVE[:200])
    with pytest.raises(InputError, match="not readable as OpenDRIVE"):
        load_road(tmp_path / "cut.xodr")


def test_a_real_raceline_matches_the_heading_and_curvature_that_it_lists():
    path = outside_data("roads/Spielberg_raceline.csv")
    line, along = load_road(path), 0.0
    for _, x, y, heading, curvature, *_ in np.loadtxt(path, delimiter=";"):
        place = line.follow(x, y, along)
        along = place.along
        assert abs(place.offset) < 0.002 and abs(np.sin(place.heading - heading)) < 0.004
        assert place.curvature == pytest.approx(curvature, abs=0.04)
    assert line.closed and along == pytest.approx(338.13, abs=0.05)
