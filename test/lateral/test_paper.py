import signal

import highspy
import numpy as np
import osqp
import pyscipopt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import place_poles
from support import simulate

from dtcbf_ros import Controller, Lane, Status, VehicleState, load_config
from dtcbf_ros.lateral.barriers.paper import feedback_gain, lane_barrier
from dtcbf_ros.sim.baseline import continuous_barrier, run_continuous
from dtcbf_ros.sim.scenario import load_scenario

BACKENDS = ("osqp", "highs", "exact")
V, CF, CR, M, A, B, IZ, A_MAX, TS = 8.33, 133000, 98800, 1650, 1.11, 1.59, 2315.3, 2.943, 0.01
LIMIT = 0.9 + 37e-6
VALUES = [
    ((0.5, 0, 0, 0), 0, None, -0.0365109),
    ((0.001, 0, 0, 0), 0.01, None, 0.0018988),
    ((0, 0, 0, 0), 0, 0.01, 0.0099010),
    ((0.8, 0.1, 0.076, 0), 0, 0.1, 0.0096308),
    ((-0.85, -0.05, -0.0555, 0.02), -0.005, -0.1, 0.0010288),
]


def euler_model(speed=V):
    """The paper's I + A t_s and B t_s, written out again."""
    rates = [
        [0, 1, speed, 0],
        [0, -(CF + CR) / (M * speed), 0, (B * CR - A * CF) / (M * speed) - speed],
        [0, 0, 0, 1],
        [0, (B * CR - A * CF) / (IZ * speed), 0, -(A * A * CF + B * B * CR) / (IZ * speed)],
    ]
    return np.eye(4) + TS * np.array(rates), TS * np.array([0, CF / M, 0, A * CF / IZ])


def paper(backend="osqp"):
    return Controller(load_config("paper", {"solver.backend": backend}))


def step(controller, state, curvature, nominal):
    y, nu, psi, r = state
    return controller.step(VehicleState(V, nu, r), [Lane("ego", y, psi, curvature)], nominal)


def random_case(random):
    nu, r = random.normal(0, 0.15, 2)
    lanes = [
        Lane(str(index), random.uniform(-1, 1), random.normal(0, 0.08), random.normal(0, 0.01))
        for index in range(random.integers(1, 4))
    ]
    return VehicleState(V, nu, r), lanes, random.choice([None, random.normal(0, 0.1)])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("state, curvature, nominal, expected", VALUES)
def test_reference_values(backend, state, curvature, nominal, expected):
    result = step(paper(backend), state, curvature, nominal)
    assert result.steering == pytest.approx(expected, abs=1e-6)
    assert result.safe and result.solver == backend


def test_the_gain_places_the_poles():
    vehicle = load_config("paper").vehicle
    assert feedback_gain(vehicle, V, TS) == pytest.approx(
        [1.61513982, 0.11144723, 3.03780882, 0.04241153], abs=1e-8
    )
    for speed in (2.0, 20.0, 40.0):
        dynamics, column = euler_model(speed)
        placed = place_poles(dynamics, column[:, None], [0.95, 0.8, 0.85, 0.9]).gain_matrix[0]
        assert feedback_gain(vehicle, speed, TS) == pytest.approx(placed, rel=1e-6)


def test_the_law_is_stable_through_the_speed_where_the_car_is_uncontrollable():
    for speed in np.linspace(5.5, 8.3, 57):
        dynamics, column = euler_model(speed)
        gain = feedback_gain(load_config("paper").vehicle, speed, TS)
        assert np.abs(np.linalg.eigvals(dynamics - np.outer(column, gain))).max() < 1 and max(gain) < 10


def test_backends_agree_on_random_states():
    controllers, random, statuses = [paper(backend) for backend in BACKENDS], np.random.default_rng(0), set()
    for _ in range(4000):
        case = random_case(random)
        results = [controller.step(*case) for controller in controllers]
        assert np.ptp([result.steering for result in results]) < 1e-8
        assert len({(result.lane, result.safe) for result in results}) == 1
        assert not results[0].safe or tuple(result.solver for result in results) == BACKENDS
        statuses.add(results[0].status)
    assert {Status.FILTERED, Status.RECOVERING} <= statuses


