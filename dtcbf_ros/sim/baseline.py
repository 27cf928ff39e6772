"""The continuous-time lane barrier of Ames et al., sampled as a digital controller would, as a baseline."""

import math

from dtcbf_ros.config import Config
from dtcbf_ros.errors import InputError
from dtcbf_ros.kernel import clamp, yield_to
from dtcbf_ros.lateral.barriers.paper import feedback_gain
from dtcbf_ros.lateral.car.bicycle import coefficients
from dtcbf_ros.sim.metrics import Truth
from dtcbf_ros.sim.scenario import Scenario
from dtcbf_ros.sim.world import World

GAMMA = 1.0


def continuous_barrier(offset: float, velocity: float, limit: float, acceleration: float) -> float:
    """h = y_max - sgn(v) y - v^2 / (2 a_max)."""
    return limit - math.copysign(1.0, velocity) * offset - velocity * velocity / (2 * acceleration)


def run_continuous(scenario: Scenario, config: Config) -> list[Truth]:
    """Drive one lane with the paper's law and cost, under dB/dt <= gamma / B for B = -log(h / (1 + h))."""
    world, run = World(scenario, config), []
    a_max, (h_uu, h_ud, _, h_dd) = config.limits.max_acceleration, config.cost.hessian
    while not world.finished:
        state, road, _ = world.observe(0)
        if state is None or road is None or state.lateral_velocity is None:
            raise InputError("the baseline needs the whole state at every tick")
        y, psi, nu, r, speed = (
            state.offset,
            state.heading_error,
            state.lateral_velocity,
            state.yaw_rate,
            state.speed,
        )
        a11, a12, _, _, b1, _ = coefficients(config.vehicle, speed)
        r_d, v = speed * road.lanes[0].curvature, nu + speed * psi
        gain = feedback_gain(config.vehicle, speed, config.period)
        law = -sum(k * error for k, error in zip(gain, (y, nu, psi, r - r_d)))
        drift = a11 * nu + a12 * r + speed * (r - r_d)
        wanted = drift + b1 * ((h_ud + h_dd) * law - sum(config.cost.linear)) / (h_uu + 2 * h_ud + h_dd)

        # dh/dt = -|v| - v a / a_max, and the condition on B is dh/dt >= -gamma h (1 + h) / B.
        h = continuous_barrier(y, v, config.limits.max_offset, a_max)
        fall = GAMMA * h * (1 + h) / math.log1p(1 / h) if h > 0 else 0.0
        most = a_max * (fall / abs(v) - 1) if v else math.inf
        allowed = yield_to(-a_max, a_max, *((-math.inf, most) if v >= 0 else (-most, math.inf)))
        run.append(world.advance((clamp(wanted, *allowed) - drift) / b1))
    return run
