import functools
import importlib.util
import itertools
import operator

import numpy as np
import osqp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from dtcbf_ros.cbf import (
    Barrier,
    FilterStatus,
    ModelError,
    SafetyFilter,
    SwitchedSystem,
    System,
    all_of,
    any_of,
    find_counterexample,
    piecewise,
)

LINE = System(None, lambda x: x, lambda x: [[1.0]], n1=0)
PLANE = System(None, lambda x: x, lambda x: np.eye(2), n1=0)
CART = System(lambda x: x[:1] + 0.1 * x[1:], lambda x: x[1:], lambda x: [[0.1]], n1=1)


def above(level, name=None):
    return Barrier(lambda _: [1.0], lambda _: -float(level), name)


def below(level, name=None):
    return Barrier(lambda _: [-1.0], lambda _: float(level), name)


def constant(truth, name=None):
    return Barrier(lambda _: [0.0], lambda _: 1.0 if truth else -1.0, name)


@pytest.mark.parametrize("p, q, r", itertools.product([False, True], repeat=3))
def test_operators_follow_their_truth_tables(p, q, r):
    a, b, c = map(constant, (p, q, r))
    for formula, expected in [
        ((a & b) | ~c, (p and q) or not r),
        (a ^ b, p != q),
        (a.iff(b), p == q),
        (a.implies(b), q or not p),
        (piecewise([(a, b)], otherwise=c), q if p else r),
    ]:
        assert formula.holds([], [0.0]) == expected == (formula.value([], [0.0]) > 0)
        assert SafetyFilter(LINE, formula, [-1], [1]).step([0.0]).safe == expected


def test_formulas_print_readably():
    a, b, c = (constant(True, name) for name in "abc")
    assert str((a & b & c) | ~(a ^ b).implies(~c)) == "(a & b & c) | ~((a ^ b) -> ~c)"


def test_python_keywords_raise():
    with pytest.raises(TypeError, match="write &"):
        _ = constant(True) and constant(False)


def test_nesting_is_limited_neither_by_recursion_nor_by_parity():
    deep = below(0.5)
    for level in range(1500):
        deep = (deep | above(10 + level)) & above(-5)
    assert SafetyFilter(LINE, deep, [-1], [1]).step([0.0], [1.0]).input == pytest.approx([0.5])
    parity = functools.reduce(operator.xor, [above(level / 100) for level in range(60)])
    result = SafetyFilter(LINE, parity, [-1], [1]).step([0.0], [-0.5])
    assert result.safe and result.input == pytest.approx([0.0], abs=1e-7)


def test_a_barrier_and_its_negation_never_both_hold():
    edge = above(0.3)
    assert SafetyFilter(LINE, edge & ~edge, [-1], [1]).step([0.0], [0.3]).status is FilterStatus.INFEASIBLE
    assert SafetyFilter(LINE, ~edge, [-1], [1]).step([0.0], [1.0]).input[0] < 0.3


def test_a_set_of_one_point_is_found():
    result = SafetyFilter(LINE, above(0.5) & below(0.5), [-1], [1]).step([0.25], [-1.0])
    assert result.safe and result.input == pytest.approx([0.25], abs=1e-12)


@given(st.floats(-3, 3), st.floats(0, 1), st.lists(st.floats(-2, 2), min_size=10, max_size=10))
def test_proposition_1_the_papers_set_holds_the_other_two(state, gamma, inputs):
    spec = (above(-2) & ~above(-0.5)) | (above(1) & below(2.5))
    if not spec.holds([], [state]):
        return
    plain = SafetyFilter(LINE, spec, [-2], [2]).safe_inputs([state])
    for condition in ({"gamma": gamma}, {"alpha": lambda h: h * h / (1 + h)}):
        narrower = SafetyFilter(LINE, spec, [-2], [2], **condition).safe_inputs([state])
        assert all([u] in plain for u in inputs if [u] in narrower)
        assert all(any(a <= c and d <= b for a, b in plain.intervals()) for c, d in narrower.intervals())


def test_proposition_1_in_numbers():
    def ends(**condition):
        return SafetyFilter(LINE, below(1), [-2], [2], **condition).safe_inputs([0.0]).intervals()

    assert ends() == ends(gamma=1) == [(-2, 1)]
    assert ends(gamma=0.25) == [(-2, 0.25)]
    assert ends(alpha=lambda h: h / (1 + h)) == [(-2, 0.5)]


