"""Shield a random policy on highway-env's racetrack: python examples/highway_env_racetrack.py [EPISODES]."""

import math
import sys

import gymnasium
import highway_env
import numpy as np

from dtcbf_ros import Car, SafetyLayer, load_config

RATE, SECONDS = 15, 40
gymnasium.register_envs(highway_env)
settings = {"policy_frequency": RATE, "duration": SECONDS, "other_vehicles": 0}
settings["observation"] = {"type": "AttributesObservation", "attributes": []}  # the policy is blind
env = gymnasium.make("racetrack-v1", config=settings, disable_env_checker=True).unwrapped
# Their car has no tyres and turns at once. Their corners take 7 m/s^2, and have no clothoids.
car = {"mass": 1, "yaw_inertia": 2.4, "cg_to_front": 2.5, "cg_to_rear": 2.5, "width": 2, "length": 5}
car |= {"stiffness_front": 1000, "stiffness_rear": 1000}
actuator = {"delay": 0, "time_constant": 0, "max_angle": math.pi / 4, "max_rate": 3}
limits = {"max_offset": 1.5, "max_acceleration": 12, "max_jerk": 60}
config = load_config("default", {"rate": RATE, "vehicle": car, "actuator": actuator, "limits": limits})

layer = SafetyLayer(config)


def stays_on_the_road(seed, shielded):
    env.reset(seed=seed)
    lanes = [
        pair[env.vehicle.lane_index[2]] for ends in env.road.network.graph.values() for pair in ends.values()
    ]
    layer.reset()
    layer.set_path([lane.position(along, 0) for lane in lanes for along in np.arange(1, lane.length - 1, 2)])
    policy, car, yaw_rate = np.random.default_rng(seed), env.vehicle, 0.0
    for tick in range(RATE * SECONDS):
        steering, heading = policy.uniform(-math.pi / 4, math.pi / 4), car.heading
        if shielded:
            steering = layer.step(
                tick / RATE, Car(*car.position, heading, car.speed, yaw_rate), steering
            ).steering
        env.step([steering / (math.pi / 4)])
        yaw_rate = (car.heading - heading) * RATE
        if not car.on_road:
            return False
    return True


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if sys.argv[1:] else 5
    for shielded in (False, True):
        left = sum(not stays_on_the_road(seed, shielded) for seed in range(episodes))
        print(f"{'With' if shielded else 'Without'} the layer, {left} of {episodes} episodes left the road.")
