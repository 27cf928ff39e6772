"""`dtcbf identify` on seeded cars, whose plant shares no code with the fit."""

import argparse
import math
import random
from collections import defaultdict, deque

import numpy as np

from dtcbf_ros import Config, load_config
from dtcbf_ros.identify.drive import identify
from dtcbf_ros.identify.log import Log, Signal
from dtcbf_ros.identify.parameter_file import fitted_values
from dtcbf_ros.lateral.car.bicycle import understeer
from dtcbf_ros.lateral.decide.probe import following, weave
from dtcbf_ros.sim.campaign import Trial, build, observe
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.runner import run_all
from dtcbf_ros.support.settings import updated, values

KNOWN = ("vehicle.mass", "vehicle.cg_to_front", "vehicle.cg_to_rear")


def seeded_car(seed: int) -> Config:
    draw = random.Random(f"car {seed}")
    mass, wheelbase, front = draw.uniform(1000, 3000), draw.uniform(2.4, 3.6), draw.uniform(0.4, 0.52)
    rear_slip = draw.uniform(0.004, 0.008)
    front_slip = rear_slip + draw.uniform(0.0, 0.006)
    vehicle = {
        "mass": mass,
        "cg_to_front": front * wheelbase,
        "cg_to_rear": (1 - front) * wheelbase,
        "yaw_inertia": mass * front * (1 - front) * wheelbase**2 * draw.uniform(0.8, 1.15),
        "stiffness_front": mass * (1 - front) / front_slip,
        "stiffness_rear": mass * front / rear_slip,
    }
    ranges = {
        "delay": (0.02, 0.24),
        "time_constant": (0.02, 0.27),
        "max_rate": (0.3, 0.8),
        "gain": (0.8, 1.2),
    }
    actuator = {name: draw.uniform(*ends) for name, ends in {**ranges, "offset": (-0.005, 0.005)}.items()}
    return load_config("default", {"vehicle": vehicle, "actuator": actuator})


def guess(truth: Config) -> Config:
    return load_config("default", {name: values(truth)[name] for name in KNOWN})


def drive(truth: Config, seed: int, seconds: float = 120.0, size: float = 1.0) -> dict[str, np.ndarray]:
    """The shipped weave, by a driver who knows only the default car, at three speeds and in gusts.

    Returns the true signals at 100 Hz. Odd seeds smooth the weave, as the filter's jerk limit does.
    """
    draw, car, actuator, known = random.Random(f"drive {seed}"), truth.vehicle, truth.actuator, load_config()
    speeds = np.repeat([draw.uniform(6, 10), draw.uniform(20, 28), draw.uniform(12, 18)], 2)
    profile = np.interp(
        np.arange(round(100 * seconds)) / 100 / seconds, (0, 0.25, 0.4, 0.65, 0.75, 1), speeds
    )
    a, b, dt = car.cg_to_front, car.cg_to_rear, 0.002
    grips = car.mass * 9.81 * b / (a + b), car.mass * 9.81 * a / (a + b)
    angle = nu = r = heading = offset = wind = extra = 0.0
    sent, rows = deque([0.0] * round(actuator.delay / dt)), []
    for tick, speed in enumerate(profile.tolist()):
        extra += (size * weave(known, tick / 100, speed) - extra) * (0.06 if seed % 2 else 1.0)
        command = following(known, offset, speed * math.sin(heading) + nu, speed, 0.0) + extra
        rows.append((tick / 100, speed, r, command, angle, nu))
        wind += draw.gauss(0, 0.1 * math.sqrt(0.01)) - 0.005 * wind
        for _ in range(5):
            sent.append(actuator.gain * command + actuator.offset)
            move = (sent.popleft() - angle) * -math.expm1(-dt / actuator.time_constant)
            angle += max(-actuator.max_rate * dt, min(actuator.max_rate * dt, move))
            slips = angle - math.atan2(nu + a * r, speed), math.atan2(b * r - nu, speed)
            front = grips[0] * math.tanh(car.stiffness_front * slips[0] / grips[0]) * math.cos(angle)
            rear = grips[1] * math.tanh(car.stiffness_rear * slips[1] / grips[1])
            offset, heading = offset + dt * (speed * math.sin(heading) + nu), heading + dt * r
            nu += dt * ((front + rear) / car.mass - speed * r + wind)
            r += dt * (a * front - b * rear) / car.yaw_inertia
    return dict(
        zip(("time", "speed", "yaw_rate", "command", "steering", "lateral_velocity"), np.array(rows).T)
    )


