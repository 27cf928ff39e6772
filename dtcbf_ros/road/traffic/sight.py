"""What was not seen is not free: the car must be able to stop within what its lasers have cleared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import stoppable, stopping_distance
from dtcbf_ros.lateral.inputs.branches import RECHECK, lifetime
from dtcbf_ros.messages import Branch
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.routes import Route
from dtcbf_ros.road.sensing.sweep import Sweep
from dtcbf_ros.road.traffic.bodies import Ego

_SHARES = np.linspace(0.0, 1.0, 65)  # of the way ahead, at which the ground is looked up


class Sight(NamedTuple):
    sweeps: Sequence[Sweep] = ()
    problem: str = ""  # which sensor has failed, and how

    def bounded(self, branch: Branch, line: CenterLine, route: Route, ego: Ego, config: Config) -> Branch:
        """With a stop before the middle of its edges goes out of sight, or at once if a sensor has failed."""
        if self.problem:
            branch = branch._replace(speed=0.0, ahead=self.problem)
        if not self.sweeps:
            return branch
        length, top = (
            config.vehicle.length,
            max(ego.speed, 0.0) + config.bounds.acceleration * lifetime(config),
        )
        metres = (length + stopping_distance(config, 1.5 * top)) * _SHARES
        _, distances, rights, lefts = branch.edges
        middle = np.interp(metres + length / 2, distances, np.add(rights, lefts) / 2)
        stations = ego.along + length / 2 + metres
        points = line.positions(stations, route.at(stations)[0] + middle)[0].view(complex)[:, 0]
        free = np.any([sweep.free(points) for sweep in self.sweeps], axis=0)
        least = metres.item(max(free.argmin() - 1, 0))
        if free.all() or least >= branch.least:
            return branch
        speed = stoppable(config, least - config.adapter.clearance - RECHECK * top)
        if speed >= branch.speed:
            return branch._replace(least=least)
        return branch._replace(
            speed=speed, least=least, ahead=f"ground that no laser has seen, {least:.1f} m ahead"
        )
