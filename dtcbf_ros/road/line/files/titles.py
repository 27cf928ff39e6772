"""What the lines above a table's numbers say about its columns."""

import re

from dtcbf_ros.errors import InputError

_AXIS_TITLES = ("{}", "{}coord", "{}coordinate", "{}ref", "ref{}", "pos{}", "position{}", "poseposition{}")
_NAMES = {
    "x": {"east", "easting", *(title.format("x") for title in _AXIS_TITLES)},
    "y": {"north", "northing", *(title.format("y") for title in _AXIS_TITLES)},
    "right": {"wtrright", "widthright", "rightwidth"},
    "left": {"wtrleft", "widthleft", "leftwidth"},
    "latitude": {"lat", "latitude", "latdeg", "latitudedeg", "fieldlatitude", "gpslat", "gpslatitude"},
    "longitude": {
        "lon",
        "lng",
        "long",
        "longitude",
        "londeg",
        "longitudedeg",
        "fieldlongitude",
        "gpslon",
        "gpslongitude",
    },
}
# How rostopic, ros2 and PlotJuggler name the fields of a message.
_OF_A_MESSAGE = re.compile(
    r".*[./_](?:(?:position|translation|point)[./_]([xy])|(latitude|longitude))", re.IGNORECASE
)
_CONES = re.compile(
    r"\bcones?(\b|_)|^\W*((big|small|large)_)?(blue|yellow|orange)(_\w+)?\W+[-\d]", re.IGNORECASE
)
_METRES = re.compile(r"([_/]m|\s+m|[\[(]\s*(m|metres?|meters?)\s*[\])])$")
_OTHER_UNITS = re.compile(
    r"(?<![a-z])(ft|feet|inch(es)?|[mck]m|(milli|centi|kilo)met(re|er)s?|px|pixels|deg|degrees)\b|[\[(]in[\])]"
)
_OTHER_QUANTITIES = {"distance", "length", "curvature", "kappa", "time", "speed", "heading", "elevation"}
_SYMBOL = re.compile(r"(?<![\w'’])(?<!\d )[A-Za-z](_\w+)?(?![\w'’])")  # a lone letter, but no amount's unit
_AXIS_WORDS = (("x", "y"), ("easting", "northing"), ("rechtswert", "hochwert"))
_PROSE = {"and", "then", "in", "columns", "format"}


def roles_of(titles: list[str]) -> list[str | None]:
    """Which quantity each column's title stands for."""
    titles = [
        found[1] or found[2] if (found := _OF_A_MESSAGE.fullmatch(title)) else title for title in titles
    ]
    names = [re.sub(r"[^a-z0-9]", "", _METRES.sub("", title.lower().strip())) for title in titles]
    roles = [next((role for role, known in _NAMES.items() if name in known), None) for name in names]
    if {"e", "n"} <= set(names) and not {"x", "y"} & set(roles):  # beside x and y, n is a count
        return [{"e": "x", "n": "y"}.get(name, role) for name, role in zip(names, roles)]
    return roles


def wanted_roles(roles: list[str | None]) -> tuple[str, ...]:
    """Those that are read, in their order; none if these give no position."""
    for wanted in (("x", "y", "right", "left"), ("x", "y"), ("latitude", "longitude")):
        if set(wanted) <= set(roles):
            return wanted
    return ()


def check_kind(lines: list[str]) -> None:
    """Refuse a table of something else than points along a line."""
    marked = [line for line in lines if _CONES.search(line) and not line.lstrip().startswith("#")]
    if len(marked) > 3 or any(
        re.match(r"\W*cones?[_ ]?(type|colou?r|left|right)", line, re.IGNORECASE) for line in marked
    ):
        raise InputError(
            "these are the cones along a track's two sides, and no centre line: give the line between them"
        )


def names_fit(titles: list[str], width: int) -> bool:
    """Whether these name the `width` columns of a table, x and y among them."""
    if not wanted_roles(roles_of(titles)) or _PROSE & {title.lower() for title in titles}:
        return False
    # With words to spare, only the first two are sure to stand above their columns.
    return len(titles) <= width or [_METRES.sub("", title.lower()) for title in titles[:2]] == ["x", "y"]


def check_units(number: int, line: str) -> None:
    """Refuse a title or comment which says that x and y are not in metres."""
    words = set(_words(line))
    if ({"x", "y"} <= words or words & {"unit", "units"}) and not words & {"m", "metres", "meters"}:
        without_amounts = re.sub(r"\d\s*[a-z]+", "", line.lower())  # as in "the 2 km oval"
        if _OTHER_UNITS.search(without_amounts):
            raise InputError(
                f"line {number} speaks of another unit, and x and y must be metres: '{line.strip()}'"
            )


def check_remark(number: int, line: str) -> None:
    """Refuse a title or comment which says that two unnamed columns are not x and then y."""
    words = _words(line)
    if _is_geographic(line) or any(x in words and y in words[: words.index(x)] for x, y in _AXIS_WORDS):
        raise no_columns(number, line)


def names_other_quantities(cells: list[str]) -> bool:
    """Whether these are short names, such as 'distance' and 'curvature' or 'r' and 'theta', and no prose."""
    words = [_words(cell) for cell in cells]
    if max(map(len, words)) > 3:
        return False
    lettered = all(map(_SYMBOL.search, cells)) or any(
        _SYMBOL.fullmatch(cell) and cell.islower() for cell in cells
    )
    return lettered or any(_OTHER_QUANTITIES & set(found) for found in words)


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z]+", text.lower())


def _is_geographic(line: str) -> bool:
    words = set(_words(line))
    return bool(words & {"lat", "latitude"} and words & {"lon", "long", "lng", "longitude"})


def no_columns(number: int, line: str) -> InputError:
    remedy = (
        "for degrees, put a line such as 'lat,lon' above the numbers"
        if _is_geographic(line)
        else "if it has such columns, name them with --columns, as in --columns s,x,y"
    )
    return InputError(f"line {number} names no columns x and y, in metres: '{line.strip()}'; {remedy}")
