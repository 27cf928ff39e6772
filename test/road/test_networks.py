"""Routes through OpenDRIVE networks, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import fresnel

from dtcbf_ros import InputError
from dtcbf_ros.road.line.loading import load_road


def road(name, start, length, shape="<line/>", links="", sections=(0,), extra='junction="-1"'):
    lane = '<lane id="{}" type="driving"><width sOffset="0" a="4" b="0" c="0" d="0"/></lane>'
    both = f"<left>{lane.format(1)}</left><right>{lane.format(-1)}</right>"
    lanes = "".join(f'<laneSection s="{s}">{both}</laneSection>' for s in sections)
    place = 's="0" x="{}" y="{}" hdg="{}"'.format(*start)
    return (
        f'<road id="{name}" length="{length}" {extra}><link>{links}</link><planView>'
        f'<geometry {place} length="{length}">{shape}</geometry></planView><lanes>{lanes}</lanes></road>'
    )


def link(way, name, contact="start", kind="road"):
    return f'<{way} elementType="{kind}" elementId="{name}" contactPoint="{contact}"/>'


@pytest.fixture
def load(tmp_path):
    def read(*parts, route=""):
        (tmp_path / "net.xodr").write_text(f"<OpenDRIVE><header/>{''.join(parts)}</OpenDRIVE>")
        return load_road(tmp_path / "net.xodr", route=route)

    return read


def ends(line):
    return pytest.approx(np.ravel([line.points[0], line.points[-1]]), abs=0.02)


@pytest.mark.parametrize("rule, y", [("RHT", -2), ("LHT", 2)])
def test_a_road_that_is_entered_at_its_end_is_driven_backwards(load, rule, y):
    extra = f'junction="-1" rule="{rule}"'
    line = load(
        road(1, (0, 0, 0), 40, links=link("successor", 2, "end"), extra=extra),
        road(2, (340, 0, math.pi), 300, links=link("successor", 1, "end"), extra=extra),
    )
    assert ends(line) == [0, y, 340, y] and line.roads == ("1", "2")
    assert sorted(line.room[10]) == pytest.approx([2, 6])


def test_a_very_short_lane_section_changes_nothing(load):
    assert ends(load(road(1, (50, 9, 0), 100, sections=(0, 30, 30.02)))) == [50, 7, 150, 7]


def test_spirals(load):
    arc = load(road(1, (0, 0, 0), 100, '<spiral curvStart="0.01" curvEnd="0.01"/>'))
    assert ends(arc) == [0, -2, 102 * math.sin(1), 100 - 102 * math.cos(1)]
    scale = math.sqrt(math.pi * 100 / 0.02)
    y, x = scale * np.array(fresnel(100 / scale))
    clothoid = load(road(1, (0, 0, 0), 100, '<spiral curvStart="0" curvEnd="0.02"/>'))
    assert ends(clothoid) == [0, -2, x + 2 * math.sin(1), y - 2 * math.cos(1)]


def crossing():
    ways = "".join(
        f'<connection incomingRoad="1" connectingRoad="{name}" contactPoint="start">'
        '<laneLink from="-1" to="-1"/></connection>'
        for name in (10, 11)
    )
    return (
        road(1, (0, 0, 0), 50, links=link("successor", 9, kind="junction")),
        road(
            10,
            (50, 0, 0),
            10 * math.pi,
            '<arc curvature="0.05"/>',
            link("successor", 3),
            extra='junction="9"',
        ),
        road(11, (50, 0, 0), 40, links=link("successor", 2), extra='junction="9"'),
        road(2, (90, 0, 0), 60),
        road(3, (70, 20, math.pi / 2), 30),
        f'<junction id="9">{ways}</junction>',
    )


@pytest.mark.parametrize(
    "route, roads, places",
    [("", "1 11 2", [0, -2, 150, -2]), ("1,3", "1 10 3", [0, -2, 72, 50]), ("3:1", "3", [68, 50, 68, 20])],
)
def test_a_junction_is_crossed_straight_on_or_as_asked(load, route, roads, places):
    line = load(*crossing(), route=route)
    assert line.roads == tuple(roads.split()) and ends(line) == places


@pytest.mark.parametrize(
    "route, cause", [("7", "no road '7'"), ("1:-3", "no driving lane -3"), ("2,3", "leads")]
)
def test_a_route_that_cannot_be_driven_is_named(load, route, cause):
    with pytest.raises(InputError, match=cause):
        load(*crossing(), route=route)
