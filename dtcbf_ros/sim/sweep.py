"""Scenarios over a grid of parameters and seeds. Finished runs are kept, so a sweep can be resumed."""

import csv
import hashlib
import io
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dtcbf_ros import __version__
from dtcbf_ros.config import Config
from dtcbf_ros.config.parameter_file import FIRST_RELEASE, GENTLE_OBSTACLE_BRAKING
from dtcbf_ros.config.schema import Bounds
from dtcbf_ros.errors import InputError
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.runner import run_all
from dtcbf_ros.sim.scenario import Scenario
from dtcbf_ros.sim.world import World
from dtcbf_ros.support.files import check_writable, read_text
from dtcbf_ros.support.progress import say
from dtcbf_ros.support.settings import fingerprint, updated
from dtcbf_ros.support.sheet import LARGEST

_MANY_RUNS, _MOST_RUNS = 1000, 100_000
# Versions up to 0.2.0 lacked these, and a file of theirs does not give them their defaults.
_LATER = ("emergency_deceleration", "grip")
_COLUMNS = (
    "steps",
    "min_margin",
    "max_offset",
    "max_acceleration",
    "max_jerk",
    "rms_jerk",
    "min_clearance",
    "unsafe_steps",
    "intervention_share",
)


class Run(NamedTuple):
    """The plant follows `config`; only the controller is given `setting`."""

    setting: dict[str, Any]
    scenario: Scenario
    config: Config


class Verdict(NamedTuple):
    """One setting over all its runs: the smallest margin and the mean RMS jerk."""

    setting: dict[str, Any]
    margin: float
    jerk: float
    safe: bool


