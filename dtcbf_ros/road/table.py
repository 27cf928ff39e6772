"""Centre lines from text tables, as people and spreadsheets save them."""

import csv
import math
import re
from pathlib import Path

from dtcbf_ros.errors import InputError
from dtcbf_ros.files import read_text

_NAMES = {
    "x": {"x", "xref", "refx", "posx", "positionx", "posepositionx", "east", "easting"},
    "y": {"y", "yref", "refy", "posy", "positiony", "posepositiony", "north", "northing"},
    "right": {"wtrright", "widthright", "rightwidth"},
    "left": {"wtrleft", "widthleft", "leftwidth"},
}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_CELL_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # a spreadsheet's, which is no comment
_Row = tuple[int, list[str]]  # line number and cells


def read_table(path: Path) -> tuple[list[list[float]], list[list[float]] | None]:
    """Return the points, and the road's width to their right and left if the file has it."""
    lines = [(number, line) for number, line in enumerate(read_text(path).replace("−", "-").split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;|"')]
    try:
        rows = _split(lines)
        first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
        if first is None:
            raise InputError("no line holds two numbers or more")
        start, columns = _columns(rows, first)
        data = [
            row
            for row in rows[start:]
            if not _is_comment(row[1]) and row[1] != rows[start - 1][1] * (start > 0)
        ]
        _check_rows(data, columns)
        values = [{name: _number(row, column, name) for name, column in columns.items()} for row in data]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    room = [[row["right"], row["left"]] for row in values] if "left" in columns else None
    return [[row["x"], row["y"]] for row in values], room


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        cells = [
            cell.strip().strip("'")
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(cells: list[str]) -> bool:
    return not cells or (cells[0].startswith(("#", "%", "//")) and not _CELL_ERROR.fullmatch(cells[0]))


def _is_data(cells: list[str]) -> bool:
    return not _is_comment(cells) and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _split(lines: list[tuple[int, str]]) -> list[_Row]:
    """Split at the separator that gives most lines of numbers; a comma only if nothing else does as well."""
    sample = [line for _, line in lines[:200]]
    separator = max(";\t| ,", key=lambda mark: sum(_is_data(_cells(line, mark)) for line in sample))
    return [(number, _cells(line, separator)) for number, line in lines]


def _role(title: str) -> str | None:
    title = re.sub(r"(_m|\s+m|[\[(]\s*(m|metres?|meters?)\s*[\])])$", "", title.lower().strip())
    return next((role for role, names in _NAMES.items() if re.sub(r"[^a-z0-9]", "", title) in names), None)


def _columns(rows: list[_Row], first: int) -> tuple[int, dict[str, int]]:
    """Return the index of the first row of data, and the column of each quantity."""
    width = len(rows[first][1])
    for index in range(first - 1, -1, -1):
        number, cells = rows[index]
        titles = cells[1:] if cells[:1] in (["#"], ["%"], ["//"]) else cells
        roles = [_role(title) for title in titles]
        if "x" in roles and "y" in roles:
            if any(roles.count(role) > 1 for role in _NAMES):
                raise InputError(f"line {number} names a column twice: {', '.join(titles)}")
            if width > len(titles):
                raise InputError(
                    f"line {rows[first][0]} has {width} values under {len(titles)} column names; "
                    "with decimal commas, separate the columns by ';'"
                )
            wanted = ("x", "y", "right", "left") if "left" in roles and "right" in roles else ("x", "y")
            return index + 1 + _is_units(rows[index + 1][1]), {role: roles.index(role) for role in wanted}
    if first and len(rows[first - 1][1]) == width:
        number, titles = rows[first - 1]
        if not _is_comment(titles) or re.search(r"\b(lat|lon|[xy]_)", " ".join(titles).lower()):
            raise InputError(f"line {number} names no columns x and y, in metres: {', '.join(titles)}")
    if width > 2:
        raise InputError(
            f"line {rows[first][0]} has {width} values and no line such as 'x,y,...' names the columns "
            "(with decimal commas, separate the columns by ';')"
        )
    return first, {"x": 0, "y": 1}


def _is_units(cells: list[str]) -> bool:
    return sum(cell.strip("[]()") == "m" for cell in cells) >= 2


def _check_rows(data: list[_Row], columns: dict[str, int]) -> None:
    marks = {
        mark: row
        for row in data
        for i in columns.values()
        for mark in ".,"
        if mark in "".join(row[1][i : i + 1])
    }
    if len(marks) > 1:
        raise InputError(
            f"line {marks[','][0]} has a comma in a number and line {marks['.'][0]} a point; use one"
        )
    widest = max(len(data[0][1]), max(columns.values()) + 1)
    for number, cells in data:
        if len(cells) > widest and all(_NUMBER.fullmatch(cell) for cell in cells[widest:]):
            raise InputError(f"line {number} has {len(cells)} values, but line {data[0][0]} has {widest}")


def _number(row: _Row, column: int, name: str) -> float:
    number, cells = row
    cell = cells[column] if column < len(cells) else ""
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise InputError(f"line {number}: {name} is '{cell}', which is not a number")
    return value
