"""Seeded trials on CommonRoad's cars, with a controller that is wrong about them."""

import math
import random
from dataclasses import dataclass, replace
from typing import Any

from dtcbf_ros.config import Config, load_config
from dtcbf_ros.config.schema import Actuator, Vehicle
from dtcbf_ros.sim.drivers import LONGITUDINAL
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.scenario import CARS, Scenario
from dtcbf_ros.sim.world import World
from dtcbf_ros.support.settings import updated, values

MODELS = ("single_track", "drift", "multi_body")
_HOLD = 3.0  # s in each curve
# Made-up cars with the understeer of real ones: 2.9 and 4.3 degrees for each g.
UNDERSTEERING = (
    Vehicle(1650.0, 2900.0, 1.11, 1.59, 90000.0, 120000.0, width=1.8, length=4.6),
    Vehicle(3000.0, 7500.0, 1.60, 2.06, 110000.0, 170000.0, width=2.0, length=5.9),
)


@dataclass(frozen=True)
class Trial:
    """One run. `driver` is hostile, push, wander or none; `controller` is default, paper or none."""

    seed: int
    driver: str = "hostile"
    controller: str = "default"
    delay_error: float = 0.2
    stiffness_error: float = 0.2
    noise: float = 1.0
    grip: float = 1.0
    disturbed: bool = False  # by side wind and a steering offset
    preview: bool = True
    split: bool = False
    stop_and_go: bool = False  # from rest to rest, never at a steady speed for long
    real_world: bool = False  # an understeering car, and all the flaws of `_flaws`
    slowest: float = 3.0  # m/s
    comfort: bool = True  # False leaves only the barrier's rows to bound the command


class Draw(random.Random):
    """The seeded choices that trials share."""

    def between(self, low: float, high: float) -> float:
        """Failures live at the ends of a range, so half the draws are made there."""
        return self.choice([low, high, self.uniform(low, high), self.uniform(low, high)])

    def belief(self, truth: Config, stiffness_error: float, delay_error: float) -> Config:
        """The parameters that the controller is given, wrong by up to these shares."""
        wrong = {
            name: values(truth)[name] * (1 + error * self.between(-1, 1))
            for name, error in (
                ("vehicle.stiffness_front", stiffness_error),
                ("vehicle.stiffness_rear", stiffness_error),
                ("actuator.delay", delay_error),
            )
        }
        return updated(truth, wrong)

    def hostile(self, truth: Config, speed: float, side: int) -> dict[str, Any]:
        """A scenario's driver who tries to leave the lane."""
        lock = truth.actuator.max_angle
        gentle = min(lock, self.uniform(1, 6) * truth.vehicle.wheelbase / speed**2)
        drivers: list[dict[str, Any]] = [
            {"kind": "constant", "angle": side * lock, "start": self.uniform(0, 6)},
            {"kind": "lurch", "angle": self.choice([lock, gentle]), "period": self.uniform(0.2, 2.5)},
            {"kind": "weave", "angle": self.choice([lock, gentle])},
        ]
        return self.choice(drivers)