def measured(true: dict[str, np.ndarray], seed: int) -> dict[str, np.ndarray]:
    """With noise, a gyro bias, outliers and gaps, at 20 to 100 Hz. Some have an angle, or a side speed."""
    draw, count = np.random.default_rng(seed), len(true["time"])
    sizes = {"speed": 0.03, "yaw_rate": 0.003, "steering": 0.002, "lateral_velocity": 0.03}
    found = {name: column + sizes.get(name, 0.0) * draw.normal(size=count) for name, column in true.items()}
    found["yaw_rate"] += draw.uniform(-0.002, 0.002) + (draw.random(count) < 0.003) * draw.normal(
        0, 0.5, count
    )
    kept = np.arange(count) % draw.choice([1, 2, 5]) == 0
    for start in draw.integers(0, count, 3):
        kept[start : start + 80] = False
    dropped = {"steering": draw.random() < 0.5, "lateral_velocity": draw.random() < 2 / 3}
    return {name: column[kept] for name, column in found.items() if not dropped.get(name)}


def yaw_gain(config: Config, speed: float) -> float:
    return config.actuator.gain * speed / (config.vehicle.wheelbase + understeer(config.vehicle) * speed**2)


def trial(seed: int) -> dict:
    truth = seeded_car(seed)
    table = measured(drive(truth, seed), seed)
    time = table.pop("time")
    signals = {name: Signal(time + 0.005 * (name == "command"), column) for name, column in table.items()}
    findings = identify([Log("", signals)], guess(truth), KNOWN)
    fitted = updated(guess(truth), fitted_values(findings))
    true = {**values(truth), "understeer": understeer(truth.vehicle)}
    late = [abs(values(fitted)[name] - true[name]) for name in ("actuator.delay", "actuator.time_constant")]
    gains = [
        abs(yaw_gain(fitted, speed) / yaw_gain(truth, speed) - 1)
        for speed in np.linspace(*findings.speeds, 5)
    ]
    margins = []
    for index in (2 * seed, 2 * seed + 1):
        scenario = updated(build(Trial(index))[0], {"plant.car": "config", "plant.model": "drift"})
        speed, segments = scenario.speed, scenario.road.segments
        if abs(segments[1].curvature) * truth.vehicle.wheelbase > 0.4:  # these cars have less lock
            scenario = updated(scenario, {"road.segments": [], "speed": speed})
        margins.append(observe(Simulation(scenario, truth, fitted))["min_margin"])
    return {
        "errors": [*late, max(gains)],
        "covered": {
            e.name: e.low <= true[e.name] <= e.high for e in findings.estimates if e.name[0] not in "nb"
        },
        "passed": findings.trial.passed,
        "margin": min(margins),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, default=100)
    results = dict(run_all(trial, list(range(parser.parse_args().cars)), "cars", -1, None))
    errors, covered = np.array([entry["errors"] for entry in results.values()]), defaultdict(list)
    for entry in results.values():
        for name, inside in entry["covered"].items():
            covered[name].append(inside)
    print(f"within 20 ms, 20 ms and 5 %: {(errors <= (0.02, 0.02, 0.05)).all(axis=1).sum()} of {len(errors)}")
    print(
        "delay, lag and yaw gain; median",
        np.median(errors, axis=0).round(4),
        "worst",
        errors.max(axis=0).round(4),
    )
    print("passed on the unseen part:", sum(entry["passed"] for entry in results.values()))
    for name, inside in covered.items():
        print(f"{name}: shown in {len(inside)}, with the truth inside its interval in {sum(inside)}")
    margins = [entry["margin"] for entry in results.values()]
    print(
        f"hostile runs: {sum(margin < 0 for margin in margins)} cars left; least margin {min(margins):.3f} m"
    )


if __name__ == "__main__":
    main()
