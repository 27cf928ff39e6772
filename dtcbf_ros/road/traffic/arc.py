"""The room on the car's own arc, for where no lane says where it goes: in reverse, or off its lane."""

import math

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.braking import pace
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.traffic.bodies import Ego
from dtcbf_ros.road.traffic.occupancy import Cells, reach, straight_on, windows

_CELLS = 48
_QUARTER_TURN = math.pi / 2  # no steering angle is held for longer


def room_on_arc(
    line: CenterLine, tracks: np.ndarray, ego: Ego, way: float, now: float, config: Config
) -> float:
    """Metres that the car can go, forwards for a `way` of 1 and backwards for -1, before the clearance."""
    vehicle, clearance, speed = config.vehicle, config.adapter.clearance, max(way * ego.speed, 0.0)
    (point,), (heading,) = line.positions(np.array([ego.along]), ego.offset)
    bend = ego.yaw_rate / max(speed, pace(config)) * bool(speed)
    far = min(reach(config, speed) / 2, _QUARTER_TURN / max(abs(bend), 1e-9))
    stations = np.linspace(0.0, far, _CELLS + 1)
    middles = (stations[:-1] + stations[1:]) / 2
    facing = way * np.exp(1j * (heading + ego.heading + bend * middles))
    chords = middles * np.sinc(bend * middles / math.tau) * np.exp(-0.5j * bend * middles) * facing
    points = complex(*point) + way * vehicle.length / 2 * np.exp(1j * (heading + ego.heading)) + chords
    times = windows(config, speed, stations[:-1], stations[1:], abs(bend))
    cells = Cells(stations, points, facing.conjugate(), np.full(_CELLS, bend), *times)
    _, right, left, near = straight_on(cells, tracks, np.arange(len(tracks)), now, config)
    half = vehicle.width / 2 + clearance / 2 + abs(bend) * vehicle.length**2 / 2
    met = (right < half) & (left > -half)
    return float(np.clip(near, stations[:-1], stations[1:])[met].min(initial=math.inf)) - clearance
