"""Other ways to filter the same drive. Each factory returns a function of (state, lanes, nominal)."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
import osqp
import pyscipopt
from cbfpy import CBF, CBFConfig
from scipy import sparse

from dtcbf_ros import Lane, VehicleState, load_config
from dtcbf_ros.lateral.barriers.method import Window
from dtcbf_ros.lateral.barriers.paper import PaperMethod
from dtcbf_ros.lateral.car.bicycle import lane_model
from dtcbf_ros.lateral.inputs.checks import check_lanes

Step = Callable[[VehicleState, list[Lane], float], Any]
PAPER, SPEED = load_config("paper"), 8.33


def cbfpy_filter(**options: Any) -> Step:
    """The continuous-time barrier of Ames et al. for each edge, jitted. It has no acceleration rows."""
    dynamics, column = map(jnp.asarray, lane_model(PAPER.vehicle, SPEED))
    limit, braking = PAPER.limits.max_offset, 2 * PAPER.limits.max_acceleration

    class LaneKeeping(CBFConfig):
        def f(self, z: Any, curvature: Any) -> Any:
            return dynamics @ z - jnp.array([0, 0, SPEED, 0]) * curvature

        def g(self, z: Any, curvature: Any) -> Any:
            return column[:, None]

        def h_1(self, z: Any, curvature: Any) -> Any:
            side = jnp.array([1.0, -1.0])
            return limit - side * z[0] - jnp.maximum(side * (z[1] + SPEED * z[2]), 0) ** 2 / braking

    cbf = CBF.from_config(LaneKeeping(n=4, m=1, u_min=[-0.6], u_max=[0.6], init_args=(0.0,), **options))

    def step(state: VehicleState, lanes: list[Lane], nominal: float) -> float:
        z = np.array([lanes[0].offset, state.lateral_velocity, lanes[0].heading_error, state.yaw_rate])
        return np.asarray(cbf.safety_filter(z, np.array([nominal]), lanes[0].curvature)).item()

    return step


def scip_program() -> Step:
    """The paper's SOS-1 program, built and solved at each tick."""
    method, model = PaperMethod(PAPER), pyscipopt.Model()
    model.hideOutput()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)  # they cost more than so small a problem

    def step(state: VehicleState, lanes: list[Lane], nominal: float) -> str:
        model.freeProb()
        model.createProbBasic()
        u, cost, s1, s2 = model.addVar(lb=-1.5, ub=1.5), model.addVar(), model.addVar(), model.addVar()
        rows = method.options(state, check_lanes(lanes, PAPER), Window(-1.5, 1.5), False)[0].rows
        _, _, ac_left, ac_right, _, velocity, stops_left, stops_right = (
            slope * u + offset for slope, offset in rows
        )
        for row in (ac_left, ac_right, stops_left + s1, velocity + s1, stops_right + s2, s2 - velocity):
            model.addCons(row >= 0)
        model.addConsSOS1([s1, s2])
        model.addCons(cost >= u * u + 100 * (u - nominal) ** 2)
        model.setObjective(cost)
        model.optimize()
        return model.getStatus()

    return step


def bare_osqp() -> Step:
    """One update and solve, with nothing round it."""
    solver, one = osqp.OSQP(), sparse.csc_matrix([[1.0]])
    linear, low, high = np.zeros(1), np.array([-0.01]), np.array([0.01])
    solver.setup(one, linear, one, low, high, verbose=False, eps_abs=1e-9, eps_rel=1e-9)

    def step(state: VehicleState, lanes: list[Lane], nominal: float) -> Any:
        linear[0] = -nominal
        solver.update(q=linear, l=low, u=high)
        return solver.solve(raise_error=False).x

    return step