def test_scip_agrees_on_the_program_as_the_paper_writes_it():
    random, controller, feasible = np.random.default_rng(1), paper(), 0
    dynamics, _ = euler_model()
    for _ in range(80):
        state, lanes, _ = random_case(random)
        nominal = random.normal(0, 0.1)
        model = pyscipopt.Model()
        model.hideOutput()
        u, cost, chosen = model.addVar(lb=-2, ub=2), model.addVar(), []
        for lane in lanes:
            x = np.array([lane.offset, state.lateral_velocity, lane.heading_error, state.yaw_rate])
            free = dynamics @ x - [0, 0, TS * V * lane.curvature, 0]
            v_next = free[1] + V * free[2] + TS * CF / M * u
            acceleration = (v_next - x[1] - V * x[2]) / TS
            room = [max(0, 2 * A_MAX * (0.9 - side * free[0]) + (A_MAX * TS / 2) ** 2) for side in (1, -1)]
            left, right = np.sqrt(room) - A_MAX * TS / 2
            off, s1, s2, on = model.addVar(), model.addVar(), model.addVar(), model.addVar(vtype="B")
            rows = [A_MAX - acceleration, A_MAX + acceleration, 0 * u + LIMIT - max(abs(x[0]), abs(free[0]))]
            for row in [*rows, left - v_next + s1, v_next + s1, right + v_next + s2, -v_next + s2]:
                model.addCons(row + off >= 0)
            model.addConsSOS1([s1, s2])
            model.addConsSOS1([off, on])
            chosen.append(on)
        model.addCons(pyscipopt.quicksum(chosen) >= 1)
        model.addCons(cost >= 1e4 * (u * u + 100 * (u - nominal) ** 2))
        model.setObjective(cost)
        model.optimize()
        result = controller.step(state, lanes, nominal)
        assert result.safe == (model.getStatus() == "optimal")
        if result.safe:
            feasible += 1
            assert result.steering == pytest.approx(model.getVal(u), abs=1e-5)
    assert 20 < feasible < 80


@pytest.mark.parametrize("fault", ["raises", "gives up", "infeasible answer", "suboptimal answer", "nan"])
@pytest.mark.parametrize("state, curvature, nominal, expected", VALUES[2:])
def test_highs_takes_over_from_a_faulty_osqp(monkeypatch, fault, state, curvature, nominal, expected):
    controller, solve = paper(), osqp.OSQP.solve

    def faulty(self, **options):
        result = solve(self, **options)
        if fault == "raises":
            raise RuntimeError("injected")
        if fault == "gives up":
            result.info.status_val = osqp.SolverStatus.OSQP_MAX_ITER_REACHED
        result.x = np.array([{"infeasible answer": 7.0, "nan": np.nan}.get(fault, 0.999 * result.x[0])])
        return result

    with monkeypatch.context() as patch:
        patch.setattr(osqp.OSQP, "solve", faulty)
        result = step(controller, state, curvature, nominal)
    assert (result.solver, result.safe) == ("highs", True)
    assert result.steering == pytest.approx(expected, abs=1e-6)
    assert step(controller, state, curvature, nominal).solver == "osqp"


