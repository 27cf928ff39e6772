"""Obstacles in a line's coordinates, where they go on at their speed along it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.line.centerline import CenterLine

STILL = 0.6  # times `pace`; an obstacle that is slower counts as standing
_OUTLINE = np.array([-1 - 1j, -1j, 1 - 1j, 1 + 1j, 1j, -1 + 1j]) / 2
_LONGEST = 3.0  # car lengths; a longer obstacle is taken in pieces, as the road may bend beside it
_UNSURE = (0.1, 0.03)  # a speed across the road within these times `pace` and its own speed is noise
_SWEPT, _WIDEST = 2.5, 2.0  # s and car widths for which a motion across the road is taken to go on


class Tracks(NamedTuple):
    """An entry for each obstacle, as it was when it was seen. `speed` is negative towards the car."""

    rear: Array
    front: Array
    right: Array  # with the ground that a motion across the road is about to cover
    left: Array
    speed: Array
    swept: Array  # m of that ground

    def within(self, right: float, left: float) -> np.ndarray:
        return (self.left > right) & (self.right < left)


def tracks_of(line: CenterLine, obstacles: Sequence[Obstacle], along: float, config: Config) -> Tracks:
    """On a closed line, two thirds of a lap count as ahead of `along`."""
    longest = _LONGEST * config.vehicle.length
    pieces = [piece for body in obstacles for piece in _pieces(body, longest)]
    x, y, heading, length, width, speed = np.array(pieces, dtype=float).reshape(-1, 6).T
    local = _OUTLINE.real * length[:, None] + 1j * _OUTLINE.imag * width[:, None]
    points = ((x + 1j * y)[:, None] + local * np.exp(1j * heading)[:, None]).ravel()
    alongs, offsets, headings = (
        part.reshape(-1, len(_OUTLINE)) for part in line.project(np.column_stack([points.real, points.imag]))
    )
    if line.closed:
        first = along + (alongs[:, :1] - along + line.length / 3) % line.length - line.length / 3
        alongs = first + (alongs - alongs[:, :1] + line.length / 2) % line.length - line.length / 2
    # A body that straddles two parts of the line gets no longer than it is.
    reach = 2 * np.hypot(length, width)[:, None]
    nearest = np.take_along_axis(alongs, np.abs(offsets).argmin(axis=1)[:, None], 1)
    alongs = alongs.clip(nearest - reach, nearest + reach)

    velocity = speed * np.exp(1j * (heading - headings[:, 1])) * (np.abs(speed) > STILL * pace(config))
    unsure = _UNSURE[0] * pace(config) + _UNSURE[1] * np.abs(speed)
    across = np.sign(velocity.imag) * np.maximum(np.abs(velocity.imag) - unsure, 0.0)
    # One that crosses the road is not changing lanes, and does not stop after one.
    widest = np.where(np.abs(velocity.imag) > np.abs(velocity.real), np.inf, _WIDEST * config.vehicle.width)
    swept = (_SWEPT * (1 + np.isinf(widest)) * across).clip(-widest, widest)
    right, left = offsets.min(axis=1) + np.minimum(swept, 0.0), offsets.max(axis=1) + np.maximum(swept, 0.0)
    onward = velocity.real * (np.abs(velocity.real) > STILL * pace(config))
    return Tracks(alongs.min(axis=1), alongs.max(axis=1), right, left, onward, np.abs(swept))


def _pieces(body: Obstacle, longest: float) -> list[Obstacle]:
    count = min(20, math.ceil(body.length / longest))
    if count <= 1:
        return [body]
    step = body.length / count
    shifts = (step * (index - (count - 1) / 2) for index in range(count))
    cosine, sine = math.cos(body.heading), math.sin(body.heading)
    return [body._replace(x=body.x + cosine * each, y=body.y + sine * each, length=step) for each in shifts]
