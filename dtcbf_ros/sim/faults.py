"""Trials through the lane adapter, in which one input starts to lie at a random moment."""

import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.types import Status
from dtcbf_ros.messages import SECOND, Command, Odometry, RoadMessage, StateMessage
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.fit import fit_centerline
from dtcbf_ros.sim.campaign import Trial, build
from dtcbf_ros.sim.loop import EPOCH
from dtcbf_ros.sim.world import World, controller_config
from dtcbf_ros.support.settings import updated

ALARMS = {Status.SUSPECT_INPUT, Status.NOT_FOLLOWING}
CORRECTION = "localiser corrects by 0.3 m"  # which is no fault
_ODOMETRY_EVERY, _REPLAN_EVERY, _SLOW_CLOCK = 2, 20, 10  # ticks
_WATCHED = 6.0  # s after the fault


def _in_the_worlds_frame(now: Odometry, _: Odometry) -> Odometry:
    velocity = complex(now.speed, now.lateral_velocity) * np.exp(1j * now.yaw)
    return now._replace(speed=velocity.real, lateral_velocity=velocity.imag)


# What becomes of the odometry, given what it was when the fault began.
_OF_ODOMETRY: dict[str, Callable[[Odometry, Odometry], Odometry]] = {
    "frozen position": lambda now, first: now._replace(x=first.x, y=first.y),
    "twist in the world's frame": _in_the_worlds_frame,
    "no twist": lambda now, _: now._replace(speed=0.0, lateral_velocity=0.0, yaw_rate=0.0),
    "speed with the wrong sign": lambda now, _: now._replace(speed=-now.speed),
    "speed in km/h": lambda now, _: now._replace(speed=min(3.6 * now.speed, 100.0)),
    "yaw rate with the wrong sign": lambda now, _: now._replace(yaw_rate=-now.yaw_rate),
    "yaw rate in deg/s": lambda now, _: now._replace(yaw_rate=math.degrees(now.yaw_rate)),
    "covariance beyond the bounds": lambda now, _: now._replace(covariance=(0.25, 0.0, 0.25, 0.0)),
}
# What becomes of the command, given what it was then.
_OF_STEERING: dict[str, Callable[[float, float], float]] = {
    "steering gain of 0.3": lambda now, _: 0.3 * now,
    "steering gain of 3": lambda now, _: 3 * now,
    "steering disconnected": lambda _, first: first,
    "stop by a zero Twist": lambda now, first: 0.0,
}
FAULTS = (*_OF_ODOMETRY, *_OF_STEERING, "path replanned from the car", "clock at 10 Hz", "obstacles stop")
# These show only once the car should turn, by when a hostile driver may have it near the line.
SEEN_LATE = (
    "steering gain of 0.3",
    "steering gain of 3",
    "steering disconnected",
)


class FaultTrial(NamedTuple):
    """A trial of the campaign at 5 to 30 m/s. Even seeds have a hostile driver, odd ones the built-in law."""

    seed: int
    fault: str


def run_fault(trial: FaultTrial) -> dict[str, Any]:
    """`warning` is the time from the first tick that is not safe until the car leaves its lane."""
    draw, fault = random.Random(f"fault {trial.seed}"), trial.fault
    scenario, truth, belief = build(Trial(trial.seed, "none" if trial.seed % 2 else "hostile", slowest=5.0))
    start = draw.uniform(1.5, 7.0)
    scenario = updated(scenario, {"plant.model": "single_track", "duration": start + _WATCHED})
    belief = updated(controller_config(belief, scenario), {"drive_message": "twist"})
    world, supervisor, adapter = (
        World(scenario, truth),
        Supervisor(belief, prepare=False),
        LaneAdapter(belief),
    )
    adapter.set_line(world.line)
    error = 0.3 * np.exp(1j * draw.uniform(0, math.tau)) * (fault == CORRECTION)

    first: tuple[Odometry, float] | None = None
    steering, period = world.car.body.steering, round(SECOND * truth.period)
    largest, margin, warned, alarms, named = 0.0, math.inf, math.inf, 0, ""
    inputs: tuple[StateMessage | None, RoadMessage | None] = (None, None)
    while not world.finished and margin >= 0:
        now, acting = EPOCH + world.steps * period, fault if world.time >= start else ""
        state, _, nominal = world.observe(now)
        assert state is not None
        odometry = _odometry(world, state, error * (world.time >= start))
        first = first or ((odometry, steering) if acting else None)
        if acting != "obstacles stop" and not world.steps % 10:
            adapter.set_obstacles([])
        if acting == "path replanned from the car" and not world.steps % _REPLAN_EVERY:
            adapter.set_line(fit_centerline(_from_the_car(world, state.offset)))
        if not world.steps % _ODOMETRY_EVERY:
            try:
                inputs = adapter.update(
                    _OF_ODOMETRY[acting](odometry, first[0]) if first and acting in _OF_ODOMETRY else odometry
                )
                supervisor.input_problem = adapter.suspicion
            except InputError as problem:
                supervisor.input_problem = str(problem)
        if acting != "clock at 10 Hz" or not world.steps % _SLOW_CLOCK:
            speed = 0.0 if acting == "stop by a zero Twist" else state.speed
            tick = supervisor.tick(now, *inputs, Command(now, nominal.steering if nominal else 0.0, speed))
            inputs = None, None
            steering = tick.command.steering if tick.command else steering
            alarms += tick.result.status in ALARMS
            if acting and not tick.result.safe:
                warned, named = (
                    min(warned, world.time),
                    supervisor.input_problem or named or tick.result.reason,
                )
        seen = world.advance(
            _OF_STEERING[acting](steering, first[1]) if first and acting in _OF_STEERING else steering
        )
        # A pose that is 0.3 m off is beyond any bound, so that run is not held to its lane.
        largest, margin = max(largest, abs(seen.offset)), min(margin, seen.margin + abs(error))
    warning = max(0.0, seen.time - warned) if margin < 0 else math.inf
    return {
        "max_offset": largest,
        "min_margin": margin,
        "warning": warning,
        "alarms": alarms,
        "named": named,
        "noticed": warned - start,
    }


def _odometry(world: World, state: StateMessage, error: complex) -> Odometry:
    points, headings = world.line.positions(np.array([world.place.along]), state.offset)
    pose = points.item(0) + error.real, points.item(1) + error.imag, headings.item(0) + state.heading_error
    return Odometry(state.stamp, "", *pose, state.speed, state.lateral_velocity or 0.0, state.yaw_rate)


def _from_the_car(world: World, offset: float) -> list[tuple[float, float]]:
    """A path that starts where the car is, and rejoins the lane's centre within two seconds."""
    times = np.arange(0, 7, 0.2)
    done = np.minimum(times / 2, 1)
    points, headings = world.line.positions(world.place.along + times * world.car.body.speed, 0.0)
    aside = offset * (1 - done * done * (3 - 2 * done))
    return list(zip(points[:, 0] - aside * np.sin(headings), points[:, 1] + aside * np.cos(headings)))
