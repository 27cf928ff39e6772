"""The geometry of one OpenDRIVE road: its reference line, and the lanes beside it."""

import math
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError

DRIVEN = ("driving", "entry", "exit", "onramp", "offramp", "connectingramp", "bidirectional", "sliplane")
_STEP, _LONGEST = 0.1, 2e5  # m


def number(element: Element, name: str, default: float | None = None) -> float:
    try:
        value = float(element.attrib[name]) if default is None or name in element.attrib else default
    except (KeyError, ValueError):
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"a <{element.tag}> has no number for '{name}'")
    return value


class Road:
    """Lanes are told by the index of their section and their id."""

    def __init__(self, element: Element) -> None:
        self.element, self.id, self.junction = element, element.get("id", ""), element.get("junction", "-1")
        self.keeps_left = element.get("rule", "").upper() == "LHT"
        sections = sorted(element.iterfind("lanes/laneSection"), key=lambda section: number(section, "s"))
        self._starts = [number(section, "s") for section in sections] + [number(element, "length")]
        self.sections = [
            {
                int(number(lane, "id")): lane
                for side in ("left", "right")
                for lane in section.iterfind(f"{side}/lane")
            }
            for section in sections
        ]
        if not 0 <= self._starts[-1] <= _LONGEST:
            raise InputError(f"road {self.id} is {self._starts[-1]:g} m long; the limit is {_LONGEST:g} m")

    def drives(self, section: int, lane: int) -> bool:
        found = self.sections[section].get(lane)
        return found is not None and found.get("type", "").lower() in DRIVEN

    def length(self, section: int) -> float:
        return max(0.0, min(self._starts[section + 1], self._starts[-1]) - self._starts[section])

    def lane(self, section: int, lane: int) -> Array:
        """Rows of x, y, the drivable width to the right and to the left, and the lane's own, as s grows."""
        start, length = self._starts[section], self.length(section)
        s = start + np.linspace(0, length, 2 + int(length / _STEP))
        edges = {0: _polynomials(self.element.findall("lanes/laneOffset"), "s", s)}
        for each in sorted(self.sections[section], key=abs):
            element, side = self.sections[section][each], 1 if each > 0 else -1
            inner = edges.get(each - side, edges[0])
            if element.find("width") is None and element.find("border") is not None:
                edges[each] = edges[0] + side * np.abs(
                    _polynomials(element.findall("border"), "sOffset", s - start)
                )
            else:
                edges[each] = inner + side * _polynomials(element.findall("width"), "sOffset", s - start)
        inner = edges.get(lane - (1 if lane > 0 else -1), edges[0])
        centre, reached = (edges[lane] + inner) / 2, [inner, edges[lane]]
        for way in (-1, 1):
            other = lane + way or way
            while self.drives(section, other):
                reached.append(edges[other])
                other = other + way or way
        stations, points, headings = self._reference
        heading = np.interp(s, stations, headings)
        placed = np.interp(s, stations, points) + 1j * centre * np.exp(1j * heading)
        room = centre - np.min(reached, axis=0), np.max(reached, axis=0) - centre
        return np.column_stack([placed.real, placed.imag, *room, np.abs(edges[lane] - inner)])

    @cached_property
    def _reference(self) -> tuple[Array, np.ndarray, Array]:
        """Stations, points as complex numbers, and headings."""
        pieces = sorted(self.element.iterfind("planView/geometry"), key=lambda piece: number(piece, "s"))
        lengths = [number(piece, "length") for piece in pieces]
        if not 0 < sum(map(abs, lengths)) <= 2 * _LONGEST:
            raise InputError(f"road {self.id} has no geometry, or one that is far too long")
        parts = [_piece(piece, length) for piece, length in zip(pieces, lengths) if length > 0]
        stations, points, headings = map(np.concatenate, zip(*parts or [_piece(pieces[0], 0.0)]))
        return np.maximum.accumulate(stations), points, np.unwrap(headings)


def _piece(piece: Element, length: float) -> tuple[Array, np.ndarray, Array]:
    s = np.linspace(0, length, 3 + int(length / _STEP))
    shape = next((child for child in piece if child.tag != "userData"), Element("line"))
    if shape.tag in ("line", "arc", "spiral"):
        first = number(shape, "curvStart" if shape.tag == "spiral" else "curvature", 0.0)
        turn = s * (first + (number(shape, "curvEnd", first) - first) * s / (2 * length or 1))
        local = cumulative_trapezoid(np.exp(1j * turn), s, initial=0)
    elif shape.tag in ("poly3", "paramPoly3"):
        terms = [
            complex(power == 1, number(shape, name))
            if shape.tag == "poly3"
            else complex(number(shape, f"{name}U"), number(shape, f"{name}V"))
            for power, name in enumerate("abcd")
        ]
        unit = shape.tag == "paramPoly3" and shape.get("pRange", "normalized") == "normalized"
        curve, p = np.polynomial.Polynomial(terms), s / (length or 1) if unit else s
        driven = cumulative_trapezoid(np.abs(curve.deriv()(p)), p, initial=0)
        p = np.interp(s if shape.tag == "poly3" else s * driven[-1] / (length or 1), driven, p)
        local, turn = curve(p), np.angle(curve.deriv()(p))
    else:
        raise InputError(f"a geometry is a <{shape.tag}>, which OpenDRIVE does not know")
    origin, heading = complex(number(piece, "x"), number(piece, "y")), number(piece, "hdg")
    return number(piece, "s") + s, origin + local * np.exp(1j * heading), heading + turn


def _polynomials(records: list[Element], key: str, s: Array) -> Array:
    """Cubics, each from its `key` on."""
    if not records:
        return 0 * s
    table = np.array([[number(record, name, 0.0) for name in (key, *"abcd")] for record in records])
    table = table[np.argsort(table[:, 0], kind="stable")]
    # The very end of a section still belongs to the record before one that starts there.
    start, a, b, c, d = table[
        np.maximum(np.searchsorted(table[:, 0], np.maximum(s - 1e-7, s[0] + 1e-7)) - 1, 0)
    ].T
    return np.where(s - start > -1e-6, a + (s - start) * (b + (s - start) * (c + (s - start) * d)), 0.0)
