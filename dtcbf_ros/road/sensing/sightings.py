"""All sources of obstacles together. Each has its own frame, rate and time-out, and none erases another's."""

from collections.abc import Sequence

import numpy as np

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.messages import Boxes, Obstacle, Odometry, Scan
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.sensing.frames import Frames
from dtcbf_ros.road.sensing.sensor import MAX_OBSTACLES, Sensor
from dtcbf_ros.road.sensing.sweep import Sweep
from dtcbf_ros.road.sensing.tracks import TRACK, Ledger, Tracker

_MOST_SENSORS = 32

Key = tuple[str, bool, str]  # a topic, whether it is a laser, and a frame


class Sightings:
    """`tracks` are all sensors', in a new array after each change. `problem` names one that has failed."""

    def __init__(self, config: Config, frames: Frames) -> None:
        self._config, self._frames, self.ledger = config, frames, Ledger()
        self._sensors: dict[Key, Sensor] = {}
        self._refused: dict[Key, str] = {}
        self._last: dict[str, Key] = {}  # of the lists on each topic
        self._parts: list[np.ndarray] = []
        self.tracks, self.problem = np.zeros(0, TRACK), ""

    @property
    def note(self) -> str:
        return next(filter(None, (sensor.note for sensor in self._sensors.values())), "")

    @property
    def warning(self) -> str:
        return next(filter(None, (sensor.warning for sensor in self._sensors.values())), "")

    @property
    def sweeps(self) -> list[Sweep]:
        """What bounds the ground known to be free. A stream of lists claims to hold all that there is."""
        sensors = self._sensors.values()
        listed = any(sensor.is_stream and not sensor.sweep for sensor in sensors)
        return [sensor.sweep for sensor in sensors if sensor.sweep and not listed]

    def take(self, seen: Boxes | Scan, topic: str = "") -> None:
        """Replace one sensor's obstacles. A bad message stops the output until it sends a good one."""
        key = topic, isinstance(seen, Scan), seen.frame
        if isinstance(seen, Boxes):  # a list that is empty often comes without its frame
            key = self._last[topic] = key if seen.frame or seen.bodies else self._last.get(topic, key)
        if key not in self._sensors and len(self._sensors) >= _MOST_SENSORS:
            self._refused[topic, True, ""] = f"obstacles come in more than {_MOST_SENSORS} frames"
            return
        if key not in self._sensors:
            self._sensors[key] = Sensor(
                _name(*key), self._config, self._frames, Tracker(self._config, self.ledger)
            )
        self._refused[key] = _problem(seen)
        if not self._refused[key]:
            self._sensors[key].take(seen)

    def obstacles(
        self, odometry: Odometry, frame: str, line: CenterLine, car: Obstacle
    ) -> Sequence[Obstacle]:
        """The newest, in `frame`, which is that of `line`, `car` and the tracks."""
        if refused := next(filter(None, self._refused.values()), ""):
            raise InputError(refused)
        sensors = list(self._sensors.values())
        for sensor in sensors:
            sensor.update(odometry, frame, line, car)
        self.problem = next(filter(None, [sensor.problem(odometry.stamp) for sensor in sensors]), "")
        parts = [sensor.tracker.tracks for sensor in sensors]
        if len(parts) == 1:
            self.tracks = parts[0]
            return sensors[0].obstacles
        if list(map(id, parts)) != list(map(id, self._parts)):
            # Each tracker goes on with its own rows of the whole, in which the road's notes are made.
            self.tracks = np.concatenate(parts)
            self._parts = np.split(self.tracks, np.cumsum([len(part) for part in parts[:-1]]))
            for sensor, part in zip(sensors, self._parts):
                sensor.tracker.tracks = part
        return [body for sensor in sensors for body in sensor.obstacles]


def _name(topic: str, laser: bool, frame: str) -> str:
    return (
        ("the laser" if laser else "the list") + f" in '{frame}'" * bool(frame) + f" on {topic}" * bool(topic)
    )


def _problem(seen: Boxes | Scan) -> str:
    if isinstance(seen, Scan):
        usable = abs(seen.first) + abs(seen.step) < 1e3 and seen.nearest < seen.furthest and len(seen.ranges)
        return (
            ""
            if usable
            else "the laser scan needs ranges, finite angles, and a range_max above its range_min"
        )
    if len(seen.bodies) > MAX_OBSTACLES:
        return f"there are {len(seen.bodies)} obstacles, more than {MAX_OBSTACLES}"
    for index, body in enumerate(seen.bodies):
        x, y, heading, length, width, speed = body
        finite = (
            abs(x) + abs(y) + abs(heading) + sum(map(abs, seen.solids[index] if seen.solids else ())) < 1e9
        )
        if not (finite and 0 <= length < 1e3 and 0 <= width < 1e3 and abs(speed) < 1e3):
            return f"obstacle {index} needs a finite position and speed, and a size from 0 to 1000 m: {body}"
    return ""
