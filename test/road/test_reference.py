"""Which point of the car a pose belongs to."""

import cmath

import pytest
from support import Bicycle

from dtcbf_ros import load_config
from dtcbf_ros.messages import Odometry
from dtcbf_ros.road.sensing.reference import Reference

DEFAULT = load_config()


@pytest.mark.parametrize(
    "behind, speed, steering, found",
    [(1.59, 3.0, 0.2, True), (1.59, 5.0, -0.1, True), (0.0, 3.0, 0.2, False), (1.59, 25.0, 0.01, False)],
)
def test_the_rear_axle_is_known_by_a_slow_turn(behind, speed, steering, found):
    plant, reference, place, yaw = Bicycle(DEFAULT, speed), Reference(DEFAULT), 0j, 0.0
    for tick in range(400):
        plant.advance(steering)
        place += 0.01 * complex(speed, plant.nu) * cmath.rect(1, yaw + 0.005 * plant.yaw_rate)
        yaw += 0.01 * plant.yaw_rate
        pose = place - cmath.rect(behind, yaw)
        motion = {"speed": speed, "lateral_velocity": 0.0, "yaw_rate": plant.yaw_rate}
        reference.add(Odometry(stamp=tick * 10**7, frame="map", x=pose.real, y=pose.imag, yaw=yaw, **motion))
    assert reference.rear_axle == found
