"""Road files in XML: GPX is read, OpenDRIVE is passed on, and the others are named."""

import re
from xml.etree import ElementTree

import numpy as np

from dtcbf_ros.errors import InputError
from dtcbf_ros.road.line.files.opendrive import read_opendrive
from dtcbf_ros.road.line.files.points import Points, from_degrees

READ = "a road is a table of points, a GPX track or an OpenDRIVE file"
_OTHERS = {
    "osm": "a Lanelet2 or OpenStreetMap map",
    "commonroad": "a CommonRoad scenario",
    "openscenario": "an OpenSCENARIO scenario",
    "kml": "a KML file",
    "net": "a SUMO network",
    "sdf": "a Gazebo world",
    "html": "a web page",
}
_MOST_ELEMENTS = 3_000_000


def read_markup(text: str, route: str) -> Points:
    first = re.search(
        r"<(?:\w+:)?([A-Za-z]\w*)", re.sub(r"<!--.*?(-->|$)", "", text[:100_000], flags=re.DOTALL)
    )
    kind = first[1].lower() if first else ""
    if kind not in ("opendrive", "gpx"):
        raise InputError(f"this is {_OTHERS.get(kind, 'XML of another kind')}, which is not read; {READ}")
    if "<!ENTITY" in text or text.count("<") > 2 * _MOST_ELEMENTS:
        raise InputError(f"XML may define no entities, and have at most {_MOST_ELEMENTS:,} elements")
    try:
        root = ElementTree.fromstring(re.sub(r"<\?xml [^>]*>", "", text, count=1))  # some put a licence first
    except ElementTree.ParseError as error:
        raise InputError(f"not readable as {'GPX' if kind == 'gpx' else 'OpenDRIVE'}: {error}") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return _read_gpx(root) if kind == "gpx" else read_opendrive(root, route)


def _read_gpx(root: ElementTree.Element) -> Points:
    """The longest track or route; failing those, the waypoints."""
    lines = [
        list(part.iter(name)) for tag, name in (("trk", "trkpt"), ("rte", "rtept")) for part in root.iter(tag)
    ]
    points = max(lines, key=len, default=[]) or root.findall("wpt")
    try:
        latitude, longitude = np.array(
            [(float(each.attrib["lat"]), float(each.attrib["lon"])) for each in points]
        ).T
    except (KeyError, ValueError) as error:
        raise InputError("this GPX file has no track whose points all have a lat and a lon") from error
    found = from_degrees(latitude, longitude)
    return found._replace(
        note=f"of {len(lines)} tracks, the longest is used; " * (len(lines) > 1) + found.note
    )
