"""Drives from text tables, whose columns may have other names and units."""

import math
import re
from array import array
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from dtcbf_ros.errors import InputError, suggest
from dtcbf_ros.identify.log import INPUTS, Log, signal
from dtcbf_ros.support.files import read_text
from dtcbf_ros.support.sheet import (
    LARGEST,
    NUMBER,
    SAMPLE,
    SEPARATORS,
    Sheet,
    bare,
    cells_of,
    is_comment,
    is_data,
)

_ANGLE = {"rad": 1.0, "deg": math.pi / 180, "°": math.pi / 180, "mrad": 1e-3}
_SPEED = {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "speed": _SPEED,
    "yaw_rate": {f"{unit}/s": size for unit, size in _ANGLE.items()},
    **dict.fromkeys(INPUTS, _ANGLE),
    "lateral_velocity": _SPEED,
    "roll": _ANGLE,
}
_NEEDED = ("time", "speed", "yaw_rate")
_UNIT_IN_BRACKETS = re.compile(r"(.*)[\[(](.*)[\])]")
_RESTART = 1.0  # s; a clock that goes back further has started again
_ODD = 0.01  # cells for each line
_SLOWEST = 0.5  # s between rows

Column = tuple[int, float]  # its index, and the factor to SI units


def read_table(
    path: Path, named: Mapping[str, str], period: float, show: Callable[[float], None]
) -> list[Log]:
    """`named` maps a quantity to '[-]NAME[:UNIT]', where NAME is a title or a column's number."""
    for quantity in named:
        if quantity not in UNITS:
            raise InputError(f"--column: unknown quantity '{quantity}'{suggest(quantity, UNITS)}")
    text = read_text(path, LARGEST)
    try:
        sheet = Sheet(text)
        first, columns, width = _find_columns(sheet, named)
        table = _numbers(sheet, first, [index for index, _ in columns.values()], width, show)
        values = {name: table[:, at] * factor for at, (name, (_, factor)) in enumerate(columns.items())}
        return _logs(str(path), values, period)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _find_columns(sheet: Sheet, named: Mapping[str, str]) -> tuple[int, dict[str, Column], int]:
    """Return the first line of data, the columns, and how many there may be."""
    above: list[list[str]] = []
    for number, line in islice(sheet.lines(), SAMPLE):
        cells = cells_of(line, sheet.separator)
        if is_data(cells):
            first = number
            break
        splits = [cells_of(bare(line), mark) for mark in sheet.separator + SEPARATORS]
        above.append(next((titles for titles in splits if len(titles) >= len(_NEEDED)), []))
    else:
        raise InputError("no line holds two numbers or more")

    # The nearest line that names most counts. One below it may give the units.
    choices = [(titles, above[index + 1 :]) for index, titles in enumerate(above)][::-1] or [([], [])]
    titles, below = max(
        choices, key=lambda choice: sum(_index(name, named, choice[0]) >= 0 for name in UNITS)
    )
    units = below[0] if below and len(below[0]) == len(titles) else []
    columns = {}
    for quantity in UNITS:
        if (index := _index(quantity, named, titles)) >= 0:
            stated = _split(titles[index], quantity)[1] if index < len(titles) else ""
            stated = stated or "".join(units[index : index + 1]).strip("[]() ")
            columns[quantity] = index, _factor(quantity, named.get(quantity, ""), stated)
        elif quantity in named or quantity in _NEEDED:
            raise InputError(
                f"no column is named {named.get(quantity, quantity)}: "
                f"{'there are ' + ', '.join(titles[:20]) if titles else 'it has no titles'}. "
                f"Say which it is with --column {quantity}=NAME, or give its number"
            )
    return first, columns, len(titles) or 1 << 30


def _index(quantity: str, named: Mapping[str, str], titles: list[str]) -> int:
    wanted = named.get(quantity, quantity).lstrip("-").rsplit(":", 1)[0].strip()
    found = [
        index
        for index, title in enumerate(titles)
        if _key(wanted) in (_key(title), _key(_split(title, quantity)[0]))
    ]
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named {wanted}: give the number of one with --column")
    return found[0] if found else int(wanted) - 1 if wanted.isdecimal() else -1


def _key(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def _split(title: str, quantity: str) -> tuple[str, str]:
    """The name and the unit of 'speed [km/h]' or 'speed_kmh'."""
    if found := _UNIT_IN_BRACKETS.fullmatch(title):
        return found[1], found[2].strip()
    name, _, unit = title.rpartition("_")
    return (name, unit) if unit.lower() in UNITS[quantity] else (title, "")


def _factor(quantity: str, flag: str, stated: str) -> float:
    unit, known = (flag.rpartition(":")[2] if ":" in flag else stated).lower(), UNITS[quantity]
    if unit and unit not in known and not (":" in flag and NUMBER.fullmatch(unit)):
        raise InputError(f"the unit of {quantity} is '{unit}'; known are {', '.join(known)}, or a factor")
    size = known.get(unit) or float(unit.replace(",", ".") or 1)
    return -size if flag.startswith("-") else size


def _numbers(
    sheet: Sheet, first: int, indices: list[int], width: int, show: Callable[[float], None]
) -> np.ndarray:
    """A cell that is empty or no number is a gap. Many with digits are numbers in a form that is not read."""
    found, odd, example = array("d"), 0, ""
    for number, cells in sheet.rows(first):
        if is_comment(cells):
            continue
        if len(cells) > width and all(map(NUMBER.fullmatch, cells[width:])):
            raise InputError(
                f"line {number} has {len(cells)} values under {width} column names; "
                "with decimal commas, separate the columns by ';'"
            )
        for index in indices:
            try:
                found.append(float(cells[index].replace(",", ".")))
            except (ValueError, IndexError):
                found.append(math.nan)
                if index < len(cells) and any(map(str.isdigit, cells[index])):
                    odd, example = odd + 1, example or f"line {number} has '{cells[index]}'"
        if not number % 10_000:
            show(number / len(sheet))
    if odd > max(3, _ODD * len(sheet)):
        raise InputError(f"{odd} cells are not plain numbers such as -1.5: {example}")
    return np.array(found).reshape(-1, len(indices))


def _logs(name: str, values: dict[str, np.ndarray], period: float) -> list[Log]:
    for quantity in _NEEDED:
        if np.isfinite(values[quantity]).sum() < 10:
            raise InputError(f"the column of {quantity} holds fewer than 10 numbers")
    timed = np.isfinite(values["time"])
    values = {quantity: column[timed] for quantity, column in values.items()}
    times = values.pop("time")
    steps = np.diff(times)
    if (usual := float(np.median(np.abs(steps)))) > _SLOWEST:
        raise InputError(
            f"its rows are {usual:.3g} s apart, too far for a fit. "
            "If the time is not in seconds, say so, as in --column time=time:ms"
        )
    restarts = np.flatnonzero(steps < -_RESTART) + 1
    logs = []
    for part in np.split(np.arange(len(times)), restarts):
        signals = {}
        for quantity, column in values.items():
            # A table samples the command, which on average has then stood for half a period.
            if found := signal(times[part] + (quantity == "command") * period / 2, column[part]):
                signals[quantity] = found
        if {"speed", "yaw_rate"} <= signals.keys():
            logs.append(Log(name, signals))
    return logs
