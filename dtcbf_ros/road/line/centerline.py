"""A smooth line in the plane, sampled evenly along its length, and projection onto it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from dtcbf_ros.cbf.formula import Array


class Place(NamedTuple):
    """A point relative to a line, with the line's heading and curvature there."""

    along: float
    offset: float
    heading: float
    curvature: float


class CenterLine:
    """Samples `step` apart, each standing for a short arc. A closed line does not repeat its first.

    Distances along a closed line may run on past one lap. An open line goes on straight.
    `room` holds the road's width to the right and to the left of each sample, where known.
    """

    def __init__(
        self,
        step: float,
        points: Array,
        heading: Array,
        curvature: Array,
        closed: bool,
        room: Array | None = None,
    ) -> None:
        self.step, self.points, self.heading, self.curvature = step, points, heading, curvature
        self.closed, self.room = closed, room
        self.note = ""  # what a user should know about how it was made
        self.roads: tuple[str, ...] = ()  # those of a network that it runs along
        self.length = step * (len(points) - (not closed))
        self._samples = np.column_stack([points, heading, curvature])

    @classmethod
    def from_curvature(cls, distances: Sequence[float], curvatures: Sequence[float]) -> "CenterLine":
        """The open line from the origin along x whose curvature is linear between the given points."""
        along = np.linspace(0, distances[-1], int(min(4e5, distances[-1] / 0.05)) + 2)
        curvature = np.interp(along, distances, curvatures)
        heading = cumulative_trapezoid(curvature, along, initial=0)
        points = cumulative_trapezoid(
            np.column_stack([np.cos(heading), np.sin(heading)]), along, axis=0, initial=0
        )
        return cls(float(along[1]), points, heading, curvature, closed=False)

    def add_note(self, note: str) -> None:
        """Put a note, unless it is empty, before those made so far."""
        self.note = "; ".join(filter(None, (note, self.note)))

    def indices(self, along: Array) -> np.ndarray:
        """The nearest sample to each distance."""
        index = np.rint(along / self.step).astype(int)
        return (
            index % len(self.points)
            if self.closed
            else np.minimum(np.maximum(index, 0), len(self.points) - 1)
        )

    def curvatures(self, along: Array) -> Array:
        return self.curvature[self.indices(along)]

    def positions(self, along: Array, offset: Array | float = 0.0) -> tuple[Array, Array]:
        """The points at these distances and offsets, and the line's headings there."""
        index = self.indices(along)
        rest = along - self.step * (np.rint(along / self.step) if self.closed else index)
        turn = self.curvature[index] * np.clip(rest, -self.step, self.step)
        chord, heading = self.heading[index] + turn / 2, self.heading[index] + turn
        shift = [
            rest * np.cos(chord) - offset * np.sin(heading),
            rest * np.sin(chord) + offset * np.cos(heading),
        ]
        return self.points[index] + np.column_stack(shift), heading

    def follow(self, x: float, y: float, near: float) -> Place:
        """Project a point, starting from the distance `near`. The cost does not depend on the length."""
        count, step = len(self.points), self.step
        position = round(near / step)
        for _ in range(30):
            position = position if self.closed else max(0, min(count - 1, position))
            x0, y0, heading, curvature = self._samples[position % count].tolist()
            cosine, sine = math.cos(heading), math.sin(heading)
            forward, left = (x - x0) * cosine + (y - y0) * sine, (y - y0) * cosine - (x - x0) * sine
            beyond = not self.closed and (
                position == 0 and forward < 0 or position == count - 1 and forward > 0
            )
            bend = 0.0 if beyond and abs(forward) > step else curvature
            rest = math.atan2(bend * forward, 1 - bend * left) / bend if abs(bend) > 1e-12 else forward
            along = position * step + rest
            if beyond or abs(rest) <= 0.6 * step:
                break
            position += round(rest / step)
        offset = (2 * left - bend * (forward**2 + left**2)) / (
            1 + math.hypot(bend * forward, 1 - bend * left)
        )
        return Place(along, offset, heading + bend * rest, curvature)

    def find(self, x: float, y: float, yaw: float) -> Place:
        """Project a pose with no hint. Where the line passes more than once, the heading decides."""
        nearest = self._tree.query((x, y))[0]
        around = np.array(sorted(self._tree.query_ball_point((x, y), nearest + 3.0)))
        distance = np.hypot(*(self.points[around] - (x, y)).T)
        score = distance + 3.0 * (1 - np.cos(self.heading[around] - yaw))
        return self.follow(x, y, float(around[score.argmin()]) * self.step)

    def project(self, points: Array) -> tuple[Array, Array, Array]:
        """For many points, the distance along, the offset and the heading at the line's nearest part."""
        index = self._tree.query(points)[1]
        (dx, dy), heading, bend = (points - self.points[index]).T, self.heading[index], self.curvature[index]
        forward, left = (
            dx * np.cos(heading) + dy * np.sin(heading),
            dy * np.cos(heading) - dx * np.sin(heading),
        )
        rest = forward / np.maximum(1 - bend * left * (np.abs(forward) < 4 * self.step), 0.1)
        return index * self.step + rest, left, heading + bend * rest.clip(-self.step, self.step)

    def reversed(self) -> "CenterLine":
        room = None if self.room is None else self.room[::-1, ::-1]
        return CenterLine(
            self.step,
            self.points[::-1],
            self.heading[::-1] + math.pi,
            -self.curvature[::-1],
            self.closed,
            room,
        )

    def prepare(self) -> None:
        """Do now the work that the first `find` would."""
        self._tree.query(self.points[0])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)