def build(trial: Trial) -> tuple[Scenario, Config, Config]:
    """Draw the scenario, the true parameters, and those that the controller is given."""
    draw = Draw(trial.seed)
    between = draw.between
    car, speed = draw.choice(CARS), between(trial.slowest, 30.0)
    truth = load_config(car, {"actuator.delay": between(0, 0.24), "actuator.time_constant": between(0, 0.27)})
    if trial.real_world:
        car, truth = "config", replace(truth, vehicle=draw.choice(UNDERSTEERING))
        truth = updated(truth, {"actuator.max_angle": Actuator.max_angle})
    belief = draw.belief(truth, trial.stiffness_error, trial.delay_error)
    if trial.controller == "paper":
        belief = load_config(
            "paper", {name: value for name, value in values(belief).items() if "vehicle." in name}
        )

    # An S-bend, whose clothoids ask for at most half the steering rate and 2 m/s^3.
    demand = draw.choice([-1, 1]) * between(0, 2.0)
    curvature = demand / speed**2
    if trial.real_world:  # these cars have less lock, and a curve takes at most three quarters of it
        tightest = math.tan(0.75 * truth.actuator.max_angle) / truth.vehicle.wheelbase
        curvature = max(-tightest, min(tightest, curvature))
    turning = max(1.0, math.atan(abs(curvature) * truth.vehicle.wheelbase) / (0.5 * truth.actuator.max_rate))
    pieces = [
        (2.0, 0.0, 0.0),
        (turning + _HOLD, curvature, turning),
        (2 * turning + _HOLD, -curvature, 2 * turning),
    ]
    segments = [
        {"length": time * speed, "curvature": bend, "transition": ramp * speed} for time, bend, ramp in pieces
    ]

    lock, side = truth.actuator.max_angle, draw.choice([-1, 1])
    drivers = {
        "hostile": draw.hostile(truth, speed, side),
        "push": {"kind": "constant", "angle": side * lock},
        "wander": {"kind": "wander", "period": 8.0},
    }
    # The single-track model has no peak friction, and the multi-body one cannot drive off.
    models = MODELS[1:] if trial.grip != 1 else MODELS[:2] if trial.stop_and_go else MODELS
    changes: dict[str, Any] = {
        "seed": trial.seed,
        "speed": speed,
        "duration": sum(time for time, _, _ in pieces),
        "road": {"segments": segments, "preview": trial.preview},
        "driver": drivers.get(trial.driver, {}),
        "plant": {
            "model": draw.choice(models),
            "car": car,
            "noise": trial.noise,
            "grip": trial.grip,
            "measures_steering": draw.random() < 0.5,
            "steering_offset": trial.disturbed * between(-0.003, 0.003),
            "side_acceleration": trial.disturbed * between(-0.5, 0.5),
        },
    }
    if trial.real_world:
        changes["plant"].update(model="drift", backlash=0.002, bank=draw.choice([-0.04, 0.04]))
        changes["sensing"] = _flaws(draw)
    if trial.driver in ("push", "wander"):  # one steady curve, to settle in
        changes.update(duration=20.0, road={"segments": segments[:2]})
    if trial.stop_and_go:
        length = draw.uniform(0.4, 1.0) * changes["duration"] * speed
        top = min(speed, math.sqrt(LONGITUDINAL * length))
        changes.update(start={"speed": 0.0}, stop_at=length, duration=length / top + top / LONGITUDINAL + 2)
    if trial.split:
        bend, start = min(0.01, 0.7 / speed**2), draw.uniform(1, 5) * speed
        apart = math.sqrt(2 * 2.5 / bend)  # where the lanes leave 0.2 m between the body and the obstacle
        changes.update(
            duration=(start + apart + 12) / speed + 1,
            road={},
            split={"distance": start, "curvatures": [bend, -bend], "length": 2 * apart},
            obstacles=[{"distance": start + apart + 3.5, "length": 2.0, "width": 1.0}],
        )
    return updated(Scenario(), changes), truth, belief


def _flaws(draw: Draw) -> dict[str, Any]:
    """Sensors as public drives show them, with the noise's size left as it is."""
    between = draw.between
    return {
        "lateral_velocity": draw.choice(["measured", "zero", "rear_axle", "none"]),
        "correlation_time": between(0.2, 1.0),
        "offset_bias": between(-0.01, 0.01),
        "heading_bias": between(-0.001, 0.001),
        "yaw_rate_bias": between(-0.001, 0.001),
        "preview_error": 0.0003,
        "rate": draw.choice([20.0, 25.0, 50.0, 100.0]),
        "latency": between(0.0, 0.05),
    }


def run_trial(trial: Trial) -> dict[str, Any]:
    """Run until the end, or until the car is well out of its lane."""
    scenario, truth, belief = build(trial)
    about = {"plant": scenario.plant.model, "speed": scenario.speed}
    if trial.controller == "none":
        largest = unfiltered(World(scenario, truth))
        return {**about, "max_offset": largest, "min_margin": truth.limits.max_offset - largest}
    return {**observe(Simulation(scenario, truth, belief, trial.comfort)), **about}


def observe(simulation: Simulation) -> dict[str, Any]:
    """The summary of a run, and how it settled in its last five seconds."""
    limit, actuator = simulation.world.config.limits.max_offset, simulation.world.config.actuator
    late, left, silent, well_inside, changed = [], False, False, 0, 0
    for step in simulation:
        if step.truth.margin < 0 and not left:
            left, silent = True, step.tick.result.safe
        if abs(step.truth.offset) < limit / 2:
            well_inside += 1
            changed += abs(step.tick.result.steering - step.tick.result.nominal) > 1e-6
        if step.truth.margin < -0.1:
            break
        if step.truth.time >= simulation.world.duration - 5:
            late.append((step.truth.offset, step.truth.acceleration, step.tick.result.certified))
    offsets, accelerations, certified = zip(*late or [(math.nan, math.nan, False)])
    mean = sum(accelerations) / len(accelerations)
    return {
        **simulation.metrics.summary(),
        "completed": simulation.world.progress > 0.999,
        "unannounced": silent,
        "final_speed": simulation.world.car.body.speed,
        "unchanged_share": 1 - changed / max(1, well_inside),
        "response_time": actuator.delay + actuator.time_constant,
        "settled_offset": abs(sum(offsets)) / len(offsets),
        "settled_certified": sum(certified) / len(certified),
        "offset_ripple": max(offsets) - min(offsets),
        "acceleration_ripple": math.sqrt(
            sum((value - mean) ** 2 for value in accelerations) / len(accelerations)
        ),
    }


def unfiltered(world: World) -> float:
    """The largest offset with the driver alone, up to where it passes 1 m."""
    largest = 0.0
    while not world.finished and largest <= 1.0:
        nominal = world.observe(0)[2]
        largest = max(largest, abs(world.advance(nominal.steering if nominal else 0.0).offset))
    return largest
