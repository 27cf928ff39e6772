"""Centre lines from text tables, as people and spreadsheets save them."""

import math
import re
from array import array
from itertools import islice

import numpy as np

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.errors import InputError
from dtcbf_ros.road.line.files.guess import is_plainly_a_line
from dtcbf_ros.road.line.files.points import MOST_POINTS, Points, from_degrees
from dtcbf_ros.road.line.files.titles import (
    check_kind,
    check_remark,
    check_units,
    names_fit,
    names_other_quantities,
    no_columns,
    roles_of,
    wanted_roles,
)
from dtcbf_ros.support.sheet import (
    NUMBER,
    SAMPLE,
    SEPARATORS,
    Row,
    Sheet,
    bare,
    cells_of,
    is_comment,
    is_data,
    is_numbers,
)

_HEAD = 3 * SAMPLE  # lines
_THOUSANDS = re.compile(r"[;\t|]\s*[-+]?\d{1,3}((\.\d{3})+,\d+|(,\d{3})+\.\d+)\s*[;\t|]")
_NAME_THEM = "name the columns with --columns, as in --columns s,x,y"
_GUESSED = f"not all columns have names, so the first two are taken as x and y; if they are not, {_NAME_THEM}"


def read_table(sheet: Sheet, names: str = "") -> Points:
    """`names` are those of the columns, with commas. They take the place of any titles."""
    lines, rows = list(islice(sheet.lines(), _HEAD)), list(islice(sheet.rows(), _HEAD))
    check_kind([line for _, line in lines[:SAMPLE]])
    for number, line in lines:
        if _THOUSANDS.search(f";{line};") and any(mark in line for mark in ";\t|"):
            raise InputError(
                f"line {number} has a thousands mark in a number: '{line.strip()}'; leave those out"
            )
    start, columns, note = (
        _given(rows, names) if names else _columns(rows, [line for _, line in lines], sheet.separator)
    )
    if start >= len(rows):
        raise InputError("no line of numbers follows the names")
    if len(sheet) > MOST_POINTS:
        raise InputError(f"it has more than {MOST_POINTS:,} points")
    table = _numbers(sheet, rows[start][0], columns, rows[start - 1][1] * (start > 0))
    if "latitude" in columns:
        return from_degrees(*table.T)
    return Points(table[:, :2], table[:, 2:] if "left" in columns else None, note)


def _given(rows: list[Row], names: str) -> tuple[int, dict[str, int], str]:
    roles = roles_of(names.split(","))
    start = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    if not wanted_roles(roles):
        raise InputError(f"--columns must name x and y, or lat and lon, and has '{names}'")
    return start, {name: roles.index(name) for name in wanted_roles(roles)}, ""


def _numbers(sheet: Sheet, first: int, columns: dict[str, int], titles: list[str]) -> Array:
    if (
        len(sheet) > _HEAD
        and (table := sheet.plain(first)) is not None
        and table.shape[1] > max(columns.values())
    ):
        return table[:, list(columns.values())]
    found, marks, widest = array("d"), {}, (0, 0)
    for row in sheet.rows(first):
        number, cells = row
        if is_comment(cells) or cells == titles:
            continue
        widest = widest if widest[0] else (number, max(len(cells), max(columns.values()) + 1))
        if len(cells) > widest[1] and all(NUMBER.fullmatch(cell) for cell in cells[widest[1] :]):
            raise InputError(f"line {number} has {len(cells)} values, but line {widest[0]} has {widest[1]}")
        for name, column in columns.items():
            found.append(_number(row, column, name))
            marks["," if "," in cells[column] else "." * ("." in cells[column])] = number
        if "," in marks and "." in marks:
            raise InputError(
                f"line {marks[',']} has a comma in a number and line {marks['.']} a point; use one"
            )
    if not found:
        raise InputError("no line of numbers follows the names")
    return np.array(found).reshape(-1, len(columns))


def _looks_like_a_line(rows: list[Row]) -> bool:
    """Whole numbers throughout may be the halves of numbers with decimal commas."""
    cells = [row[:3] for _, row in rows if len(row) > 2 and is_numbers(row[:3])]
    table = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells]).reshape(-1, 3)
    halves = len(rows[0][1]) % 2 == 0 and all(cell.lstrip("-").isdigit() for _, row in rows for cell in row)
    return bool(len(table)) and not halves and bool(np.isfinite(table).all()) and is_plainly_a_line(table)


def _titles(line: str, separator: str, width: int) -> list[str]:
    """The names on this line, if it names the `width` columns. They may have another separator."""
    for mark in separator + SEPARATORS:
        titles = cells_of(bare(line), mark)
        if names_fit(titles, width) and (mark == separator or len(titles) == width):
            return titles
    return []


