"""Boxes in space: the ground that they stand over, unless the car passes under or over them."""

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.messages import Obstacle
from dtcbf_ros.road.sensing.frames import rigid

_TALLEST = 1.6  # car widths: 4 m on 2.55 m is the EU's limit for a lorry, and no car is taller for its width
_LOWEST = 0.04  # car widths that a car clears: 7 cm, which is less than a sports car's
_CREST = 280.0  # car widths: 500 m, the radius of a road's vertical curve at 50 km/h
_FOREIGN = 3.0  # times the headroom; a height beyond that is more likely measured from another level


def headroom(config: Config) -> float:
    return _TALLEST * config.vehicle.width


def shadow(matrix: Array, body: Obstacle, solid: tuple[float, ...]) -> tuple[Obstacle, float, float]:
    """The footprint of a box, whose frame may be a camera's with z forwards; and its least and greatest z."""
    z, height, *turn = solid
    placed = matrix @ rigid((body.x, body.y, z), tuple(turn))
    axes, sizes = placed[0, :3] + 1j * placed[1, :3], (body.length, body.width, height)
    forward = axes[0] if abs(axes[0]) > 0.5 else axes[1]
    edges, half = axes * sizes / (forward / abs(forward)), float(np.abs(placed[2, :3] * sizes).sum()) / 2
    length, width = float(np.abs(edges.real).sum()), float(np.abs(edges.imag).sum())
    flat = Obstacle(placed.item(0, 3), placed.item(1, 3), float(np.angle(forward)), length, width, body.speed)
    return flat, placed.item(2, 3) - half, placed.item(2, 3) + half


def is_in_the_way(bottom: float, top: float, distance: float, config: Config) -> bool:
    """For heights above the plane that the car stands on. The road may have bent away from that."""
    room, bent = headroom(config), distance * distance / (2 * _CREST * config.vehicle.width)
    overhead = room + bent < bottom < _FOREIGN * room
    lying = bottom < top and abs(bottom) < _LOWEST * config.vehicle.width > top + bent
    return not (overhead or lying)
