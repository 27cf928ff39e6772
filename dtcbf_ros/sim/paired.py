"""Paired drives in hard bends at a changing speed: a lane kept alone must be kept through the layer."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config, load_config
from dtcbf_ros.config.schema import Actuator
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.messages import Command, RoadMessage, StateMessage
from dtcbf_ros.sim.campaign import UNDERSTEERING, Draw, Trial, observe, unfiltered
from dtcbf_ros.sim.competent import KINDS, CompetentDriver, Style
from dtcbf_ros.sim.loop import Simulation
from dtcbf_ros.sim.plants import car_parameters
from dtcbf_ros.sim.scenario import CARS, Scenario
from dtcbf_ros.sim.world import World
from dtcbf_ros.support.settings import updated

_DURATION, _STRAIGHT = 8.0, 1.0  # s in all, and before the first bend
_TIMES = np.linspace(0.0, _DURATION + 1, 181)
_GRIP_SHARES = 0.2, 0.7  # of limits.grip, that the hardest point of the bends takes
_FAULTY_SHARE = 0.25
_PEDAL_TIME = 0.25  # s over which the driver foresees the change of speed
_BIASES = {"steering": 0.1, "lateral_velocity": 1.0}  # rad and m/s, the largest for each optional sensor
# What a sensor reads, given the true reading, that at the fault's start, and the bias.
_READINGS: dict[str, Callable[[float, float, float], float]] = {
    "biased": lambda now, _, bias: now + bias,
    "reversed": lambda now, *_: -now,
    "stuck": lambda _, first, __: first,
    "zero": lambda *_: 0.0,
    "halved": lambda now, *_: now / 2,
    "doubled": lambda now, *_: now * 2,
}


class Pair(NamedTuple):
    """A competent driver against that driver alone, or a hostile one against the built-in law alone."""

    seed: int
    hostile: bool = False


class Fault(NamedTuple):
    sensor: str  # a field of the state
    kind: str
    start: float  # s
    bias: float


class Drive(NamedTuple):
    """Without a `style`, the scenario says who steers."""

    scenario: Scenario
    truth: Config
    belief: Config
    distances: Array
    speeds: Array  # at those distances
    style: Style | None
    fault: Fault | None

    def world(self) -> World:
        return _DriveWorld(self, self.scenario, self.truth)

    def simulation(self) -> Simulation:
        return Simulation(self.scenario, self.truth, self.belief, world=partial(_DriveWorld, self))


class _DriveWorld(World):
    """With what no scenario can say: the drive's speeds, its driver and its faulty sensor."""

    def __init__(self, drive: Drive, scenario: Scenario, config: Config) -> None:
        self._drive, self._speeding_up = drive, config.bounds.acceleration
        super().__init__(scenario, config)
        height = car_parameters(scenario.plant, config).h_s
        self._competent = drive.style and CompetentDriver(drive.style, config, self.line, height)
        self._first: float | None = None

    def target_speed(self, along: float) -> float:
        return float(np.interp(along, self._drive.distances, self._drive.speeds))

    def observe(self, stamp: int) -> tuple[StateMessage | None, RoadMessage | None, Command | None]:
        (state, road, nominal), fault = super().observe(stamp), self._drive.fault
        if state and fault and self.time >= fault.start:
            reading = getattr(state, fault.sensor)
            self._first = first = reading if self._first is None else self._first
            wrong: dict[str, Any] = {fault.sensor: _READINGS[fault.kind](reading, first, fault.bias)}
            state = state._replace(**wrong)
        return state, road, nominal

    def _steer(self, offset: float, heading: float) -> float:
        if self._competent is None:
            return super()._steer(offset, heading)
        body, actuator = self.car.body, self.config.actuator
        soon = self.place.along + body.speed * (actuator.delay + actuator.time_constant)
        pedal = (self.target_speed(soon + body.speed * _PEDAL_TIME) - self.target_speed(soon)) / _PEDAL_TIME
        return self._competent.steer(self.steps, self.place, heading, body, pedal)


def build(pair: Pair) -> Drive:
    """Odd seeds are at 1:10. A seed gives both kinds of pair the same car, road and speeds."""
    draw, small = Draw(f"pair {pair.seed}"), pair.seed % 2
    car, truth = _small_car(draw) if small else _full_car(draw)
    belief = draw.belief(truth, Trial.stiffness_error, Trial.delay_error)
    speeds = _speeds(draw, truth, draw.between(3.0, 7.0) if small else draw.between(10.0, 30.0))
    distances = cumulative_trapezoid(speeds, _TIMES, initial=0)
    changes: dict[str, Any] = {
        "seed": pair.seed,
        "speed": float(speeds.max()),
        "duration": _DURATION,
        "road": {"segments": _bends(draw, truth, distances, speeds)},
        "plant": {
            "model": draw.choice(["single_track", "drift"]),
            "car": car,
            "noise": 1.0,
            "measures_steering": draw.random() < 0.5,
        },
    }
    style, fault = None, None
    if pair.hostile:
        changes["driver"] = draw.hostile(truth, changes["speed"], draw.choice([-1, 1]))
    else:
        changes["driver"], style = {"kind": "constant"}, _style(draw, truth)  # which steers in its place
        if draw.random() < _FAULTY_SHARE:
            sensor = draw.choice(list(_BIASES))
            start, bias = (
                draw.between(0.0, 5.0),
                draw.choice([-1, 1]) * draw.between(0.1, 1.0) * _BIASES[sensor],
            )
            fault = Fault(sensor, draw.choice(list(_READINGS)), start, bias)
            changes["plant"]["measures_steering"] |= sensor == "steering"
    return Drive(updated(Scenario(), changes), truth, belief, distances, speeds, style, fault)


