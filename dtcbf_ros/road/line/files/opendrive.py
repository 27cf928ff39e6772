"""A route through an OpenDRIVE network, as the centre of the lanes that it drives."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError
from dtcbf_ros.road.line.files.planview import Road, number
from dtcbf_ros.road.line.files.points import Points
from dtcbf_ros.road.line.polyline import chord_lengths

_SPACING = 1.0  # m
_ENOUGH, _MOST_TRIED = 2000.0, 20_000  # m of route, and lanes, after which no longer route is sought
_LONGEST = 2e5  # m
_NARROWEST = 0.6  # share of its usual width, below which a lane is opening or ending
_JOINED = 1.0  # m between the ends of two lanes


class _Lane(NamedTuple):
    road: str
    section: int
    id: int
    forwards: bool  # along s


class _Network:
    def __init__(self, root: Element) -> None:
        self.roads = {road.id: road for road in map(Road, root.iterfind("road")) if road.sections}
        self._junctions = {junction.get("id"): junction for junction in root.iterfind("junction")}
        self._shapes: dict[_Lane, Array] = {}

    def shape(self, lane: _Lane) -> Array:
        """As `Road.lane`, in the direction of travel."""
        if lane not in self._shapes:
            rows = self.roads[lane.road].lane(lane.section, lane.id)
            self._shapes[lane] = rows if lane.forwards else rows[::-1, [0, 1, 3, 2, 4]]
        return self._shapes[lane]

    def starts(self, road: Road) -> list[_Lane]:
        """The driving lanes at either end: those along s first, and the innermost of them first."""
        found = [
            _Lane(road.id, section, lane, forwards)
            for forwards, section in ((True, 0), (False, len(road.sections) - 1))
            for lane in road.sections[section]
            if road.drives(section, lane) and ((lane < 0) != road.keeps_left) == forwards
        ]
        return sorted(
            found, key=lambda lane: (not lane.forwards, self.shape(lane)[0, 4] < _JOINED, abs(lane.id))
        )

    def onward(self, lane: _Lane) -> list[_Lane]:
        """The lanes that follow, the straightest first."""
        end = self.shape(lane)[-1, :2]
        found = [
            other
            for other in dict.fromkeys(self._linked(lane))
            if self.roads[other.road].drives(other.section, other.id)
            and math.dist(self.shape(other)[0, :2], end) < 4 * _JOINED
        ]
        return sorted(
            found, key=lambda other: (math.dist(self.shape(other)[0, :2], end) > _JOINED, self._turn(other))
        )

    def _turn(self, lane: _Lane) -> float:
        points = self.shape(lane)[:, :2] @ (1, 1j)
        return abs(float(np.angle((points[-1] - points[-2]) * np.conj(points[1] - points[0]))))

    def _linked(self, lane: _Lane) -> Iterator[_Lane]:
        road, way = self.roads[lane.road], "successor" if lane.forwards else "predecessor"
        ids = [
            int(number(link, "id")) for link in road.sections[lane.section][lane.id].iterfind(f"link/{way}")
        ]
        section, link = lane.section + (1 if lane.forwards else -1), road.element.find(f"link/{way}")
        if 0 <= section < len(road.sections):
            yield from (lane._replace(section=section, id=each) for each in ids or [lane.id])
        elif link is not None and link.get("elementType") == "junction":
            for connection in self._junctions.get(link.get("elementId"), Element("")).iterfind("connection"):
                ends = (
                    connection.get("incomingRoad"),
                    connection.get("connectingRoad") or connection.get("linkedRoad"),
                )
                for pair in connection.iterfind("laneLink"):
                    here, there = int(number(pair, "from")), int(number(pair, "to"))
                    if (ends[0], here) == (road.id, lane.id):
                        yield from self._entered(ends[1], connection.get("contactPoint"), there)
                    elif connection.get("linkedRoad") == road.id and there == lane.id:  # a direct junction
                        yield from self._entered(ends[0], None, here)
        elif link is not None:
            contact = link.get("contactPoint")
            for each in ids or [lane.id if (contact != "end") == lane.forwards else -lane.id]:
                yield from self._entered(link.get("elementId"), contact, each)

    def _entered(self, name: str | None, contact: str | None, lane: int) -> Iterator[_Lane]:
        if road := self.roads.get(name or ""):
            forwards = (lane < 0) != road.keeps_left if contact is None else contact != "end"
            yield _Lane(road.id, 0 if forwards else len(road.sections) - 1, lane, forwards)


def read_opendrive(root: Element, route: str) -> Points:
    """`route` is empty, or 'ROAD[:LANE]' to start there, or that and the roads to take, with commas."""
    network = _Network(root)
    first, *wanted = (part.strip() for part in route.split(","))
    name, _, lane = first.partition(":")
    if missing := [each for each in filter(None, [name, *wanted]) if each not in network.roads]:
        raise InputError(
            f"it has no road '{missing[0]}'; there are {', '.join(list(network.roads)[:12])}, ..."
        )
    roads = (
        [network.roads[name]]
        if name
        else sorted(network.roads.values(), key=lambda road: road.junction != "-1")
    )
    starts = next(filter(None, map(network.starts, roads)), [])
    starts = [start for start in starts if not lane or str(start.id) == lane]
    if not starts:
        raise InputError(
            f"road {name} has no driving lane {lane}".rstrip() if name else "no road has a driving lane"
        )
    routes = (_through(network, start, wanted) if wanted else _longest(network, start) for start in starts)
    lanes = next(filter(None, routes), None)
    if lanes is None:
        raise InputError(f"no lane leads from road {name} through {', '.join(wanted)}, in that order")
    names = [lane.road for index, lane in enumerate(lanes) if not index or lane.road != lanes[index - 1].road]
    rows = _resampled(np.vstack([network.shape(lane) for lane in lanes]))
    return Points(rows[:, :2], rows[:, 2:4], roads=tuple(names))


def _longest(network: _Network, start: _Lane) -> list[_Lane]:
    """Straight on where there is a choice, and no lane twice. If that ends early, try another way."""
    best: tuple[float, list[_Lane]] = 0.0, [start]
    route, lengths, ways = (
        {start: None},
        [network.roads[start.road].length(start.section)],
        [iter(network.onward(start))],
    )
    for _ in range(_MOST_TRIED):
        lane = (
            next((other for other in ways[-1] if other not in route), None)
            if lengths[-1] < _LONGEST
            else None
        )
        if lane is not None:
            route[lane] = None
            lengths.append(lengths[-1] + network.roads[lane.road].length(lane.section))
            ways.append(iter(network.onward(lane)))
            continue
        best = max(best, (lengths[-1], list(route)), key=lambda entry: entry[0])
        if best[0] >= _ENOUGH or len(route) == 1:
            break
        route.popitem()
        del lengths[-1], ways[-1]
    return best[1] if best[0] >= lengths[-1] else list(route)


def _through(network: _Network, start: _Lane, wanted: list[str]) -> list[_Lane]:
    """The roads within junctions need not be named."""
    waiting, seen = [([start], 0)], set()
    while waiting:
        route, done = waiting.pop(0)
        onward = network.onward(route[-1])
        if done == len(wanted) and not any(other.road == route[-1].road for other in onward):
            return route
        for other in onward:
            arrives = done < len(wanted) and other.road == wanted[done]
            allowed = (
                arrives
                or other.road == route[-1].road
                or (done < len(wanted) and network.roads[other.road].junction != "-1")
            )
            if allowed and (other, done) not in seen:
                seen.add((other, done))
                waiting.append(([*route, other], done + arrives))
    return []


def _resampled(rows: Array) -> Array:
    """Evenly spaced, and without ends at which the lane is only opening or already closing."""
    if not (np.abs(rows) < 1e9).all():
        raise InputError("its geometry gives a point that is not a finite number")
    wide = np.flatnonzero(rows[:, 4] >= _NARROWEST * np.median(rows[:, 4]))
    rows = rows[wide[0] : wide[-1] + 1]
    along = np.append(0.0, chord_lengths(rows).cumsum())
    if along[-1] > 2 * _LONGEST:
        raise InputError(f"its route is longer than {2 * _LONGEST:g} m")
    spacing = _SPACING * min(1.0, max(0.05, float(np.median(rows[:, 4])) / 3))  # a model car's road is finer
    stations = np.linspace(0, along[-1], 2 + int(min(along[-1] / spacing, 1e6)))
    return np.column_stack([np.interp(stations, along, column) for column in rows.T])