class Sweep:
    def __init__(
        self, scenarios: Sequence[Scenario], config: Config, grid: Mapping[str, Sequence[Any]], seeds: int
    ) -> None:
        count = math.prod(map(len, grid.values())) * len(scenarios) * seeds
        if count > _MOST_RUNS:
            raise InputError(f"this sweep has {count:,} runs, and the limit is {_MOST_RUNS:,}")
        if count > _MANY_RUNS:
            say(f"dtcbf: this sweep has {count:,} runs")
        self._settings = [dict(zip(grid, choice)) for choice in itertools.product(*grid.values())]
        if "rate" in grid or not self._settings:
            raise InputError(
                "rate cannot be swept: use --set" if "rate" in grid else "a --grid has no values"
            )
        for setting in self._settings:  # fail now, not an hour in
            updated(config, setting)
        for scenario in scenarios:
            World(scenario, config)
        self.runs = [
            Run(setting, updated(scenario, {"seed": scenario.seed + seed}), config)
            for setting in self._settings
            for scenario in scenarios
            for seed in range(seeds)
        ]
        self.results: dict[int, dict[str, Any]] = {}  # in the order of the journal
        self.table = Path("runs.csv")

    def run(self, folder: Path, workers: int = -1, cluster: str | None = None) -> None:
        """Do the runs that `folder` does not hold yet. However that ends, runs.csv lists the finished."""
        journal, self.table = self._open(folder), self._unedited(folder / "runs.csv")
        check_writable(self.table)
        waiting = [index for index in range(len(self.runs)) if index not in self.results]
        try:
            with journal.open("a") as file:
                for done, result in run_all(
                    _simulate, [self.runs[i] for i in waiting], "sweep", workers, cluster
                ):
                    self.results[waiting[done]] = result
                    print("\n" + json.dumps([waiting[done], result]), end="", file=file, flush=True)
        finally:
            self.table.write_bytes(self._as_table(len(self.results)))

    def verdicts(self, min_margin: float) -> list[Verdict]:
        """A setting is safe if every run keeps all limits and `min_margin`, and never has to recover."""
        each, verdicts = len(self.runs) // len(self._settings), []
        for number, setting in enumerate(self._settings):
            results = [self.results[index] for index in range(number * each, (number + 1) * each)]
            margin = min(result["min_margin"] for result in results)
            held = not any(result["failures"] or "recovering" in result["statuses"] for result in results)
            jerk = sum(result["rms_jerk"] for result in results) / each
            verdicts.append(Verdict(setting, margin, jerk, held and margin >= min_margin))
        return verdicts

    def warnings(self) -> list[str]:
        """Name a table that was kept, and the other releases whose runs the journal holds."""
        versions = Counter(result.get("version", FIRST_RELEASE) for result in self.results.values())
        edited = [f"runs.csv was edited and is kept, so the table is {self.table.name}"] * (
            self.table.name != "runs.csv"
        )
        return edited + [
            f"{count} of these runs were made by version {version}, whose controller differs; "
            "choose another --out to make them again"
            for version, count in versions.items()
            if version != __version__
        ]

    def _plan(self, described: Callable[[Config], str] = fingerprint) -> str:
        """The first line of the journal, which tells this sweep from any other."""
        roads = [
            read_text(Path(file), LARGEST)
            for file in sorted({run.scenario.road.file for run in self.runs} - {""})
        ]
        runs = ", ".join(
            f"Run(setting={setting!r}, scenario={fingerprint(scenario)}, config={described(config)})"
            for setting, scenario, config in self.runs
        )
        return json.dumps(hashlib.sha256(f"([{runs}], {roads!r})".encode()).hexdigest())

    def _open(self, folder: Path) -> Path:
        journal, plan = folder / "journal.jsonl", self._plan()
        lines = journal.read_text().splitlines() if journal.is_file() else []
        if lines[:1] != [plan] and not self._is_older(lines):
            if folder.exists() and (folder.is_file() or any(folder.iterdir())):
                raise InputError(f"{folder} holds something other than this sweep: choose another --out")
            folder.mkdir(parents=True, exist_ok=True)
            journal.write_text(plan)
        for line in lines[1:]:
            with suppress(ValueError):  # a line that was being written when the sweep was killed
                index, result = json.loads(line)
                self.results[index] = result
        if lines and lines[0] != plan and len(self.results) < len(self.runs):
            with journal.open("r+") as file:  # the runs to come depend on the later parameters too
                file.write(plan)
        return journal

    def _is_older(self, lines: Sequence[str]) -> bool:
        """Whether this is the sweep's journal as a version without the later parameters left it."""
        versions = set(re.findall(r'"version": "([^"]*)"', "".join(lines)))
        return versions <= {"0.2.0"} and any(
            lines[:1] == [self._plan(partial(_as_before, stated=stated))] for stated in (False, True)
        )

    def _unedited(self, path: Path) -> Path:
        """This name or the first numbered one, whose file is missing or as some run of this sweep left it."""
        for number in itertools.count(2):
            if not path.exists():
                break
            there = path.read_bytes()
            if there == self._as_table(there.count(b"\r\n") - 1):
                break
            path = path.with_stem(f"runs-{number}")
        return path

    def _as_table(self, count: int) -> bytes:
        """Of the first so many runs that finished."""
        writer = csv.writer(text := io.StringIO())
        writer.writerow([*self._settings[0], "scenario", "seed", *_COLUMNS, "failures"])
        for index, result in sorted(itertools.islice(self.results.items(), max(0, count))):
            setting, scenario, _ = self.runs[index]
            figures = [
                f"{value:.6g}" if isinstance(value, float) else value for value in map(result.get, _COLUMNS)
            ]
            names = map(_as_text, [*setting.values(), scenario.name])
            writer.writerow([*names, scenario.seed, *figures, "; ".join(result["failures"])])
        return text.getvalue().encode(errors="backslashreplace")


def _as_before(config: Config, stated: bool) -> str:
    """As 0.2.0 had it, whose default bounds.obstacle_braking was 3.5. It named an 8 only if `stated`."""
    gentle, usual, braking = GENTLE_OBSTACLE_BRAKING, Bounds.obstacle_braking, config.bounds.obstacle_braking
    swapped = usual if braking == gentle else gentle if braking == usual and stated else braking
    text = fingerprint(updated(config, {"bounds.obstacle_braking": swapped}), _LATER)
    return (
        text.replace(f"obstacle_braking={gentle}", f"obstacle_braking={usual}") if swapped == gentle else text
    )


def _as_text(cell: object) -> object:
    """A spreadsheet takes a cell that starts so for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell


def _simulate(run: Run) -> dict[str, Any]:
    summary = Simulation(run.scenario, run.config, updated(run.config, run.setting)).run()
    return {**summary, "version": __version__}
