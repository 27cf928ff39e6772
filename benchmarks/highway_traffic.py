"""A random policy in highway-env's own traffic, with the layer and without."""

import argparse
import math
from collections import Counter

import numpy as np
from highway_env.envs import HighwayEnv

from dtcbf_ros import Car, Obstacle, SafetyLayer, load_config
from dtcbf_ros.sim.runner import run_all

RATE, SECONDS, LANES = 15, 20, 4
CAR = {"mass": 1, "yaw_inertia": 2.4, "cg_to_front": 2.5, "cg_to_rear": 2.5, "width": 2, "length": 5}
PARAMETERS = {
    "rate": RATE,
    "limit_speed": True,
    "vehicle": {**CAR, "stiffness_front": 1000, "stiffness_rear": 1000},
    "actuator": {"delay": 0, "time_constant": 0, "max_angle": math.pi / 4, "brake_delay": 0.2},
    "limits.max_deceleration": 5,
    "bounds.obstacle_braking": 6,
}


def episode(job: tuple[int, bool]) -> str:
    """How it ended. Each second, the policy draws a steering angle and a speed."""
    seed, shielded = job
    settings = {"policy_frequency": RATE, "vehicles_count": 15, "action": {"type": "ContinuousAction"}}
    env = HighwayEnv({**settings, "observation": {"type": "AttributesObservation", "attributes": []}})
    env.reset(seed=seed)
    car, policy, yaw_rate = env.vehicle, np.random.default_rng(seed), 0.0
    lane = car.position[1]
    edges = {"adapter.road_right": lane + 2, "adapter.road_left": 4 * LANES - 2 - lane}
    layer = SafetyLayer(load_config("default", PARAMETERS | edges), [(0, lane), (3000, lane)])
    for tick in range(RATE * SECONDS):
        if not tick % RATE:
            wished = policy.uniform(-0.05, 0.05), policy.uniform(15, 40)
        (steering, speed), heading = wished, car.heading
        if shielded:
            others = [
                Obstacle(*other.position, other.heading, 5, 2, other.speed) for other in env.road.vehicles[1:]
            ]
            result = layer.step(
                tick / RATE, Car(*car.position, heading, car.speed, yaw_rate), *wished, others
            )
            steering, speed = result.steering, result.speed
        env.step([np.clip((speed - car.speed) / 0.15 / 5, -1, 1), steering / (math.pi / 4)])
        yaw_rate = (car.heading - heading) * RATE
        if car.crashed:
            other = min(env.road.vehicles[1:], key=lambda other: math.dist(other.position, car.position))
            x, y = other.position - car.position
            return (
                f"collision (seed {seed}, {tick / RATE:.1f} s, {x:+.1f} m ahead, {y:+.1f} m aside)" * shielded
                or "collision"
            )
        if not -2 < car.position[1] < 4 * LANES - 2:
            return "left the road"
    return "completed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    seeds = range(parser.parse_args().episodes)
    for shielded in (False, True):
        ends = Counter(end for _, end in run_all(episode, [(seed, shielded) for seed in seeds], "episodes"))
        print("with the layer:" if shielded else "without:", dict(ends))


if __name__ == "__main__":
    main()
