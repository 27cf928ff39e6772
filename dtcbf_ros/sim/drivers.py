"""Nominal commands, from mild to hostile, and the speed at which a road is driven."""

import math
import random

import numpy as np
from scipy.ndimage import uniform_filter1d

from dtcbf_ros.cbf.formula import Array
from dtcbf_ros.config import Config
from dtcbf_ros.lateral.decide.probe import following, weave
from dtcbf_ros.road.line.centerline import CenterLine
from dtcbf_ros.sim.scenario import Driver

LONGITUDINAL = 1.5  # m/s^2, for speeding up and for slowing before a curve


class NominalDriver:
    """Steers as a scenario's `driver` says. It sees the true state."""

    def __init__(self, driver: Driver, config: Config, seed: int) -> None:
        self._driver, self._config, self._random = driver, config, random.Random(seed)
        self._until, self._angle = 0.0, 0.0

    def steer(self, time: float, offset: float, velocity: float, speed: float, curvature: float) -> float:
        """`velocity` is across the lane, and `curvature` is the lane's a reaction time ahead."""
        driver = self._driver
        if driver.kind in ("wander", "probe") or time < driver.start:
            config = self._config
            aim = 0.25 * config.limits.max_offset * math.sin(math.tau * time / driver.period)
            angle = following(config, offset - aim * (driver.kind == "wander"), velocity, speed, curvature)
            if driver.kind == "probe" and time >= driver.start:
                angle += weave(config, time - driver.start, speed)
            return config.actuator.command_for(angle)
        if driver.kind == "lurch":
            if time >= self._until:
                self._until = time + self._random.expovariate(1 / driver.period)
                self._angle = self._random.uniform(-driver.angle, driver.angle)
            return self._angle
        if driver.kind == "weave":  # pushing the way the car already moves feeds any resonance
            return math.copysign(driver.angle, velocity)
        return driver.angle


def speed_limits(line: CenterLine, cruise: float, lateral: float, config: Config) -> Array:
    """The speed at each sample that keeps to `lateral`, and to half the steering rate and jerk."""
    wheelbase = config.vehicle.wheelbase
    window = max(1, round(wheelbase / line.step))
    curvature = uniform_filter1d(line.curvature, window, mode="wrap" if line.closed else "nearest")
    slope = np.abs(np.gradient(curvature, line.step)) + 1e-12
    limits = np.minimum.reduce(
        [
            np.sqrt(lateral / (np.abs(line.curvature) + 1e-12)),
            0.5 * config.actuator.max_rate / (wheelbase * slope),
            np.cbrt(0.5 * config.limits.max_jerk / slope),
            np.full_like(slope, cruise),
        ]
    )
    # v^2 may change by 2 a per metre, so the profile is a lower envelope of cones.
    squares = np.tile(limits**2, 3 if line.closed else 1)
    cone = 2 * LONGITUDINAL * line.step * np.arange(len(squares))
    squares = np.minimum.accumulate(squares - cone) + cone
    squares = np.minimum.accumulate((squares + cone)[::-1])[::-1] - cone
    return np.sqrt(np.maximum(squares[len(limits) : 2 * len(limits)] if line.closed else squares, 0.0))
