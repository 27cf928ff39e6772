"""Centre lines from text tables, as people and spreadsheets save them."""

import math
from itertools import islice
from pathlib import Path

from dtcbf_ros.errors import InputError
from dtcbf_ros.road.titles import (
    check_remark,
    check_units,
    names_fit,
    names_other_quantities,
    no_columns,
    roles_of,
)
from dtcbf_ros.sheet import (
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


def read_table(path: Path) -> tuple[list[list[float]], list[list[float]] | None]:
    """Return the points, and the road's width to their right and left if the file has it."""
    sheet = Sheet(path)
    lines, rows, separator = list(sheet.lines()), list(sheet.rows()), sheet.separator
    try:
        start, columns = _columns(rows, [line for _, line in lines], separator)
        data = [
            row
            for row in rows[start:]
            if not is_comment(row[1]) and row[1] != rows[start - 1][1] * (start > 0)
        ]
        _check_rows(data, columns)
        values = [{name: _number(row, column, name) for name, column in columns.items()} for row in data]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    room = [[row["right"], row["left"]] for row in values] if "left" in columns else None
    return [[row["x"], row["y"]] for row in values], room


def _titles(line: str, separator: str, width: int) -> list[str]:
    """The names on this line, if it names the `width` columns. They may have another separator."""
    for mark in separator + SEPARATORS:
        titles = cells_of(bare(line), mark)
        if names_fit(titles, width) and (mark == separator or len(titles) == width):
            return titles
    return []


def _columns(rows: list[Row], lines: list[str], separator: str) -> tuple[int, dict[str, int]]:
    """Return the index of the first row of data, and the column of each quantity."""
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
        return _unnamed(rows, lines, plain, separator), {"x": 0, "y": 1}

    roles = roles_of(titles)
    if any(name and roles.count(name) > 1 for name in roles):
        raise InputError(f"line {rows[named][0]} names a column twice: {', '.join(titles)}")
    if len(cells) > len(titles):
        raise InputError(
            f"line {number} has {len(cells)} values under {len(titles)} column names; "
            "with decimal commas, separate the columns by ';'"
        )
    wanted = ("x", "y", "right", "left") if "left" in roles and "right" in roles else ("x", "y")
    return named + 1 + _is_units(rows[named + 1][1]), {name: roles.index(name) for name in wanted}


def _unnamed(rows: list[Row], lines: list[str], first: int, separator: str) -> int:
    """Check that a table without names can only be x and y, and return the index of its first row."""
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
    if len(cells) > 2:
        raise InputError(
            f"line {number} has {len(cells)} values and no line such as 'x,y,...' names the columns "
            "(with decimal commas, separate the columns by ';')"
        )
    _check_first_point(rows[first:])
    return first


def _check_first_point(rows: list[Row]) -> None:
    """Refuse a first line that reads as column numbers or as the table's size, and that does not lead on."""
    number, cells = rows[0]
    if cells == ["0", "1"]:
        meaning = "column numbers"
    elif cells[1] == "2" and cells[0] == str(sum(is_data(row[1]) for row in rows) - 1):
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


def _is_units(cells: list[str]) -> bool:
    return sum(cell.strip("[]()") == "m" for cell in cells) >= 2


def _check_rows(data: list[Row], columns: dict[str, int]) -> None:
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
        if len(cells) > widest and all(NUMBER.fullmatch(cell) for cell in cells[widest:]):
            raise InputError(f"line {number} has {len(cells)} values, but line {data[0][0]} has {widest}")


def _number(row: Row, column: int, name: str) -> float:
    number, cells = row
    cell = cells[column] if column < len(cells) else ""
    value = float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        raise InputError(f"line {number}: {name} is '{cell}', which is not a number")
    return value
