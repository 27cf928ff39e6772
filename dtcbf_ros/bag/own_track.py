"""The line that a recorded car drove, as its own centre line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from dtcbf_ros import messages
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.road.line.fit import fit_centerline
from dtcbf_ros.road.sensing.frames import Planar

OFF_TRACK = "the car shunted, jumped or turned on the spot, where its own track is no lane"
_SHARPEST = 2.0  # times the turn at full lock
_FEWEST = 4  # points

Stretch = tuple[int, CenterLine | None]  # the time of recording from which it holds


def own_track(bag: Bag, topic: str, config: Config) -> list[Stretch]:
    """A line for each run forwards or backwards, and None for what lies between."""
    stretches: list[Stretch] = []
    problem = f"it never runs on for {config.vehicle.wheelbase:g} m"
    for run in _runs(bag, topic, config):
        if len(run.poses) >= _FEWEST:
            points = [pose[:2] for pose in run.poses[:: run.way]]
            try:
                line = fit_centerline(points, noise=config.adapter.path_noise)
            except InputError as error:
                problem = str(error)
            else:
                stretches += [(run.start, line), (run.stop + 1, None)]
    if not stretches:
        raise InputError(f"the track on {topic} gives no centre line: {problem}")
    return stretches


@dataclass
class _Run:
    """Poses a quarter of a wheelbase apart, and the times of recording."""

    poses: list[Planar]
    start: int
    stop: int
    way: int = 0  # 1 forwards, -1 backwards

    def takes(self, pose: Planar, time: int, config: Config) -> bool:
        (x, y, yaw), spacing = self.poses[-1], config.vehicle.wheelbase / 4
        ahead, aside, _ = Planar(yaw=-yaw).of(pose.x - x, pose.y - y, 0.0)
        turn = _SHARPEST * math.tan(config.actuator.max_angle) / 4 * max(1.0, abs(ahead) / spacing)
        spun = abs(math.remainder(pose.yaw - yaw, math.tau)) > turn
        if spun or ahead * self.way < -spacing / 4 or abs(aside) > max(spacing, abs(ahead)):
            return False
        if abs(ahead) >= spacing:
            self.poses.append(pose)
            self.way = 1 if ahead > 0 else -1
        self.stop = time
        return True


def _runs(bag: Bag, topic: str, config: Config) -> Iterator[_Run]:
    run = None
    for _, time, message in bag.messages({topic: "odometry"}):
        odometry = messages.read_odometry(message)
        if math.isfinite(odometry.x + odometry.y + odometry.yaw):
            pose = Planar(odometry.x, odometry.y, odometry.yaw).of(config.adapter.reference_to_cg, 0.0, 0.0)
            if run is None or not run.takes(pose, time, config):
                yield from filter(None, [run])
                run = _Run([pose], time, time)
    yield from filter(None, [run])
