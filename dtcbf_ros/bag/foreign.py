"""Bags from other stacks: odometry and a centre line, turned into our inputs by the lane adapter."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from dtcbf_ros import messages
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.timeline import Event
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.lateral.car.bicycle import steering_per_curvature
from dtcbf_ros.messages import SECOND, Command
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.centerline import CenterLine
from dtcbf_ros.road.fit import fit_centerline

_COMMAND_LASTS = SECOND // 2
_SMOOTHING = 0.1  # s, on the steering that the yaw rate implies


def own_track(bag: Bag, topic: str, config: Config) -> CenterLine:
    """The line that the centre of mass followed, on its longest run forwards."""
    runs: list[list[tuple[float, float]]] = [[]]
    lever, spacing = config.adapter.reference_to_cg, config.vehicle.wheelbase / 4
    for _, _, message in bag.messages({topic: "odometry"}):
        pose = messages.read_odometry(message)
        cosine, sine = math.cos(pose.yaw), math.sin(pose.yaw)
        x, y = pose.x + lever * cosine, pose.y + lever * sine
        if not math.isfinite(x + y) or (runs[-1] and math.dist((x, y), runs[-1][-1]) < spacing):
            continue
        if runs[-1] and (x - runs[-1][-1][0]) * cosine + (y - runs[-1][-1][1]) * sine < spacing / 2:
            runs.append([])
        runs[-1].append((x, y))
    try:
        line = fit_centerline(max(runs, key=len), noise=config.adapter.path_noise)
    except InputError as error:
        raise InputError(f"the track on {topic} gives no centre line: {error}") from error
    if len(runs) > 1:
        line.add_note(
            f"the car reversed or jumped: the centre line is its longest run forwards, {line.length:.1f} m"
        )
    return line


def adapt(
    events: Iterable[Event],
    config: Config,
    line: CenterLine | None,
    skipped: Counter[str],
    warn: Callable[[str], None],
) -> Iterator[Event]:
    """Yield curvature, lane_state and the driver's steering for each odometry. `skipped` counts why not."""
    adapter, path, warned = LaneAdapter(config), None, False
    if line is not None:
        adapter.set_line(line)
    command, commanded_at, implied, last = 0.0, -math.inf, None, 0
    for role, time, message in events:
        if role == "drive":
            command, commanded_at = messages.read_command(message, config.vehicle.wheelbase).steering, time
        elif role == "obstacles":
            frame, obstacles = messages.read_obstacles(message)
            adapter.set_obstacles(obstacles, frame)
        elif role == "path" and (newest := messages.read_path(message)) != path:
            path = newest
            try:
                line = fit_centerline(path[1], noise=config.adapter.path_noise)
            except InputError as error:
                adapter.drop_line(str(error))
                continue
            adapter.set_line(line, path[0])
            if line.note and not warned:  # once, as a planner may send thousands of paths
                warn(line.note)
                warned = True
        elif role == "odometry":
            try:
                state, road = adapter.update(messages.read_odometry(message))
            except InputError as error:
                skipped[str(error) if len(skipped) < 10 else "other reasons"] += 1
                continue
            if abs(state.speed) > 0.1:
                angle = math.atan(
                    state.yaw_rate / state.speed * steering_per_curvature(config.vehicle, state.speed)
                )
                angle = config.actuator.command_for(angle)
                keep = math.exp(-abs(time - last) / SECOND / _SMOOTHING)
                implied = angle if implied is None else angle + keep * (implied - angle)
            last = time
            yield "curvature", time, road
            yield "input_problem", time, adapter.suspicion
            yield "lane_state", time, state
            yield (
                "nominal_command",
                time,
                Command(state.stamp, command if time - commanded_at < _COMMAND_LASTS else implied or 0.0),
            )
