"""The drive that every contender is timed on: a driver who lurches, so that the barrier is often active."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dtcbf_ros import Config, Controller, Lane, VehicleState
from dtcbf_ros.sim.scenario import Scenario
from dtcbf_ros.sim.world import World
from dtcbf_ros.support.settings import updated

Inputs = tuple[VehicleState, list[Lane], float]


def winding(ticks: int, real: bool) -> Scenario:
    """A `real` drive is faster than the paper's, and has noise."""
    bends = [
        {"length": 80, "curvature": 0.004 * (-1) ** index, "transition": 40}
        for index in range(ticks // 300 + 2)
    ]
    settings = {"speed": 15.0 if real else 8.33, "duration": ticks / 100, "plant.noise": float(real)}
    driver = {"kind": "lurch", "angle": 0.02, "period": 1.0}
    return updated(Scenario(), {**settings, "road.segments": bends, "driver": driver})


def record(config: Config, ticks: int, lanes: int = 1) -> list[Inputs]:
    """Close the loop once, and keep the inputs. A fresh controller repeats the drive on them.

    With method predictive, the speed changes at every tick, the sensors are noisy and there is a preview.
    """
    real = config.method != "paper"
    world = World(winding(ticks, real), config)
    controller, drive = Controller(config), []
    for tick in range(ticks):
        state, road, nominal = world.observe(0)
        assert nominal is not None
        geometry = road.lanes[0]
        preview = list(zip(geometry.preview_distance, geometry.preview_curvature)) if real else ()
        abreast = [
            Lane(str(i), state.offset + 0.002 * i, state.heading_error, geometry.curvature, preview)
            for i in range(lanes)
        ]
        drive.append(
            (
                VehicleState(state.speed, state.lateral_velocity, state.yaw_rate, state.steering),
                abreast,
                nominal.steering,
            )
        )
        world.cruise += 0.01 * real * math.cos(tick / 300)
        world.advance(controller.step(*drive[-1]).steering)
    return drive


def enlarged(drive: Iterable[Inputs], lanes: int, points: int) -> Iterator[Inputs]:
    """The same drive, with this many lanes that all hold the car, and previews that are new at every tick."""
    for state, (lane,), nominal in drive:
        distances, curvatures = zip((0.0, lane.curvature), *lane.preview)
        along = np.linspace(0.0, distances[-1], points + 1)[1:]
        bends = np.interp(along, distances, curvatures)
        abreast = [
            replace(
                lane,
                id=str(i),
                offset=lane.offset + 0.002 * i,
                preview=list(zip(along.tolist(), bends.tolist())),
            )
            for i in range(lanes)
        ]
        yield state, abreast, nominal
