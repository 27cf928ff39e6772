"""Laps in the real f1tenth_gym, on its own scans, with the raceline as the path and no track widths."""

import argparse
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dtcbf_ros import load_config
from dtcbf_ros.lateral.supervisor import Supervisor
from dtcbf_ros.messages import SECOND, Command, Odometry, Scan
from dtcbf_ros.report.text import table
from dtcbf_ros.road.adapter import LaneAdapter
from dtcbf_ros.road.line.loading import load_road

SERVO = {"actuator.delay": 0.02, "actuator.time_constant": 0.0, "filter_nominal": True}
VIEW, FURTHEST, SCAN_EVERY = 4.7, 30.0, 4  # the simulator's laser, at 25 Hz
PACE, SLOWER, HEAD_START = 0.75, 2.0, 40  # of the raceline's speed; m/s and waypoints for the second car
STUCK = 1000  # ticks without progress, after which a run is given up
WHEELBASE = 0.3302


class Racer:
    """Counts one car's way along the raceline, and pursues it."""

    def __init__(self, line: np.ndarray, index: int) -> None:
        self.points, self.speeds, self.index = line[:, 1] + 1j * line[:, 2], line[:, 5], index
        self.start = [*line[index, 1:3], line[index, 3] % math.tau]

    def see(self, x: float, y: float, yaw: float, speed: float) -> None:
        near = self.index + np.arange(-3, 8)
        self.place, self.yaw, self.speed = complex(x, y), yaw, speed
        self.index = int(near[np.abs(self.points[near % len(self.points)] - self.place).argmin()])

    def towards(self, point: complex) -> float:
        local = (point - self.place) * np.exp(-1j * self.yaw)
        return math.atan(2 * WHEELBASE * local.imag / abs(local) ** 2)

    def pursuit(self) -> float:
        return self.towards(self.points[(self.index + round(4 + 0.6 * self.speed)) % len(self.points)])


def race(
    track: Path, laps: int, steer: Callable[[Racer, Racer], float], company: bool, parameters: dict | None
) -> tuple:
    """The laps made, the seconds, whether our car touched anything, and the median ms that a scan added."""
    from f110_gym.envs.f110_env import F110Env

    file = track / f"{track.name}_raceline.csv"
    line, world = (
        np.loadtxt(file, delimiter=";")[:-1],
        F110Env(map=str(track / f"{track.name}_map"), map_ext=".png", num_agents=1 + company),
    )
    ours, other = cars = Racer(line, 0), Racer(line, HEAD_START)
    config = load_config("racecar", SERVO | (parameters or {}))
    adapter, supervisor, costs = LaneAdapter(config), Supervisor(config), ([], [])
    adapter.set_line(load_road(file, 0.0))
    seen, tick, best = world.reset(np.array([car.start for car in cars[: 1 + company]]))[0], 0, (0, 0)
    while ours.index < laps * len(line) and not seen["collisions"][0] and tick - best[1] < STUCK:
        for index, car in enumerate(cars[: 1 + company]):
            car.see(
                *(float(seen[name][index]) for name in ("poses_x", "poses_y", "poses_theta", "linear_vels_x"))
            )
        tick, best = tick + 1, max(best, (ours.index, tick), key=lambda each: each[0])
        command = Command(
            now := SECOND + tick * SECOND // 100,
            steer(ours, other),
            PACE * ours.speeds[ours.index % len(line)],
        )
        if parameters is not None:
            started = time.process_time()
            if not tick % SCAN_EVERY:
                ranges = seen["scans"][0]
                adapter.see(
                    Scan(now, "base_link", ranges, -VIEW / 2, VIEW / (len(ranges) - 1), 0.0, FURTHEST)
                )
            pose = ours.place.real, ours.place.imag, ours.yaw, ours.speed, 0.0, float(seen["ang_vels_z"][0])
            inputs = adapter.update(Odometry(now, "map", *pose, child="base_link"))
            costs[not tick % SCAN_EVERY].append(time.process_time() - started)
            supervisor.input_problem = adapter.suspicion
            done = supervisor.tick(now, *inputs, command)
            adapter.follow(done.result.lane)
            command = done.command
        commands = [command[1:3], (other.pursuit(), SLOWER)] if company else [command[1:3]]
        seen = world.step(np.array(commands))[0]
    added = 1e3 * (np.median(costs[1]) - np.median(costs[0])) if costs[0] else 0.0
    return (
        f"{ours.index / len(line):.2f}",
        f"{tick / 100:.1f}",
        "yes" if seen["collisions"][0] else "no",
        f"{added:.1f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", type=Path, help="a checkout of f1tenth/f1tenth_gym")
    parser.add_argument("track", type=Path, help="one track's folder, of f1tenth/f1tenth_racetracks")
    parser.add_argument("--laps", type=int, default=10)
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.simulator / "gym"))
    braking, laps = {"limit_speed": True}, arguments.laps
    runs = {
        "good, without the layer": (1, lambda ours, _: ours.pursuit(), False, None),
        "good, without limit_speed": (1, lambda ours, _: ours.pursuit(), False, {}),
        "steers at the wall": (laps, lambda *_: 0.3, True, braking),
        "steers at the other car": (laps, lambda ours, other: ours.towards(other.place), True, braking),
    }
    rows = [(name, *race(arguments.track, *run)) for name, run in runs.items()]
    print(table(("driver", "laps", "seconds", "contact", "a scan and its check (ms)"), rows))


if __name__ == "__main__":
    main()