def _columns(rows: list[Row], lines: list[str], separator: str) -> tuple[int, dict[str, int], str]:
    """Return the index of the first row of data, the column of each quantity, and a warning."""
    data = list(islice((index for index, (_, cells) in enumerate(rows) if is_data(cells)), SAMPLE))
    if not data:
        raise InputError("no line holds two numbers or more")
    # A title can hold numbers too, so the names are sought up to the first line that holds nothing else.
    plain = next((index for index in data if is_numbers(rows[index][1])), data[0])
    number, cells = rows[plain]
    for (above, _), line in zip(rows[:plain], lines):
        if len(_titles(line, separator, len(cells))) != len(cells):  # other columns may have any unit
            check_units(above, line)
    # The nearest line counts, and a comment only if no other does.
    for named in sorted(range(plain), key=lambda index: (is_comment(rows[index][1]), -index)):
        if titles := _titles(lines[named], separator, len(cells)):
            break
    else:
        return _unnamed(rows, lines, plain, separator), {"x": 0, "y": 1}, _GUESSED * (len(cells) > 2)

    roles = roles_of(titles)
    if any(name and roles.count(name) > 1 for name in roles):
        raise InputError(f"line {rows[named][0]} names a column twice: {', '.join(titles)}")
    short = len(cells) > len(titles)
    if short and not (roles[:2] == ["x", "y"] and _looks_like_a_line(rows[plain:])):
        raise InputError(
            f"line {number} has {len(cells)} values under {len(titles)} column names; "
            f"{_NAME_THEM}; with decimal commas, separate the columns by ';'"
        )
    columns = {name: roles.index(name) for name in wanted_roles(roles)}
    return named + 1 + _is_units(rows[named + 1][1]), columns, _GUESSED * short


def _unnamed(rows: list[Row], lines: list[str], first: int, separator: str) -> int:
    """Check that a table without names begins with x and y, and return the index of its first row."""
    number, cells = rows[first]
    for (above, remark), line in zip(rows[:first], lines):
        check_remark(above, line)
        if remark and NUMBER.fullmatch(remark[0]) and len(remark) > 1:
            raise InputError(f"line {above} begins as a point, but is not two numbers: '{line.strip()}'")
    if first:
        above, remark = rows[first - 1]
        # A sentence has a space after its commas. Where the numbers have none, that tells it from names.
        prose = is_comment(remark) or (", " in lines[first - 1] and " " not in lines[first].strip())
        names = cells_of(bare(lines[first - 1]), separator)
        if (len(remark) == len(cells) and not prose) or (
            len(names) == len(cells) == 2 and names_other_quantities(names)
        ):
            if len(remark) == 2 and NUMBER.fullmatch(remark[1]) and not remark[1].isdigit():
                _number(rows[first - 1], 0, "x")  # a point with a bad x, for which this raises
            raise no_columns(above, lines[first - 1])
    if len(cells) > 2 and not _looks_like_a_line(rows[first:]):
        raise InputError(
            f"line {number} has {len(cells)} values, no line such as 'x,y,...' names the columns, and the "
            f"first two are not plainly a line: {_NAME_THEM} (with decimal commas, separate columns by ';')"
        )
    _check_first_point(rows[first:])
    return first


def _check_first_point(rows: list[Row]) -> None:
    """Refuse a first line that reads as column numbers or as the table's size, and that does not lead on."""
    number, cells = rows[0]
    if cells == [str(index) for index in range(len(cells))]:
        meaning = "column numbers"
    elif cells[1:] == ["2"] and cells[0].isdecimal() and _counts(int(cells[0]), rows):
        meaning = "the table's size"
    else:
        return
    data = list(islice((row for row in rows if is_data(row[1])), 3))
    if len(data) == 3:
        first, second, third = (complex(_number(row, 0, "x"), _number(row, 1, "y")) for row in data)
        if abs(third - 2 * second + first) > abs(third - second) / 2:
            raise InputError(
                f"line {number} may be {meaning} or a point: remove it, or put a line such as 'x,y' above it"
            )


def _counts(number: int, rows: list[Row]) -> bool:
    """Whether this could be the number of the rows after the first, of which these may be only the head."""
    seen = sum(is_data(cells) for _, cells in rows) - 1
    return number == seen or number > seen > SAMPLE


def _is_units(cells: list[str]) -> bool:
    return sum(cell.strip("[]()") == "m" for cell in cells) >= 2


def _number(row: Row, column: int, name: str) -> float:
    number, cells = row
    cell = cells[column] if column < len(cells) else ""
    value = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise InputError(f"line {number}: {name} is '{cell}', which is not a number")
    return value
