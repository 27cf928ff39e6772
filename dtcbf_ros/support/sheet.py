"""Text tables, as people and spreadsheets save them: their lines, separator and cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dtcbf_ros.errors import InputError

SEPARATORS = ";\t| ,"
LARGEST = 200 << 20  # bytes
_MOST_LINES, _LONGEST_LINE = 3_000_000, 100_000
SAMPLE = 200  # lines from which the separator and the columns are told
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_CELL_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # a spreadsheet's, which is no comment
_TRAILING_COMMENT = re.compile(r"\s#(\s|[a-z]|$)")
_STARTS_AS_NUMBER = re.compile(r"\s*[-+.\d]")

Row = tuple[int, list[str]]  # line number and cells


class Sheet:
    """Lines are numbered from 1, and blank ones are passed over."""

    def __init__(self, text: str) -> None:
        if text.count("\n") > _MOST_LINES:
            raise InputError(f"it has more than {_MOST_LINES:,} lines")
        self._lines = text.replace("−", "-").split("\n")
        if max(map(len, self._lines)) > _LONGEST_LINE:
            raise InputError(f"it has a line of more than {_LONGEST_LINE:,} characters, so it is no table")
        head = [line for _, line in islice(self.lines(), SAMPLE)]
        # The separator that gives most lines of numbers; a comma only if nothing else does as well.
        self.separator = max(SEPARATORS, key=lambda mark: sum(is_data(cells_of(line, mark)) for line in head))

    def __len__(self) -> int:
        return len(self._lines)

    def lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """From line `first` on, without the comments that follow numbers."""
        for number, line in enumerate(islice(self._lines, first - 1, None), first):
            if "#" in line and _STARTS_AS_NUMBER.match(line) and (found := _TRAILING_COMMENT.search(line)):
                line = line[: found.start()].rstrip()
            if line.strip(' \t,;|"'):
                yield number, line

    def plain(self, first: int) -> np.ndarray | None:
        """From line `first` on, quickly, if each holds as many finite numbers with a decimal point."""
        try:
            separator = None if self.separator == " " else self.separator
            table = np.loadtxt(
                islice(self._lines, first - 1, None), delimiter=separator, comments=None, ndmin=2
            )
        except ValueError:
            return None
        return table if np.isfinite(table).all() else None

    def rows(self, first: int = 1) -> Iterator[Row]:
        return ((number, cells_of(line, self.separator)) for number, line in self.lines(first))


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        split = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        return [line]
    cells = [cell.strip().strip("'") for cell in split]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(cells: list[str]) -> bool:
    return not cells or (cells[0].startswith(("#", "%", "//")) and not _CELL_ERROR.fullmatch(cells[0]))


def is_data(cells: list[str]) -> bool:
    return not is_comment(cells) and sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 2


def is_numbers(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(NUMBER.fullmatch(cell) for cell in cells)


def bare(line: str) -> str:
    """A line without its comment mark or a label such as 'columns:', and with units joined to their names."""
    line = re.sub(r"^\s*(#+|%+|//) *([A-Za-z ]+: *)?", "", line)
    return re.sub(r"(?<! ) +(?=[\[(])", "", line)
