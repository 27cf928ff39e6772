"""One moment of a drive in the plane: the car, its lanes, the obstacles and the backup's path."""

import cmath
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.insight import Insight
from dtcbf_ros.messages import LaneGeometry, Obstacle
from dtcbf_ros.road.footprint import road_edges, width_is_known
from dtcbf_ros.road.line.routes import lane_limit

if TYPE_CHECKING:
    from dtcbf_ros.sim.metrics import Truth
    from dtcbf_ros.sim.world import World

_POINTS, _MOST_LANES = 14, 3
_AHEAD = (4.0, 10.0)  # s, and car lengths, that are drawn


class View(NamedTuple):
    """What is known at a tick. With each lane come the car's offset and heading in it."""

    time: float
    car: Obstacle
    acceleration: float
    lanes: Sequence[tuple[LaneGeometry, float, float]]
    obstacles: Callable[[], Sequence[Obstacle]] = tuple
    road: Callable[[], Array] = lambda: np.zeros(0)  # its outline

    def place_in(self, lane_id: str, config: Config) -> tuple[float, float]:
        """The offset in this lane, and its limit."""
        found = [(offset, lane_limit(lane, config)) for lane, offset, _ in self.lanes if lane.id == lane_id]
        return found[0] if found else (np.nan, np.nan)


class Scene(NamedTuple):
    """Points are complex numbers, x + iy. The lane followed comes first, and so does the nearest obstacle."""

    car: Obstacle
    lanes: list[tuple[float, Array]]  # the width of each, and its centre line
    obstacles: Sequence[Obstacle]
    backup: Array
    road: Array


def simulated_view(world: "World", truth: "Truth") -> View:
    """For the tick that `world` has just advanced over."""
    config, line, vehicle = world.config, world.line, world.config.vehicle
    point, direction = line.positions(np.array([truth.along]), truth.road_offset)
    place = point.item(0), point.item(1), direction.item(0) + truth.heading

    def road() -> Array:
        if not width_is_known(line, config):
            return np.zeros(0)
        stations = truth.along + np.linspace(-0.5, 1, _POINTS) * _reach(truth.speed, config)
        right, left = (
            line.positions(stations, edge + side * vehicle.width / 2)[0] @ (1, 1j)
            for edge, side in zip(road_edges(line, stations, config), (-1, 1))
        )
        return np.append(right, left[::-1])

    lanes = [
        (lane, truth.road_offset - lane.center_offset, truth.heading - lane.center_heading)
        for lane in truth.lanes
    ]
    car = Obstacle(*place, vehicle.length, vehicle.width, truth.speed)
    return View(truth.time, car, truth.acceleration, lanes, lambda: world.obstacles, road)


def scene_of(view: View, followed: str, insight: Insight | None, config: Config) -> Scene:
    car, backup, lanes = view.car, np.zeros(0), []
    stations = np.linspace(0, _reach(car.speed, config), 4 * _POINTS - 3)
    for lane, offset, heading in sorted(view.lanes, key=lambda entry: entry[0].id != followed)[:_MOST_LANES]:
        previewed = np.array([(0.0, lane.curvature), *zip(lane.preview_distance, lane.preview_curvature)])
        turned = cumulative_trapezoid(
            np.interp(stations, previewed[:, 0], previewed[:, 1]), stations, initial=0
        )
        way = cmath.exp(1j * (car.heading - heading)) * np.exp(1j * turned)
        centre = complex(car.x, car.y) - 1j * offset * way[0] + cumulative_trapezoid(way, stations, initial=0)
        lanes.append((2 * lane_limit(lane, config) + car.width, centre[::4]))
        if lane.id == followed and insight and (path := insight.backup()):
            aside = np.interp(stations, np.append(0, path[0] * car.speed), np.append(offset, path[1]))
            backup = (centre + 1j * way * aside)[::4]
    nearest = sorted(view.obstacles(), key=lambda body: abs(complex(body.x - car.x, body.y - car.y)))
    return Scene(car, lanes, nearest, backup, view.road())


def _reach(speed: float, config: Config) -> float:
    return max(_AHEAD[0] * abs(speed), _AHEAD[1] * config.vehicle.length)
