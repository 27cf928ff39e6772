"""A lane as the controller holds it, once it has been checked."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dtcbf_ros import kernel
from dtcbf_ros.kernel.plain import Array, Column, column

_TAIL = 15.0  # m behind the centre of mass, of the longest vehicle.length

Key = tuple[str, int]  # a lane's id, and which of its branches


class Edges(NamedTuple):
    """The limits of the car's centre line, as offsets from the lane's. Where it does not fit, they cross.

    They are linear between the points, and constant beyond them. `distances` ascend, from anywhere.
    """

    distances: Column
    rights: Column
    lefts: Column

    def span_at(self, distance: float) -> tuple[float, float]:
        """The right and the left limit. At a step, the tighter of each."""
        distances, rights, lefts = self
        first, last = bisect_left(distances, distance), bisect_right(distances, distance)
        if first < last:
            return max(rights[first:last]), min(lefts[first:last])
        return kernel.value_at(distances, rights, distance), kernel.value_at(distances, lefts, distance)

    @property
    def limit(self) -> float:
        """Half the room abreast of the centre of mass."""
        right, left = self.span_at(0.0)
        return (left - right) / 2

    def tightest(self, start: float, stops: Array, taper: float = math.inf) -> tuple[Array, Array]:
        """The tightest right and left limit from `start` to each of the ascending `stops`.

        At the last stop, all that lies beyond counts too, eased by `taper` for each metre that it does.
        """
        distances, last = np.frombuffer(self.distances), stops.item(-1)
        first, found = bisect_left(self.distances, start), []
        passed = np.searchsorted(distances[first:], stops, "right")
        beyond = slice(first + passed.item(-1), None)
        for sign, side in ((-1.0, self.rights), (1.0, self.lefts)):
            limits = sign * np.frombuffer(side)
            along = np.minimum.accumulate(np.append(np.interp(start, distances, limits), limits[first:]))
            least = np.minimum(along[passed], np.interp(stops, distances, limits))
            least[stops == last] = (limits[beyond] + taper * (distances[beyond] - last)).min(
                initial=least.item(-1)
            )
            found.append(sign * least)
        return found[0], found[1]

    def within(self, limit: float) -> "Edges":
        """Cut to offsets of at most `limit`, with a point added wherever an edge crosses that."""
        distances, rights, lefts = map(np.frombuffer, self)
        indices = np.arange(len(distances), dtype=float)
        places = [indices]  # counted in points, which keeps the order within a step
        for beyond in (-limit - rights, lefts - limit):
            before = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
            places.append(before + beyond[before] / (beyond[before] - beyond[before + 1]))
        at = np.unique(np.concatenate(places))
        distances, rights, lefts = (np.interp(at, indices, each) for each in (distances, rights, lefts))
        cut = np.maximum.accumulate(distances), np.maximum(rights, -limit), np.minimum(lefts, limit)
        return Edges(*(column(each.tobytes()) for each in cut))

    def both(self, other: "Edges") -> "Edges":
        """Within these and the `other` too. Between two points, the tighter edges lie outside the chords."""
        distances = sorted({*self.distances, *other.distances})
        spans = np.array([(*self.span_at(each), *other.span_at(each)) for each in distances])
        rights, lefts = spans[:, ::2].max(axis=1), spans[:, 1::2].min(axis=1)
        return Edges(column(distances), column(rights.tobytes()), column(lefts.tobytes()))

    def ahead(self, distance: float) -> "Edges":
        """As seen from `distance` further on."""
        first = max(0, bisect_left(self.distances, distance - _TAIL) - 1)
        distances = column((np.frombuffer(self.distances)[first:] - distance).tobytes())
        return Edges(distances, self.rights[first:], self.lefts[first:])


class Bound(NamedTuple):
    """What a branch asks besides its edges, as in the message. `number` counts those of one lane."""

    rank: int = 0
    speed: float = math.inf
    least: float = math.inf
    ahead: str = ""
    beside: str = ""
    caveat: str = ""
    number: int = 0


@dataclass(slots=True)
class Corridor:
    """`distances` starts at 0, and `limit` is the largest offset allowed. Ticks share it unchanged.

    With `edges`, `limit` is half the room between them at the car, which need not be centred on the lane.
    """

    id: str
    offset: float
    heading: float
    distances: Column
    curvatures: Column
    limit: float
    end: float
    blocked: bool
    has_width: bool = False
    edges: Edges | None = None
    bound: Bound | None = None

    @property
    def key(self) -> Key:
        return self.id, 0 if self.bound is None else self.bound.number

    def curvature_at(self, distance: float) -> float:
        return kernel.value_at(self.distances, self.curvatures, distance)

    def span_at(self, distance: float) -> tuple[float, float]:
        """The least and the most offset allowed, so far ahead."""
        return (-self.limit, self.limit) if self.edges is None else self.edges.span_at(distance)

    def tightest(self, start: float, stops: Array) -> tuple[Array | float, Array | float]:
        """The same, over all from `start` to each of the ascending `stops`."""
        return (-self.limit, self.limit) if self.edges is None else self.edges.tightest(start, stops)

    @property
    def room(self) -> float:
        """From the centre of mass to the nearer limit; negative outside."""
        if self.edges is None:
            return self.limit - abs(self.offset)
        right, left = self.edges.span_at(0.0)
        return min(self.offset - right, left - self.offset)

    @property
    def furthest(self) -> float:
        """The largest size of an offset that is allowed here."""
        return self.limit if self.edges is None else max(map(abs, self.edges.span_at(0.0)))

    def overhangs(self, length: float) -> bool:
        """Whether a body so long is beyond a limit: at either end, or where an edge has a corner."""
        corners = () if self.edges is None else self.edges.distances
        first, last = bisect_right(corners, -length / 2), bisect_left(corners, length / 2)
        for along in (-length / 2, length / 2, *corners[first:last]):
            right, left = self.span_at(along)
            offset = self.offset + along * math.sin(self.heading) - along * along / 2 * self.curvatures[0]
            if not right <= offset <= left:
                return True
        return False

    def edged(self, edges: Edges, bound: Bound | None = None) -> "Corridor":
        """This lane within these edges, and any edges or width of its own. A branch never widens it."""
        if self.edges is not None:
            edges = edges.both(self.edges)
        elif (self.has_width or bound) and max(max(edges.lefts), -min(edges.rights)) > self.limit + 1e-9:
            edges = edges.within(self.limit)
        lane = self.placed(self.offset, self.heading)
        even = bound is not None and len(edges.lefts) == 1 and edges.lefts[0] == -edges.rights[0]
        lane.limit, lane.has_width, lane.edges, lane.bound = edges.limit, True, None if even else edges, bound
        return lane

    def placed(self, offset: float, heading: float) -> "Corridor":
        """This lane, with the car elsewhere across it."""
        return Corridor(
            self.id,
            offset,
            heading,
            self.distances,
            self.curvatures,
            self.limit,
            self.end,
            self.blocked,
            self.has_width,
            self.edges,
            self.bound,
        )

    def previewed(self, distances: Column, curvatures: Column) -> "Corridor":
        """This lane, with another preview."""
        lane = self.placed(self.offset, self.heading)
        lane.distances, lane.curvatures = distances, curvatures
        return lane

    def ahead(self, distance: float, sideways: float = 0.0, turn: float = 0.0) -> "Corridor":
        """This lane as seen after the car has gone `distance` forwards and `sideways`, and turned."""
        distances, curvatures = self.distances, self.curvatures
        passed, here = bisect_right(distances, distance), self.curvature_at(distance)
        bend = drift = start = 0.0
        first = curvatures[0]
        for stop, last in zip((*distances[1:passed], distance), (*curvatures[1:passed], here)):
            length = stop - start
            drift += length * (bend + length * (2 * first + last) / 6)
            bend += length * (first + last) / 2
            start, first = stop, last
        edges = None if self.edges is None else self.edges.ahead(distance)
        return Corridor(
            self.id,
            self.offset + math.sin(self.heading) * distance + math.cos(self.heading) * sideways - drift,
            self.heading + turn - bend,
            column([0.0]) + column((np.frombuffer(distances)[passed:] - distance).tobytes()),
            column([here]) + curvatures[passed:],
            self.limit if edges is None else edges.limit,
            self.end - distance,
            self.blocked,
            self.has_width,
            edges,
            self.bound,
        )