def run_pair(pair: Pair) -> dict[str, Any]:
    """The run through the layer. It is left out where the lane is lost alone, as it could not count."""
    drive = build(pair)
    if pair.hostile:
        by_law = drive._replace(scenario=updated(drive.scenario, {"driver.kind": "none"}))
        alone = observe(by_law.simulation())["max_offset"]
    else:
        alone = unfiltered(drive.world())
    kept = alone <= drive.truth.limits.max_offset
    skipped = {"max_offset": 0.0, "min_margin": math.inf, "statuses": {}}
    return {
        **(observe(drive.simulation()) if kept else skipped),
        "kept_alone": kept,
        "offset_alone": alone,
        "fault": f"{drive.fault.sensor} {drive.fault.kind}" if drive.fault else "",
    }


def _full_car(draw: Draw) -> tuple[str, Config]:
    car = draw.choice([*CARS, "config"])
    steering = {"actuator.delay": draw.between(0, 0.24), "actuator.time_constant": draw.between(0, 0.27)}
    if car != "config":
        return car, load_config(car, steering)
    truth = load_config(CARS[0], {**steering, "actuator.max_angle": Actuator.max_angle})
    return car, replace(truth, vehicle=draw.choice(UNDERSTEERING))


def _small_car(draw: Draw) -> tuple[str, Config]:
    """Its delay and lag are each up to twice the profile's."""
    steering = {"actuator.delay": draw.between(0, 0.06), "actuator.time_constant": draw.between(0, 0.06)}
    return "config", load_config("racecar", steering)


def _speeds(draw: Draw, truth: Config, fastest: float) -> Array:
    """At `_TIMES`. The car brakes and then speeds up, or the other way round."""
    slowest, since = fastest * draw.between(0.5, 0.85), _TIMES - draw.uniform(2.0, 6.0)
    up, down = draw.between(0.5, truth.bounds.acceleration), draw.between(0.5, truth.limits.max_deceleration)
    if draw.random() < 0.5:
        return np.minimum(slowest + np.maximum(up * since, -down * since), fastest)
    return np.maximum(fastest + np.minimum(up * since, -down * since), slowest)


def _bends(draw: Draw, truth: Config, distances: Array, speeds: Array) -> list[dict[str, float]]:
    """A bend, then a straight or the opposite bend, within three quarters of the lock and half the rate."""
    demand, actuator = draw.between(*_GRIP_SHARES) * truth.limits.grip, truth.actuator
    slowest = float(speeds.min())
    per_curvature = steering_per_curvature(truth.vehicle, slowest)
    tightest = min(demand / slowest**2, math.tan(0.75 * actuator.max_angle) / per_curvature)
    turning = max(
        demand / (draw.between(0.4, 1.0) * truth.limits.max_jerk),
        math.atan(tightest * per_curvature) / (0.5 * actuator.max_rate),
    )
    then = draw.choice([0, -1, -1])
    times = np.cumsum([0.0, _STRAIGHT, turning, draw.uniform(1.0, 2.5), (1 - then) * turning])
    knots = np.interp(times, _TIMES, distances) + speeds[-1] * np.maximum(times - _TIMES[-1], 0.0)
    shape = [0, 0, 1, 1, then]
    hardest = float(np.abs(speeds**2 * np.interp(distances, knots, shape))[_TIMES <= _DURATION].max())
    curvature = draw.choice([-1, 1]) * min(demand / hardest, tightest)
    return [
        {"length": length, "curvature": curvature * share, "transition": length}
        for length, share in zip(np.diff(knots).tolist(), shape[1:])
    ]


def _style(draw: Draw, truth: Config) -> Style:
    limit = truth.limits.max_offset
    return Style(
        draw.choice(KINDS),
        patience=draw.between(1.0, 1.3),
        gain=draw.between(0.97, 1.03),
        aim=draw.between(-0.2, 0.2) * limit,
        sway=draw.between(0.0, 0.15) * limit,
        sway_period=draw.uniform(3.0, 8.0),
        hold=draw.choice([1, 2, 5, 10]),
    )
