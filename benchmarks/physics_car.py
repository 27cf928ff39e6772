"""From the `racecar` profile to a fitted file, on PyBullet's own 1:10 car: python -m benchmarks.physics_car.

It needs the extra `physics`. The servo is ours: 80 ms late, with 60 ms of lag, a gain of 0.85 and a bad trim.
"""

import math
import random
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pybullet
import pybullet_data

from dtcbf_ros import Config, Controller, Lane, VehicleState, load_config
from dtcbf_ros.cli.main import main as dtcbf

WHEELS, HINGES, RADIUS, REAR_TO_MASS = (2, 3, 5, 7), (4, 6), 0.05, 0.155
KNOWN = {"vehicle.mass": 5.9, "vehicle.cg_to_front": 0.17, "vehicle.cg_to_rear": REAR_TO_MASS}
DRIVERS: dict[str, Callable[[float, float], float]] = {
    "full lock": lambda time, drift: 0.5,
    "lurch": lambda time, drift: random.Random(int(time / 0.7)).uniform(-0.5, 0.5),
    "weave": lambda time, drift: math.copysign(0.5, drift),
}


def run(
    config: Config, seconds: float, speed_at: Callable[[float], float], driver: Callable | None
) -> np.ndarray:
    """Rows of time, speed, yaw rate, command and offset, along the x axis."""
    pybullet.resetSimulation()
    pybullet.setGravity(0, 0, -9.81)
    pybullet.setTimeStep(0.002)
    floor = pybullet.createMultiBody(0, pybullet.createCollisionShape(pybullet.GEOM_PLANE))
    pybullet.changeDynamics(floor, -1, lateralFriction=1.6)  # 0.8 with the wheels' own
    urdf = str(Path(pybullet_data.getDataPath(), "racecar/racecar.urdf"))
    car = pybullet.loadURDF(urdf, (0, 0, 0.001), flags=pybullet.URDF_USE_INERTIA_FROM_FILE)
    pybullet.changeDynamics(car, -1, linearDamping=0.0, angularDamping=0.0)
    controller, noise, sent, angle, rows = (
        Controller(config),
        random.Random(0).gauss,
        deque([0.0] * 8),
        0.0,
        [],
    )
    for tick in range(round(100 * seconds)):
        (_, y, _), turn = pybullet.getBasePositionAndOrientation(car)
        (vx, vy, _), (_, _, yaw_rate) = pybullet.getBaseVelocity(car)
        yaw = pybullet.getEulerFromQuaternion(turn)[2]
        speed, offset = vx * math.cos(yaw) + vy * math.sin(yaw), y + REAR_TO_MASS * math.sin(yaw)
        state = VehicleState(speed, None, noise(yaw_rate, 0.005))
        lane = Lane("", noise(offset, 0.01), noise(yaw, 0.002), preview=[(10.0, 0.0)])
        command = controller.step(state, [lane], driver and driver(tick / 100, vy)).steering
        rows.append((tick / 100, speed, state.yaw_rate, command, offset))
        sent.append(command)
        aim, spin = 0.85 * sent.popleft() + 0.015, min(speed_at(tick / 100), tick / 50) / RADIUS
        for wheel in WHEELS:
            force = 0.3 * (wheel in WHEELS[:2])
            pybullet.setJointMotorControl2(
                car, wheel, pybullet.VELOCITY_CONTROL, targetVelocity=spin, force=force
            )
        for _ in range(5):
            angle += (aim - angle) * 0.002 / 0.06
            pybullet.setJointMotorControlArray(car, HINGES, pybullet.POSITION_CONTROL, [angle] * 2)
            pybullet.stepSimulation()
    return np.array(rows)


def hostile(config: Config) -> bool:
    """Chatter is the command's RMS distance from its mean over 0.2 s, while a driver pushes steadily."""
    held = True
    for speed in (1.0, 2.0, 3.0, 4.0):
        runs = {
            name: run(config, 10, lambda _, speed=speed: speed, driver) for name, driver in DRIVERS.items()
        }
        commands, largest = (
            runs["full lock"][600:, 3],
            max(np.abs(rows[:, 4]).max() for rows in runs.values()),
        )
        chatter = np.std(commands[10:-9] - np.convolve(commands, np.ones(20) / 20, "valid"))
        print(f"  {speed:g} m/s: largest offset {largest:.3f} m, chatter {1000 * chatter:.1f} mrad")
        held &= largest <= config.limits.max_offset
    return held


def main() -> int:
    pybullet.connect(pybullet.DIRECT)
    rows = run(
        load_config("racecar", {"probe": True}), 60, lambda time: (1.5, 3.5, 2.5)[int(time / 20)], None
    )
    print(f"Recorded, within {np.abs(rows[:, 4]).max():.2f} m of the centre.")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/drive.csv", rows[:, :4], delimiter=",", header="time,speed,yaw_rate,command")
        known = [f"--set={name}={value}" for name, value in KNOWN.items()]
        if dtcbf(["identify", f"{folder}/drive.csv", "--config=racecar", *known, f"--out={folder}/car.yaml"]):
            return 1
        fitted = load_config(f"{folder}/car.yaml")
    print("With the racecar profile:")
    hostile(load_config("racecar"))
    print("With the fitted file:")
    return 0 if hostile(fitted) else 1


if __name__ == "__main__":
    sys.exit(main())