def test_under_or_a_violated_barrier_cannot_vouch_for_the_formula():
    # Taken barrier by barrier, the gamma form would accept the gap, since above(5) improves there.
    result = SafetyFilter(LINE, below(1) | above(5), [-3], [3], gamma=0.5).step([0.0], [3.0])
    assert result.safe and result.input == pytest.approx([0.5])


def test_outside_the_set_the_gamma_form_recovers_but_is_not_safe():
    result = SafetyFilter(LINE, below(1), [-3], [3], gamma=0.5).step([3.0], [1.0])
    assert (result.safe, result.status) == (False, FilterStatus.RECOVERING)
    assert result.input == pytest.approx([-1.0])


def test_without_a_safe_input_the_nearest_to_safe_is_returned():
    result = SafetyFilter(LINE, below(1), [-1], [1]).step([5.0], [1.0])
    assert not result.safe and result.input == pytest.approx([-1.0], abs=0.01)


def test_the_safe_set_can_be_inspected():
    safe = SafetyFilter(LINE, below(-0.5) | above(0.25), [-1], [1]).safe_inputs([0.0])
    assert safe.intervals() == [(-1, -0.5), (0.25, 1)]
    assert [(a.tolist(), b.tolist()) for a, b in safe.polytopes()] == [([[1]], [-0.5]), ([[-1]], [-0.25])]
    assert [0.5] in safe and [0.0] not in safe and [2.0] not in safe


def test_a_switched_system_uses_the_dynamics_of_its_region():
    mirrored = System(None, lambda x: x, lambda x: [[-2.0]], n1=0)
    safety = SafetyFilter(SwitchedSystem([(above(0), LINE), (above(-5), mirrored)]), below(1), [-3], [3])
    assert safety.step([0.5], [3.0]).input == pytest.approx([0.5])
    assert safety.step([-1.0], [-3.0]).input == pytest.approx([-1.0])
    assert "no region" in safety.step([-9.0]).reason


def test_a_linear_cost_over_a_polytope():
    anywhere = Barrier(lambda _: [0.0, 0.0], lambda _: 1.0)
    triangle = ([[-1, 0], [0, -1], [1, 2]], [0, 0, 2])
    result = SafetyFilter(PLANE, anywhere, polytope=triangle, hessian=np.zeros((2, 2)), linear=[-1, -1]).step(
        [0, 0]
    )
    assert result.safe and result.input == pytest.approx([2, 0], abs=1e-6)


def test_theorem_1_finds_where_a_cart_cannot_brake():
    wall = Barrier(lambda _: [0.0], lambda x1: 1.0 - x1[0])
    position, speed = find_counterexample(SafetyFilter(CART, wall, [-1], [1]), [-1, -1], [2, 1])
    assert position <= 1 < position + 0.1 * speed
    assert find_counterexample(SafetyFilter(LINE, below(1), [-1], [1]), [-3], [3], samples=100) is None
    with pytest.raises(ModelError, match="nothing was searched"):
        find_counterexample(SafetyFilter(LINE, below(1), [-1], [1]), [2], [3])


def test_the_work_limit_ends_in_a_verified_input_or_in_not_safe():
    random = np.random.default_rng(3)
    normals = np.vstack([np.eye(2), -np.eye(2)])
    spec = all_of(
        any_of(Barrier(lambda _, n=n: n, lambda _, b=float(-n @ center - 0.35): b) for n in normals)
        for center in random.uniform(-1, 1, (30, 2))
    )
    results = [
        SafetyFilter(PLANE, spec, -2, 2, max_solves=limit).step([0, 0], [0, 0])
        for limit in (1, 4, 8, 15, 999)
    ]
    assert {FilterStatus.WORK_LIMIT, FilterStatus.SUBOPTIMAL, FilterStatus.OPTIMAL} == {
        r.status for r in results
    }
    for result, limit in zip(results, (1, 4, 8, 15, 999)):
        assert result.solves <= limit
        assert result.safe == (result.status is not FilterStatus.WORK_LIMIT)
        assert not result.safe or (spec.holds([], result.input) and result.cost >= results[-1].cost - 1e-9)


