"""Where a replayed drive went."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.messages import LaneGeometry, Obstacle, RoadMessage, StateMessage
from dtcbf_ros.report.scene import View
from dtcbf_ros.report.trace import Sample
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.routes import lane_limit
from dtcbf_ros.road.sensing.frames import Planar


class DeadReckoning:
    """Places a replayed drive in the plane from its speed and yaw rate, as a bag need hold no position."""

    def __init__(self, config: Config, adapter: LaneAdapter | None = None) -> None:
        self._config, self._adapter = config, adapter
        self._state, self._road = StateMessage(0), RoadMessage(0, ())
        self._time = self._x = self._y = self._yaw = 0.0

    def update(self, time: float, state: StateMessage | None, road: RoadMessage | None) -> None:
        if state is not None and all(abs(value or 0.0) < 1e4 for value in state[2:7]):
            self._state = state
        self._road = road or self._road
        state, interval, self._time = self._state, max(0.0, min(1.0, time - self._time)), time
        self._yaw += interval * state.yaw_rate
        sideways, cosine, sine = state.lateral_velocity or 0.0, math.cos(self._yaw), math.sin(self._yaw)
        self._x += interval * (state.speed * cosine - sideways * sine)
        self._y += interval * (state.speed * sine + sideways * cosine)

    def view(self) -> View:
        state, vehicle = self._state, self._config.vehicle
        lanes = [lane for lane in self._road.lanes if abs(lane.center_offset) + abs(lane.width) < 1e4]
        own = next((lane for lane in lanes if lane.id == state.lane_id or len(lanes) == 1), LaneGeometry())
        offset, heading = state.offset + own.center_offset, state.heading_error + own.center_heading
        places = [(lane, offset - lane.center_offset, heading - lane.center_heading) for lane in lanes]
        car = Obstacle(self._x, self._y, self._yaw, vehicle.length, vehicle.width, state.speed)
        return View(self._time, car, state.speed * state.yaw_rate, places, self._obstacles)

    def sample(self, recorded: float | None) -> Sample:
        view, direction = self.view(), self._yaw - self._state.heading_error
        offsets = {lane.id: (offset, lane_limit(lane, self._config)) for lane, offset, _ in view.lanes}
        steering = math.nan if recorded is None else recorded
        return Sample(self._time, self._x, self._y, direction, offsets, view.acceleration, steering)

    def _obstacles(self) -> list[Obstacle]:
        """Where they stand from the car, as the adapter of another stack's bag has them."""
        if self._adapter is None or (car := self._adapter.car) is None:
            return []
        turn = Planar(self._x, self._y, self._yaw - car.heading)
        return [
            Obstacle(*turn.of(body.x - car.x, body.y - car.y, body.heading), *body[3:])
            for body in self._adapter.obstacles
        ]
