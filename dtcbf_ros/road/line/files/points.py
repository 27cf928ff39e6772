"""What every road file is read into."""

from typing import NamedTuple

import numpy as np
import pymap3d

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError

MOST_POINTS = 2_000_000


class Points(NamedTuple):
    xy: Array
    room: Array | None = None  # the road's width to the right and to the left
    note: str = ""
    surveyed: bool = True  # or else from a satellite receiver, whose scatter may be metres
    roads: tuple[str, ...] = ()  # of a network


def from_degrees(latitude: Array, longitude: Array) -> Points:
    """East and north of the first point, on the plane that touches WGS 84 there."""
    if not (np.abs(latitude).max() <= 90 and np.abs(longitude).max() <= 360):
        raise InputError("latitude and longitude must be in degrees, within ±90 and ±360")
    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, 0.0, latitude[0], longitude[0], 0.0)
    note = f"x and y are metres east and north of the first point, {latitude[0]:.7f}, {longitude[0]:.7f}"
    return Points(np.column_stack([east, north]), None, note, surveyed=False)
