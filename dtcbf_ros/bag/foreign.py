"""Bags from other stacks: odometry and a centre line, turned into our inputs by the lane adapter."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from dtcbf_ros import messages
from dtcbf_ros.bag.own_track import OFF_TRACK, Stretch
from dtcbf_ros.bag.timeline import Event
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.messages import SECOND, Command
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.plans import fit_plan
from dtcbf_ros.road.sensing.readers import read_obstacles, read_path, read_transforms

_COMMAND_LASTS = SECOND // 2
USED = ""
_SMOOTHING = 0.1  # s, on the steering that the yaw rate implies


def adapt(
    events: Iterable[Event],
    config: Config,
    adapter: LaneAdapter,
    stretches: Sequence[Stretch],
    frame: str,
    skipped: Counter[str],
    warn: Callable[[str], None],
) -> Iterator[Event]:
    """Yield curvature, lane_state and the driver's steering for each odometry. `skipped` counts why not.

    Under USED it counts the others. `stretches` are lines in `frame` that take the place of the bag's paths.
    """
    path, warned, coming = None, False, deque(stretches)
    command, commanded_at, implied, last = 0.0, -math.inf, None, 0
    adapter.drop_line(OFF_TRACK if stretches else "waiting for a path")
    for role, time, message in events:
        while coming and coming[0][0] <= time:
            line = coming.popleft()[1]
            adapter.drop_line(OFF_TRACK)
            if line is not None:
                adapter.set_line(line, frame)
        if role == "drive":
            command, commanded_at = messages.read_command(message, config.vehicle.wheelbase).steering, time
        elif role.startswith("obstacles"):
            adapter.see(read_obstacles(message), role.partition(" on ")[2])
        elif role == "steering":
            adapter.set_steering(*messages.read_steering(message))
        elif role in ("tf", "tf_static"):
            adapter.frames.add(read_transforms(message, static=role == "tf_static"))
        elif role == "path" and (newest := read_path(message)) != path:
            path = newest
            try:
                adapter.set_legs(fit_plan(path[1], config), path[0])
            except InputError as error:
                adapter.drop_line(str(error))
        elif role == "odometry":
            try:
                state, road = adapter.update(messages.read_odometry(message))
            except InputError as error:
                skipped[str(error) if len(skipped) <= 10 else "other reasons"] += 1
                continue
            skipped[USED] += 1
            if adapter.note and not warned:  # once, as a planner may send thousands of paths
                warn(adapter.note)
                warned = True
            if abs(state.speed) > 0.1:
                angle = math.atan(
                    state.yaw_rate / state.speed * steering_per_curvature(config.vehicle, state.speed)
                )
                angle = config.actuator.command_for(angle)
                keep = math.exp(-abs(time - last) / SECOND / _SMOOTHING)
                implied = angle if implied is None else angle + keep * (implied - angle)
            last = time
            yield "curvature", time, road._replace(branches=None)
            if road.branches:
                yield "branches", time, road.branches
            yield "input_problem", time, adapter.suspicion
            yield "lane_state", time, state
            yield (
                "nominal_command",
                time,
                Command(state.stamp, command if time - commanded_at < _COMMAND_LASTS else implied or 0.0),
            )