@pytest.mark.parametrize("answer", [[0.9, 0.9], [-0.5, 0.0], [np.nan, 0.0]])
def test_a_wrong_osqp_answer_is_replaced_by_highs(monkeypatch, answer):
    safety = SafetyFilter(PLANE, Barrier(lambda _: [-1.0, -1.0], lambda _: 1.0), [-1, -1], [1, 1])
    assert safety.step([0, 0], [1, 1]).solver == "osqp"
    solve = osqp.OSQP.solve

    def corrupted(self, **options):
        result = solve(self, **options)
        result.x = np.array(answer)
        return result

    monkeypatch.setattr(osqp.OSQP, "solve", corrupted)
    result = safety.step([0, 0], [1, 1])
    assert result.solver == "highs" and result.input == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    "culprit, make",
    [
        (
            "mu of barrier wide",
            lambda: SafetyFilter(LINE, Barrier(lambda _: [1, 2], lambda _: 0, "wide")).step([0]),
        ),
        (
            "nu of barrier tall",
            lambda: SafetyFilter(LINE, Barrier(lambda _: [1], lambda _: [0, 0], "tall")).step([0]),
        ),
        ("g has shape", lambda: SafetyFilter(LINE, above(0), [-1, -1], [1, 1]).step([0])),
        (
            "f2 has shape",
            lambda: SafetyFilter(System(None, lambda x: [0, 0], lambda x: [[1]], 0), above(0)).step([0]),
        ),
        ("nominal has shape", lambda: SafetyFilter(LINE, above(0), [-1], [1]).step([0], [0, 0])),
        ("not convex", lambda: SafetyFilter(PLANE, above(0), hessian=[[1, 2], [2, 1]])),
        ("must not exceed upper", lambda: SafetyFilter(LINE, above(0), [1], [-1])),
        ("polytope", lambda: SafetyFilter(LINE, above(0), [0], [1], polytope=([[1]], [-1]))),
        ("needs one input", lambda: SafetyFilter(PLANE, above(0), [0, 0], [1, 1], backend="exact")),
    ],
)
def test_a_malformed_model_names_the_culprit(culprit, make):
    with pytest.raises(ModelError, match=culprit):
        make()


@pytest.mark.parametrize(
    "culprit, system, spec, state",
    [
        ("nu of barrier sick", LINE, above(-1) | Barrier(lambda _: [1.0], lambda _: np.nan, "sick"), 0.0),
        ("g is not finite", System(None, lambda x: x, lambda x: [[np.inf]], 0), above(-1), 0.0),
        ("the state", LINE, above(-1), np.nan),
    ],
)
def test_nan_gives_a_status_that_names_the_culprit(culprit, system, spec, state):
    result = SafetyFilter(system, spec, [0.5], [1]).step([state])
    assert (result.safe, result.status) == (False, FilterStatus.INVALID) and culprit in result.reason
    assert 0.5 <= result.input[0] <= 1


def test_the_robot_crosses_twenty_boxes_without_touching_one():
    spec = importlib.util.spec_from_file_location("example", ROOT / "examples" / "robot_among_boxes.py")
    example = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(example)
    boxes = example.field(20)
    path = np.array(list(itertools.islice(example.cross(boxes), 2000)))
    between = np.linspace(path[:-1], path[1:], 10).reshape(-1, 2)
    gap = np.abs(between[:, None] - boxes).max(axis=2).min() - example.HALF_SIZE
    assert path[-1, 0] > boxes[:, 0].max() + 1 and 0 < gap <= example.CLEARANCE + 1e-6


def test_a_bad_first_step_leaves_no_trace():
    safety = SafetyFilter(LINE, below(5), lower=1, upper=2)
    assert safety.step([np.nan]).input.tolist() == [1]
    with pytest.raises(ModelError, match="nominal"):
        safety.step([0.0], [1, 2])
    assert safety.step([0.0], [1.5]).input == pytest.approx([1.5])


@pytest.mark.parametrize("backend", ["osqp", "highs", "exact"])
@pytest.mark.parametrize("gain, state", [(1e-170, 5.0), (1.0, 1e35)])
def test_extreme_scales_are_not_called_safe(backend, gain, state):
    system = System(None, lambda x: x, lambda x: [[gain]], n1=0)
    assert not SafetyFilter(system, below(1), backend=backend).step([state], [0.0]).safe


@pytest.mark.parametrize(
    "name, value", [("lower", "a"), ("gamma", "0.5"), ("max_solves", None), ("polytope", ([[1]],))]
)
def test_an_option_of_the_wrong_kind_is_named(name, value):
    with pytest.raises(ModelError, match=name):
        SafetyFilter(LINE, below(1), **{name: value})
