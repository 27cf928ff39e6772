"""Text tables, as people and spreadsheets save them: their lines, separator and cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from dtcbf_ros.files import read_text

SEPARATORS = ";\t| ,"
SAMPLE = 200  # lines from which the separator and the columns are told
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_CELL_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # a spreadsheet's, which is no comment
_TRAILING_COMMENT = re.compile(r"\s#(\s|[a-z]|$)")
_STARTS_AS_NUMBER = re.compile(r"\s*[-+.\d]")

Row = tuple[int, list[str]]  # line number and cells


class Sheet:
    """A table in a file. Lines are numbered from 1, and blank ones are passed over."""

    def __init__(self, path: Path) -> None:
        self._lines = read_text(path).replace("−", "-").split("\n")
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
