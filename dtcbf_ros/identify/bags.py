"""Drives from bags: ours, or odometry beside another stack's commands."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dtcbf_ros import messages
from dtcbf_ros.bag.reader import Bag
from dtcbf_ros.bag.topics import drive_roles
from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.identify.log import Log, Signal, signal
from dtcbf_ros.messages import SECOND

_STATE = ("speed", "yaw_rate", "lateral_velocity", "steering", "heading", "offset")
_SAME_CLOCK = 1.0  # s between a stamp and the time of its recording


def read_bag(bag: Bag, named: Mapping[str, str], config: Config, show: Callable[[float], None]) -> list[Log]:
    """Times are the stamps. A message without one is placed by when it was recorded."""
    roles = drive_roles(bag, named)
    found: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for count, (role, time, message) in enumerate(
        bag.messages({topic: role for role, topic in roles.items()})
    ):
        found[role].extend((time / SECOND, *_read(role, message, config)))
        if not count % 5000:
            show(bag.progress)
    role = "lane_state" if "lane_state" in roles else "odometry"
    state = np.array(found.pop(role, [])).reshape(-1, 8 + (role == "odometry"))
    if not len(state):
        raise InputError(f"{bag.path}: no message on {roles[role]} can be read")
    others = {name: np.array(rows).reshape(-1, 3) for name, rows in found.items()}

    state[:, 1] = np.where(state[:, 1] > 0, state[:, 1] / SECOND, state[:, 0])
    logs, restarts = [], np.flatnonzero(np.diff(state[:, 1]) < -_SAME_CLOCK) + 1
    for part in np.split(state, restarts):
        columns = dict(zip(_STATE, part[:, 2:].T))
        if role == "odometry":
            columns.update(_from_poses(part, config.adapter.reference_to_cg))
        signals = {name: signal(part[:, 1], column) for name, column in columns.items()}
        timed = {name: _timed(rows, part) for name, rows in others.items()}
        if "steering" in timed:
            signals["steering"] = signal(*timed["steering"])
        if "command" in timed:
            signals["command"] = _applied(timed["command"], timed.get("engaged"))
        if signals["speed"] and signals["yaw_rate"]:
            logs.append(Log(str(bag.path), {name: entry for name, entry in signals.items() if entry}))
    return logs


def _read(role: str, message: Any, config: Config) -> tuple[float, ...]:
    """The stamp, and the values."""
    if role == "lane_state":
        state = messages.read_state(message)
        sideways, angle = (math.nan if value is None else value for value in (state[4], state.steering))
        return state.stamp, state.speed, state.yaw_rate, sideways, angle, state.heading_error, state.offset
    if role == "odometry":
        pose = messages.read_odometry(message)
        return (
            pose.stamp,
            pose.speed,
            pose.yaw_rate,
            pose.lateral_velocity,
            math.nan,
            pose.yaw,
            pose.x,
            pose.y,
        )
    if role == "command":
        return messages.read_command(message, config.vehicle.wheelbase)[:2]
    return messages.read_steering(message) if role == "steering" else (0, float(message.data))


def _from_poses(part: Array, lever: float) -> dict[str, Array]:
    """The sideways steps of the pose add up to something as noisy as an offset from any lane."""
    yaw_rate, sideways, _, yaw, x, y = np.nan_to_num(part[:, 3:].T, posinf=0.0, neginf=0.0)
    steps = np.diff(y) * np.cos(yaw[1:]) - np.diff(x) * np.sin(yaw[1:])
    return {
        "lateral_velocity": sideways + lever * yaw_rate,
        "heading": np.unwrap(yaw),
        "offset": np.append(0.0, steps.cumsum()),
    }


def _timed(rows: Array, state: Array) -> tuple[Array, Array]:
    """The times, on the state's clock, and the values of the messages that were recorded beside it."""
    earlier = np.searchsorted(rows[:, 0], state[0, 0] - _SAME_CLOCK)
    recorded, stamps, values = rows[
        max(0, earlier - 1) : np.searchsorted(rows[:, 0], state[-1, 0], "right")
    ].T
    same_clock = abs(np.median(state[:, 1] - state[:, 0])) < _SAME_CLOCK
    heard = recorded if same_clock else np.interp(recorded, state[:, 0], state[:, 1])
    return np.where(
        (stamps > 0) & (np.abs(stamps / SECOND - heard) < _SAME_CLOCK), stamps / SECOND, heard
    ), values


def _applied(commands: tuple[Array, Array], engaged: tuple[Array, Array] | None) -> Signal | None:
    """Commands that were sent while someone else steered are a gap."""
    times, values = commands
    if engaged is not None:
        values = np.where(np.append(1.0, engaged[1])[np.searchsorted(engaged[0], times)], values, math.nan)
    return signal(times, values, held=True)
