"""The lane adapter and the controller in one object, for programs without ROS."""

import dataclasses
import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.inputs.checks import MAX_SPEED, within
from dtcbf_ros.lateral.inputs.speed import acceleration_to
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.lateral.tick import Tick
from dtcbf_ros.lateral.types import Result, Status
from dtcbf_ros.messages import SECOND, Command, Obstacle, Odometry, RoadMessage, StateMessage
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.loading import load_road
from dtcbf_ros.road.line.plans import fit_plan
from dtcbf_ros.road.traffic.planner import SIGNALS
from dtcbf_ros.support.settings import updated

_EPOCH = 10**6 * SECOND  # so that no time is a stamp of zero, which means "not set"


class Car(NamedTuple):
    """The pose in the path's frame, and the velocities along the car's own axes.

    They are of the point `adapter.reference_to_cg` behind the centre of mass. `steering` is the
    measured tyre angle, if there is one.
    """

    x: float
    y: float
    yaw: float
    speed: float
    yaw_rate: float
    lateral_velocity: float | None = None
    steering: float | None = None


class SafetyLayer:
    """Keeps a car on a path and clear of obstacles. Call `step` once per period.

    >>> from dtcbf_ros import load_config
    >>> layer = SafetyLayer(load_config("default"), path=[(-10, 0), (1000, 0)])
    >>> result = layer.step(0.0, Car(x=0, y=0.7, yaw=0.01, speed=20, yaw_rate=0), steering=0.1, speed=20)
    >>> result.steering < 0, result.speed, result.status.value
    (True, 20.0, 'filtered')
    """

    def __init__(self, config: Config, path: ArrayLike | str | Path | None = None) -> None:
        self._config, self._supervisor = config, Supervisor(updated(config, {"filter_nominal": True}))
        self._legs: list[CenterLine] = []
        self.reset()
        if path is not None:
            self.set_path(path)

    @property
    def config(self) -> Config:
        return self._config

    def set_path(self, path: ArrayLike | str | Path) -> None:
        """Follow (x, y) pairs, or a road file. A bad one raises InputError, and changes nothing."""
        config = self._config
        self._legs = (
            [load_road(path, config.adapter.path_noise)]
            if isinstance(path, str | Path)
            else fit_plan(path, config)
        )
        self._adapter.set_legs(self._legs)

    def reset(self) -> None:
        """Forget the past and the obstacles, and keep the path. A `time` that goes back does the same."""
        self._supervisor.restart()
        self._adapter, self._last, self._steering = LaneAdapter(self._config), _EPOCH, 0.0
        if self._legs:
            self._adapter.set_legs(self._legs)

    def step(
        self,
        time: float,
        car: Car,
        steering: float | None = None,
        speed: float | None = None,
        obstacles: Iterable[Obstacle] | None = None,
        *,
        engaged: bool = True,
        signal: str | None = None,
    ) -> Result:
        """Return the safe command nearest to yours. Without `steering`, the built-in law steers.

        Without `speed`, the car's own is asked for. `obstacles` replace the last ones, and are as at
        `time`; None keeps those. `signal` is "left" or "right" while the driver means to change lanes.
        Bad values never raise: the result is then not `safe`, and says why.
        """
        supervisor, problem = self._supervisor, ""
        try:
            now = _EPOCH + round(within("time", time, 1e11) * SECOND)
        except InputError as error:
            now, problem = self._last + round(self._config.period * SECOND), str(error)
        if now < self._last:
            self.reset()
        self._last, self._adapter.driven = now, steering is not None
        asked = self._adapter.wanted = _number(car.speed if speed is None else speed)
        self._adapter.signal = signal if signal in tuple(SIGNALS) else None
        if signal is not self._adapter.signal:
            problem = problem or f"signal is {signal!r}, and must be 'left', 'right' or None"
        inputs: tuple[StateMessage | None, RoadMessage | None] = None, None
        try:
            inputs = self._measure(now, car, obstacles)
        except InputError as error:
            problem = str(error)
        supervisor.input_problem, supervisor.engaged = problem or self._adapter.suspicion, bool(engaged)
        supervisor.by_law = steering is None
        tick = supervisor.tick(now, *inputs, Command(now, 0.0 if steering is None else steering, asked))
        self._adapter.follow(tick.result.lane)
        result = self._completed(tick, steering, asked, _number(car.speed))
        self._steering = result.steering
        return result.faulted(Status.INVALID_INPUT, problem) if problem else result

    def _measure(
        self, now: int, car: Car, obstacles: Iterable[Obstacle] | None
    ) -> tuple[StateMessage | None, RoadMessage | None]:
        if obstacles is not None:
            self._adapter.set_obstacles([Obstacle(*map(_number, body)) for body in obstacles], stamp=now)
        if car.steering is not None:
            self._adapter.set_steering(now, _number(car.steering))
        values = car.x, car.y, car.yaw, car.speed, car.lateral_velocity or 0.0, car.yaw_rate
        x, y, yaw, speed, sideways, yaw_rate = map(_number, values)
        state, road = self._adapter.update(Odometry(now, "", x, y, yaw, speed, sideways, yaw_rate))
        return state._replace(lateral_velocity=None) if car.lateral_velocity is None else state, road

    def _completed(self, tick: Tick, steering: float | None, asked: float, measured: float) -> Result:
        """Where the layer cannot steer at all, the user's command passes; with limit_speed, as a stop."""
        if tick.command is not None:
            speed, acceleration = tick.command.speed, self._supervisor.acceleration
            return dataclasses.replace(
                tick.result, speed=speed, acceleration=acceleration, reason=tick.reason
            )
        config, own = self._config, _number(steering)
        speed = asked if abs(asked) <= MAX_SPEED and not config.limit_speed else 0.0
        measured = measured if abs(measured) <= MAX_SPEED else speed or MAX_SPEED
        return dataclasses.replace(
            tick.result,
            steering=own if abs(own) < math.pi / 2 else self._steering,
            speed=speed,
            acceleration=acceleration_to(config, speed, measured, config.limits.max_deceleration),
            reason=tick.reason,
        )


def _number(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
