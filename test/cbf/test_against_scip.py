"""Random formulas, solved three ways: by us, by SCIP from the exported file, and by brute force."""

import itertools
import operator

import numpy as np
import pyscipopt
import pytest

from dtcbf_ros.cbf import Barrier, FilterStatus, SafetyFilter, System, piecewise

MARGIN = 1e-3  # well above SCIP's tolerance, so that it too can tell a barrier from its negation
OPERATORS = [
    (operator.and_, lambda a, b: a and b),
    (operator.or_, lambda a, b: a or b),
    (operator.xor, lambda a, b: a != b),
    (lambda a, b: a.implies(b), lambda a, b: b or not a),
    (lambda a, b: a.iff(b), lambda a, b: a == b),
    (lambda a, b: a & ~b, lambda a, b: a and not b),
]


def random_formula(random, barriers, depth):
    """Return a formula, and the same as a plain function of a truth assignment."""
    if depth == 0 or random.random() < 0.1:
        index = random.integers(len(barriers))
        return barriers[index], lambda truth: truth[index]
    (a, in_a), (b, in_b) = (random_formula(random, barriers, depth - 1) for _ in range(2))
    if random.random() < 0.15:
        c, in_c = random_formula(random, barriers, depth - 1)
        return piecewise([(a, b), (~a, c)]), lambda truth: in_b(truth) if in_a(truth) else in_c(truth)
    build, evaluate = OPERATORS[random.integers(len(OPERATORS))]
    return build(a, b), lambda truth: evaluate(in_a(truth), in_b(truth))


def active_set_minimum(hessian, linear, matrix, bound):
    """The least of u' H u / 2 + q' u over matrix @ u >= bound, by trying every set of binding rows."""
    size, best = len(linear), np.inf
    for count in range(size + 1):
        chosen = np.array(list(itertools.combinations(range(len(bound)), count)), dtype=int)
        kkt = np.zeros((len(chosen), size + count, size + count))
        kkt[:, :size, :size], kkt[:, size:, :size] = hessian, matrix[chosen]
        kkt[:, :size, size:] = matrix[chosen].swapaxes(1, 2)
        right = np.column_stack([np.tile(-linear, (len(chosen), 1)), bound[chosen]])
        regular = np.abs(np.linalg.det(kkt)) > 1e-13
        points = np.linalg.solve(kkt[regular], right[regular, :, None])[:, :size, 0]
        points = points[(points @ matrix.T >= bound - 1e-9).all(axis=1)]
        best = min([best, *(np.sum(points @ hessian * points, axis=1) / 2 + points @ linear)])
    return best


def scip_minimum(text, path):
    path.write_text(text)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/absgap", 1e-6)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.optimize()
    return np.inf if model.getStatus() == "infeasible" else model.getObjVal()


@pytest.mark.parametrize("block", range(10))
def test_feasibility_and_cost_agree(block, tmp_path):
    outcomes = set()
    for seed in range(100 * block, 100 * block + 100):
        random = np.random.default_rng(seed)
        inputs, n2, count = random.integers(1, 4), random.integers(1, 4), random.integers(2, 6)
        gain, mus, nus = (
            random.normal(size=(n2, inputs)),
            random.normal(size=(count, n2)),
            random.normal(size=count),
        )
        system = System(lambda x: np.sin(x[:1]), lambda x: 0.5 * x[1:], lambda x, gain=gain: gain, n1=1)
        barriers = [
            Barrier(lambda x1, mu=mu: mu * np.cos(x1[0]), lambda x1, nu=nu: nu + x1[0] ** 2)
            for mu, nu in zip(mus, nus)
        ]
        formula, evaluate = random_formula(random, barriers, 3)
        root = random.normal(size=(inputs, inputs))
        hessian, linear = root @ root.T + 0.1 * np.eye(inputs), random.normal(size=inputs)
        cut = random.normal(size=(1, inputs))
        state, nominal = random.normal(size=1 + n2), random.normal(size=inputs)

        slopes = mus * np.cos(np.sin(state[0])) @ gain
        offsets = mus * np.cos(np.sin(state[0])) @ (0.5 * state[1:]) + nus + np.sin(state[0]) ** 2
        expected = np.inf
        for truth in filter(evaluate, itertools.product([False, True], repeat=count)):
            sign = np.where(truth, 1.0, -1.0)
            matrix = np.vstack([sign[:, None] * slopes, np.eye(inputs), -np.eye(inputs), -cut])
            bound = np.concatenate([MARGIN * (sign < 0) - sign * offsets, [-1] * 2 * inputs, [-0.5]])
            expected = min(expected, active_set_minimum(hessian, linear - hessian @ nominal, matrix, bound))
        expected += nominal @ hessian @ nominal / 2
        outcomes.add(expected < np.inf)

        for backend in ["osqp", "highs", "exact"][: 3 if inputs == 1 else 2]:
            options = {
                "polytope": (cut, [0.5]),
                "hessian": hessian,
                "linear": linear,
                "strict_margin": MARGIN,
            }
            safety = SafetyFilter(system, formula, [-1] * inputs, [1] * inputs, backend=backend, **options)
            result = safety.step(state, nominal)
            if expected < np.inf:
                assert result.status is FilterStatus.OPTIMAL, (seed, backend)
                assert result.cost == pytest.approx(expected, abs=1e-5), (seed, backend)
                assert formula.holds(*system.split(system.step(state, result.input))), (seed, backend)
            else:
                assert not result.safe and result.status is FilterStatus.INFEASIBLE, (seed, backend)
        by_scip = scip_minimum(safety.to_lp(state, nominal), tmp_path / "step.lp")
        assert by_scip == pytest.approx(expected, abs=1e-4, rel=1e-4), seed
    assert outcomes == {True, False}
