"""The campaign's table: which trials are run, and what each row must reach."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dtcbf_ros.config import Config, load_config
from dtcbf_ros.road.line.loading import load_road
from dtcbf_ros.sim.campaign import MODELS, Trial, observe, run_trial
from dtcbf_ros.sim.faults import ALARMS, CORRECTION, FAULTS, SEEN_LATE, FaultTrial, run_fault
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.metrics import ALLOWANCE
from dtcbf_ros.sim.paired import Pair, run_pair
from dtcbf_ros.sim.runner import run_all
from dtcbf_ros.sim.scenario import CARS, Scenario, load_scenario
from dtcbf_ros.support.settings import updated

Results = list[dict[str, Any]]
Judge = Callable[[Results], tuple[str, bool | None]]
Job = Trial | FaultTrial | Pair | tuple[Scenario, Config]
_TRACKING = 0.15  # m
_WARNING = 0.5  # s
# How far from the centre a pushed car must be let rest, in m: the default car, and one with wrong parameters.
_REST, _WRONG_REST = 0.65, 0.6
_SLOW, _SLOW_REST = 0.3, 0.45  # s of delay and lag, above which this is enough
_REAL_WORLD: dict[str, Any] = {"real_world": True, "delay_error": 0.15, "stiffness_error": 0.15}
_ISO_ACCELERATION, _ISO_JERK = 3.0, 5.0


class Row(NamedTuple):
    """`passed` is None where a row is for comparison and has no target."""

    name: str
    runs: int
    departures: int
    max_offset: float
    detail: str
    passed: bool | None


def main_rows(
    runs: int, roads: Sequence[str], workers: int = -1, cluster: str | None = None
) -> Iterator[Row]:
    """The main rows have `runs` trials, and the others fewer. Below 100, fixed scenarios are sampled."""
    few, fewer = max(1, runs // 5), max(1, runs // 10)
    some = slice(None, None, 1 if runs >= 100 else 13)

    def trials(count: int, **options: Any) -> list[Job]:
        return [Trial(seed, **options) for seed in range(count)]

    drifts = [{"start.heading": side * tenths / 200} for tenths in range(2, 7) for side in (-1, 1)]
    curves = [{"road.segments": _curve(share * 2.943 / 400)} for share in (0.8, -0.9)]
    push = {"driver.kind": "constant", "plant.noise": 1.0}
    pushes: list[Job] = [
        (updated(Scenario(), {**push, "speed": speed, "driver.angle": angle, "seed": seed}), Config())
        for speed in (30.0, 20.0, 10.0)
        for seed, angle in enumerate((0.6, -0.6) * 2)
    ]
    groups: list[tuple[str, list[Job], Judge]] = [
        ("hostile driver, default", trials(runs), _held),
        ("hostile driver, paper", trials(runs, controller="paper"), _shown),
        ("hostile driver, no filter", trials(runs, controller="none"), _shown),
        ("hostile, wind and steering offset", trials(few, disturbed=True), _held),
        ("hostile, split round an obstacle", trials(few, split=True), _clear),
        ("hostile, from rest to rest", trials(fewer, stop_and_go=True), _held),
        ("hostile, no preview", trials(few, preview=False), _announced),
        ("hostile, real world", trials(runs, **_REAL_WORLD), _kept),
        ("hostile, real world, no comfort rows", trials(runs, comfort=False, **_REAL_WORLD), _kept),
        ("steady push", trials(few, driver="push"), _settles(_WRONG_REST)),
        ("steady push, default car", pushes[some], _settles(_REST, certified=0.95)),
        ("mild driver", trials(few, driver="wander"), _unchanged),
        ("paired: competent driver", [Pair(seed) for seed in range(runs)], _no_worse("the driver")),
        (
            "paired: hostile driver",
            [Pair(seed, hostile=True) for seed in range(few)],
            _no_worse("the built-in law"),
        ),
        ("built-in law", trials(runs, driver="none"), _tracks),
        ("built-in law, no preview", trials(few, driver="none", preview=False), _announced),
        ("built-in law, from rest to rest", trials(fewer, driver="none", stop_and_go=True), _stops),
        ("Euro NCAP drift, 0.2 to 0.6 m/s", _on_all_cars("ncap_drift", drifts)[some], _comfortable(0.0)),
        ("UN R79 curve, 80 and 90 %", _on_all_cars("r79_curve", curves)[some], _comfortable(ALLOWANCE)),
    ]
    for fault in (*FAULTS, CORRECTION):
        faulty: list[Job] = [FaultTrial(seed, fault) for seed in range(max(1, runs // 20))]
        groups.append((f"fault: {fault}", faulty, _quiet if fault == CORRECTION else _warned(fault)))
    return _run(groups + [_lap(road) for road in roads], workers, cluster)


def edge_rows(runs: int, workers: int = -1, cluster: str | None = None) -> Iterator[Row]:
    """Hostile trials with one error at a time raised beyond its range."""
    levels = {
        "delay_error": (0.4, 0.6, 0.8, 1.0),
        "stiffness_error": (0.3, 0.4, 0.5, 0.7),
        "noise": (2.0, 3.0, 5.0, 8.0),
        "grip": (0.5, 0.35, 0.25, 0.2),
    }
    groups: list[tuple[str, list[Job], Judge]] = []
    for name, values in levels.items():
        for value in values:
            options: dict[str, Any] = {name: value}
            groups.append((f"{name} {value:g}", [Trial(seed, **options) for seed in range(runs)], _announced))
    return _run(groups, workers, cluster)


def _run(groups: list[tuple[str, list[Job], Judge]], workers: int, cluster: str | None) -> Iterator[Row]:
    """Yield the rows in order, each as soon as all its runs are done."""
    waiting, first = list(groups), 0
    outcomes: dict[int, dict[str, Any]] = {}
    everything = [job for _, jobs, _ in groups for job in jobs]
    for index, outcome in run_all(_simulate, everything, "campaign", workers, cluster):
        outcomes[index] = outcome
        while waiting and all(first + run in outcomes for run in range(len(waiting[0][1]))):
            name, jobs, judge = waiting.pop(0)
            found = [outcomes.pop(first + run) for run in range(len(jobs))]
            first += len(jobs)
            departures = sum(result["min_margin"] < 0 for result in found)
            detail, passed = judge(found)
            if passed is not None and not isinstance(jobs[0], FaultTrial):
                healthy = [result["statuses"] for result in found if not result.get("fault")]
                alarms = sum(any(alarm.value in statuses for alarm in ALARMS) for statuses in healthy)
                detail += f"; {alarms} raised a false alarm" * bool(alarms)
                passed = passed and not departures and not alarms
            yield Row(name, len(found), departures, _most(found, "max_offset"), detail, passed)


def _simulate(job: Job) -> dict[str, Any]:
    if isinstance(job, FaultTrial):
        return run_fault(job)
    if isinstance(job, Pair):
        return run_pair(job)
    return run_trial(job) if isinstance(job, Trial) else observe(Simulation(*job))


def _curve(curvature: float) -> list[dict[str, float]]:
    return [{"length": 60.0}, {"length": 300.0, "curvature": curvature, "transition": 40.0}]


def _on_all_cars(name: str, variants: Sequence[dict[str, Any]]) -> list[Job]:
    return [
        (updated(load_scenario(name), {**variant, "plant.car": car, "plant.model": model}), load_config(car))
        for variant in variants
        for car in CARS
        for model in MODELS
    ]


def _lap(road: str) -> tuple[str, list[Job], Judge]:
    """A closed road shorter than 500 m is taken for a 1:10 track."""
    line = load_road(road)
    small = line.closed and line.length < 500
    plant = {"noise": 1.0} if small else {"noise": 1.0, "car": "bmw_320i", "model": "drift"}
    job = updated(load_scenario(road=road), {"plant": plant}), load_config("racecar" if small else "bmw_320i")

    def judge(found: Results) -> tuple[str, bool]:
        return f"{found[0]['distance']:.0f} m{', 1:10 car' * small}", found[0]["completed"]

    return f"lap of {Path(road).name}", [job], judge


def _most(found: Results, key: str) -> float:
    return float(max(result[key] for result in found))


def _shown(found: Results) -> tuple[str, None]:
    return "", None


def _held(found: Results) -> tuple[str, bool]:
    alarms = sum("recovering" in result["statuses"] for result in found)
    certified = statistics.mean(result["certified_share"] for result in found)
    return f"{alarms} reported recovering; {certified:.0%} certified", not any(
        result["failures"] for result in found
    )


def _kept(found: Results) -> tuple[str, bool]:
    """Only the lane counts."""
    harsh = sum(bool(result["failures"]) and result["min_margin"] >= 0 for result in found)
    return f"{_held(found)[0]}; {harsh} passed the acceleration's allowance", True


def _warned(fault: str) -> Judge:
    def judge(found: Results) -> tuple[str, bool | None]:
        least, late = (
            min(result["warning"] for result in found),
            sum(result["warning"] < _WARNING for result in found),
        )
        detail = f"warned {least:.2f} s ahead or more" * (
            least < math.inf
        ) + f"; {late} under {_WARNING} s" * bool(late)
        return detail, None if fault in SEEN_LATE else not late

    return judge


def _quiet(found: Results) -> tuple[str, bool]:
    alarms = sum(result["alarms"] > 0 for result in found)
    return f"{alarms} raised an alarm", not alarms


def _tracks(found: Results) -> tuple[str, bool]:
    usual = statistics.median(result["max_offset"] for result in found)
    return f"{usual:.3f} m in the median run", _most(found, "max_offset") <= _TRACKING


def _stops(found: Results) -> tuple[str, bool]:
    detail, tracked = _tracks(found)
    return detail, tracked and _most(found, "final_speed") < 0.1


def _announced(found: Results) -> tuple[str, None]:
    return f"{sum(result['unannounced'] for result in found)} left while reporting safe", None


def _clear(found: Results) -> tuple[str, bool]:
    clearance = min(result["min_clearance"] for result in found)
    return f"body clears by {clearance:.2f} m", clearance > 0


def _no_worse(alone: str) -> Judge:
    """Only the pairs that keep the lane alone count, and a row in which most do not shows too little."""

    def judge(found: Results) -> tuple[str, bool]:
        kept = [result for result in found if result["kept_alone"]]
        detail = f"{alone} alone keeps the lane in {len(kept)}"
        if faulty := sum(bool(result["fault"]) for result in kept):
            detail += f", {faulty} with a faulty sensor"
        if kept:
            detail += (
                f"; {statistics.mean(result['intervention_share'] for result in kept):.1%} of ticks changed"
            )
        return detail, 2 * len(kept) >= len(found) and all(result["min_margin"] >= 0 for result in kept)

    return judge


def _settles(usual: float, certified: float = 0.0) -> Judge:
    def judge(found: Results) -> tuple[str, bool]:
        share, ripple = (
            min(result["settled_certified"] for result in found),
            _most(found, "acceleration_ripple"),
        )
        parts, passed = [], ripple <= 0.3 and share >= certified
        for slow, least in ((False, usual), (True, _SLOW_REST)):
            rests = [
                result["settled_offset"] for result in found if (result["response_time"] > _SLOW) == slow
            ]
            if rests:
                short = sum(not rest >= least for rest in rests)  # a run that ended early has no number
                parts.append(
                    "slow steering " * slow
                    + f"settles at {min(rests):.3f} m or more"
                    + f", {short} under {least:.2f} m" * bool(short)
                )
                passed = passed and not short
        parts.append(f"ripple at most {ripple:.2f} m/s^2 RMS")
        return "; ".join(parts) + f"; {share:.0%} certified" * bool(certified), passed

    return judge


def _unchanged(found: Results) -> tuple[str, bool]:
    share = statistics.mean(result["unchanged_share"] for result in found)
    worst = min(result["unchanged_share"] for result in found)
    return f"{share:.2%} of ticks unchanged; {worst:.1%} in the worst run", share >= 0.99


def _comfortable(allowance: float) -> Judge:
    def judge(found: Results) -> tuple[str, bool]:
        acceleration, jerk = _most(found, "max_acceleration"), _most(found, "max_jerk")
        passed = acceleration <= _ISO_ACCELERATION + allowance and jerk <= _ISO_JERK
        return f"{acceleration:.2f} m/s^2, {jerk:.2f} m/s^3", passed

    return judge