def test_when_both_solvers_fail_the_result_is_not_safe(monkeypatch):
    controller = paper()
    monkeypatch.setattr(osqp.OSQP, "solve", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(highspy.Highs, "run", lambda *_: 1 / 0)
    result = step(controller, *VALUES[0][:3])
    assert (result.safe, result.status) == (False, Status.SOLVER_FAILED)
    assert result.steering == pytest.approx(VALUES[0][3], abs=1e-6)


def test_a_ctrl_c_that_osqp_caught_is_passed_on(monkeypatch):
    controller, solve, seen = paper(), osqp.OSQP.solve, []

    def interrupted(self, **options):
        result = solve(self, **options)
        result.info.status_val = osqp.SolverStatus.OSQP_SIGINT
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    previous = signal.signal(signal.SIGINT, lambda number, _: seen.append(number))
    try:
        step(controller, *VALUES[0][:3])
    finally:
        signal.signal(signal.SIGINT, previous)
    assert seen == [signal.SIGINT]


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_exact_tie_goes_to_the_first_lane(backend):
    lanes = [Lane("a", curvature=0.01), Lane("b", curvature=-0.01)]
    assert [paper(backend).step(VehicleState(V), order).lane for order in (lanes, lanes[::-1])] == ["a", "b"]


def test_outside_the_lane_the_barrier_is_negative_and_the_car_steers_back():
    result = paper().step(VehicleState(V, -0.1), [Lane("far", 5.0), Lane("near", -2.0)], nominal=-0.3)
    assert max(result.barriers.values()) < 0
    assert (result.safe, result.status, result.lane) == (
        False,
        Status.RECOVERING,
        "near",
    ) and result.steering > 0


@pytest.mark.parametrize("name", ["lane_keeping", "obstacle_avoidance"])
def test_the_papers_scenarios_keep_their_limits(name):
    _, summary = simulate(name, "paper")
    assert summary["max_offset"] <= LIMIT and summary["max_acceleration"] <= A_MAX + 1e-8
    assert summary["unsafe_steps"] == 0 and not summary["failures"]


def test_mirrored_starts_choose_mirrored_lanes():
    right, left = (simulate("obstacle_avoidance", "paper", {"start.offset": y})[0] for y in (-0.8, 0.8))
    assert (right[-1].tick.result.lane, left[-1].tick.result.lane) == ("left", "right")
    assert [s.truth.road_offset for s in right] == pytest.approx(
        [-s.truth.road_offset for s in left], abs=1e-6
    )
    assert (
        all(s.tick.result.barriers["left"] > 0 for s in right[100:])
        and right[-1].tick.result.barriers["right"] < 0
    )


@given(
    st.floats(-0.9, 0.9),
    st.lists(st.tuples(st.floats(-1.5, 1.5), st.integers(1, 150)), min_size=1, max_size=8),
    st.sampled_from([(0.0,), (0.01,), (0.01, -0.01), (0.02, 0.0, -0.02)]),
    st.sampled_from([4.0, V, 30.0]),
)
def test_no_nominal_command_leaves_the_lane_or_crosses_the_gap(offset, pushes, curvatures, speed):
    controller, (dynamics, column) = paper(), euler_model(speed)
    curvatures = np.array(curvatures) * min(1, (V / speed) ** 2)
    states, nominals = np.tile([offset, 0, 0, 0], (len(curvatures), 1)), np.repeat(*zip(*pushes))
    for nominal in np.resize(nominals, 400):
        lanes = [
            Lane(str(i), x[0], x[2], curvature) for i, (x, curvature) in enumerate(zip(states, curvatures))
        ]
        result = controller.step(VehicleState(speed, states[0, 1], states[0, 3]), lanes, nominal)
        states = (
            states @ dynamics.T + column * result.steering - np.outer(TS * speed * curvatures, [0, 0, 1, 0])
        )
        assert result.safe and np.abs(states[:, 0]).min() <= LIMIT


@pytest.mark.parametrize("offset", [-0.5, 0.0, 0.7])
@pytest.mark.parametrize("velocity", [-1.0, 0.4])
def test_the_barrier_tends_to_the_continuous_one(offset, velocity):
    """In the limit, h (h + 2 |v|) / (2 a_max) is the barrier of Ames et al., so the two share a safe set."""
    errors = []
    for period in (0.1, 0.01, 0.001, 0.0001):
        h = lane_barrier(offset, velocity, 0.9, A_MAX, period)
        errors.append(
            abs(h * (h + 2 * abs(velocity)) / (2 * A_MAX) - continuous_barrier(offset, velocity, 0.9, A_MAX))
        )
    assert all(later < earlier / 5 for earlier, later in zip(errors, errors[1:])) and errors[-1] < 2e-4


def test_the_continuous_baseline_holds_the_lane():
    run = run_continuous(load_scenario("lane_keeping"), load_config("paper"))
    assert max(abs(truth.acceleration) for truth in run) <= A_MAX + 1e-8
    assert max(abs(truth.offset) for truth in run[200:]) < 0.01


def test_an_old_or_late_state_is_carried_to_the_present():
    controller = paper()
    assert controller.step(VehicleState(15.0), [Lane(offset=0.6)]).safe
    assert not controller.step(VehicleState(15.0, lateral_velocity=3.0, age=0.007), [Lane(offset=0.6)]).safe
    drifting = [Lane(heading_error=0.05)]
    assert [paper().step(VehicleState(15.0, age=age), drifting).safe for age in (0.0, 2.0)] == [True, False]
