"""Road files of any supported kind."""

from pathlib import Path

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.files.markup import READ, read_markup
from dtcbf_ros.road.line.files.points import Points
from dtcbf_ros.road.line.files.table import read_table
from dtcbf_ros.road.line.fit import fit_centerline, scatter_of
from dtcbf_ros.road.line.polyline import chord_lengths
from dtcbf_ros.support.files import read_text
from dtcbf_ros.support.sheet import LARGEST, Sheet

_APART = 8.0  # m
_SHORTEST = 1.0  # m
_SATELLITE = 3.0  # m, the most scatter that a receiver's track is taken to have


def load_road(path: str | Path, noise: float = 0.0, columns: str = "", route: str = "") -> CenterLine:
    """Read a table of points, whose `columns` may be named; a GPX track; or a `route` in OpenDRIVE."""
    path = Path(path).expanduser()
    points = read_points(path, columns, route)
    try:
        line = fit_centerline(
            points.xy, points.room, noise or (0.0 if points.surveyed else _wander(points.xy))
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if line.length < _SHORTEST:
        raise InputError(
            f"{path}: the road is {line.length:.2g} m long; give its points in metres, not degrees, "
            "or name the columns lat and lon"
        )
    line.add_note(points.note)
    line.roads = points.roads
    return line


def _wander(points: Array) -> float:
    """A receiver's error changes slowly, so it shows only between points some way apart."""
    along = np.append(0.0, chord_lengths(points).cumsum())
    apart = points[np.unique(along // _APART, return_index=True)[1]]
    return max(scatter_of(points, _SATELLITE), scatter_of(apart, _SATELLITE))


def read_points(path: Path, columns: str = "", route: str = "") -> Points:
    text = read_text(path, LARGEST)
    start = text[:1000].lstrip()[:1]
    try:
        if start == "{":
            raise InputError(f"this is JSON, which is not read; {READ}")
        points = read_markup(text, route) if start == "<" else read_table(Sheet(text), columns)
        if (route and not points.roads) or (columns and start == "<"):
            raise InputError("a route is for OpenDRIVE files, and columns are for tables")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return points
