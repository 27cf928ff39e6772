import dataclasses
import itertools
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are
from scipy.optimize import linprog

from dtcbf_ros.cbf import Backup, BackupFilter, DelayedSystem, ModelError, check_certificate
from dtcbf_ros.cbf.backup.certificate import Rollout, surprise_bounds
from dtcbf_ros.cbf.backup.polygon import Polygon, aim_between


def gain(a, b):
    cost = solve_discrete_are(a, b, np.eye(len(a)), np.eye(b.shape[1]))
    return -np.linalg.solve(np.eye(b.shape[1]) + b.T @ cost @ b, b.T @ cost @ a)


def any_system(seed, signals=1):
    """Three states and two inputs, on the edge of stability. The states and the inputs are limited."""
    draw = np.random.default_rng(seed)
    a, b, c = np.linalg.qr(draw.normal(size=(3, 3)))[0], draw.normal(size=(3, 2)), draw.normal(size=(2, 3))
    known = {"g": draw.normal(size=(3, 1)), "n": draw.normal(size=(5, 1)), "preview_error": 0.002}
    system = DelayedSystem(
        *(a, b, c, np.eye(5, 3), np.ones(5), seed % 4, np.eye(5, 2, -3)),
        e=draw.normal(size=(3, 2)),
        disturbance=[0.01, 0.005],
        noise=[0.01, 0.0],
        **(known if signals else {}),
    )
    preview = 0.3 * draw.normal(size=(3, 2, signals))
    return system, Backup(gain(a, b), -a.T @ gain(a.T, c.T).T, draw.normal(size=(2, 1)), preview)


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(0, 1))
def test_the_checker_confirms_any_system_with_all_steps_or_few(seed, signals):
    system, backup = any_system(seed, signals)
    safety = BackupFilter(system, backup, 150, preview_steps=4)
    assert check_certificate(system, backup, safety.certificate) == []
    few = Rollout(system, backup.fitted(system), [0, 1, 4, 9, 30, 80], safety.certificate.shapes)
    assert check_certificate(system, backup, few.certificate(system.delay)) == []


@pytest.mark.parametrize("part", ["nominal", "spread", "reserve", "mismatch", "start"])
def test_the_checker_rejects_rows_that_were_loosened(part):
    system, backup = any_system(2)
    rows = Rollout(system, backup.fitted(system), [0, 1, 4, 9, 80], np.ones((1, 1, 1))).certificate(2)
    loosened = dataclasses.replace(rows, **{part: 0.5 * getattr(rows, part)})
    assert check_certificate(system, backup, rows) == [] != check_certificate(system, backup, loosened)


def test_the_tail_is_bounded_where_the_horizon_is_far_too_short():
    """A leaky tank sums its disturbance to 0.01 / (1 - 0.95), of which 5 steps show a quarter."""
    tank = DelayedSystem(a=1, b=1, c=1, h=1, limits=1, e=1, disturbance=0.01)
    backup = Backup(feedback=-0.05, observer=1)
    rows = BackupFilter(tank, backup, 5).certificate
    assert rows.reserve[-2, 0] < 0.05 and 0.2 - 1e-12 <= rows.reserve[-1, 0] < 0.22
    cut = dataclasses.replace(rows, reserve=np.minimum(rows.reserve, 0.19))
    assert check_certificate(tank, backup, rows) == [] != check_certificate(tank, backup, cut)


def test_a_certificate_does_not_pass_for_a_longer_delay_or_larger_errors():
    system, backup = any_system(1, signals=0)
    rows = BackupFilter(system, backup, 100).certificate
    for change in ({"delay": 2}, {"noise": [0.0101, 0.0]}, {"disturbance": [0.01, 0.0051]}):
        assert check_certificate(dataclasses.replace(system, **change), backup, rows)


@pytest.mark.parametrize("seed", range(4))
def test_no_input_and_no_error_breaks_a_limit(seed):
    (system, backup), draw = any_system(seed), np.random.default_rng(seed)
    safety = BackupFilter(system, backup, 40, initial_error=[0.02] * 3, preview_steps=12)
    x, under_way, largest = 0.02 * draw.choice([-1, 1], 3), deque([np.zeros(2)] * system.delay), 0.0
    signal = np.append(0.05 * np.sin(np.arange(10)), np.zeros(200))
    for step in range(120):
        if not step % 7:  # errors at their bounds, and held, as a bias would be
            signs, nominal = draw.choice([-1, 1], 5), 3 * draw.normal(size=2)
        told = signal[step : step + 20] + 0.002 * signs[4]
        result = safety.step(system.c @ x + system.noise * signs[:2], nominal, told)
        under_way.append(result.input)
        u = under_way.popleft()
        largest = max(largest, np.abs(system.h @ x + system.j @ u + system.n[:, 0] * signal[step]).max())
        x = (
            system.a @ x
            + system.b @ u
            + system.g[:, 0] * signal[step]
            + system.e @ (system.disturbance * signs[2:4])
        )
        assert result.safe
    assert 0.9 < largest <= 1 + 1e-9


def test_the_worst_of_all_error_sequences_just_reaches_the_limit():
    tank = DelayedSystem(a=1, b=1, c=1, h=1, limits=1, delay=1, e=1, disturbance=0.1, noise=0.05)
    largest = 0.0
    for signs in itertools.product((-1, 1), repeat=6):
        safety, level, sent = BackupFilter(tank, Backup(feedback=-1, observer=1), 4), 0.0, 0.0
        for w, v in zip(signs[:3], signs[3:]):
            level, sent = level + sent + 0.1 * w, safety.step(level + 0.05 * v, 9).input.item()
            largest = max(largest, level)
    assert largest == pytest.approx(1, abs=1e-6) and largest <= 1


def test_a_start_outside_the_set_is_not_safe_until_the_backup_has_brought_it_in():
    tank = DelayedSystem(a=1, b=1, c=1, h=1, limits=1)
    safety, level, verdicts = BackupFilter(tank, Backup(feedback=-0.5, observer=1), 40), 3.0, []
    for _ in range(4):
        verdicts.append(safety.step(level, 0.0))
        level += verdicts[-1].input.item()
    assert [result.status.value for result in verdicts] == ["infeasible"] * 2 + ["optimal"] * 2
    assert [result.safe for result in verdicts] == [False, False, True, True]


def test_the_bound_on_surprises_is_reached():
    """With a perfect sensor's gain, the surprise is w[k-1] + v[k] - v[k-1]."""
    tank = DelayedSystem(a=1, b=1, c=1, h=1, limits=1, e=1, disturbance=0.1, noise=0.05)
    backup = Backup(feedback=-1, observer=1).fitted(tank)
    assert surprise_bounds(tank, backup, 0.0, 9) == pytest.approx([0.2])
    assert surprise_bounds(tank, backup, 0.8, 200) == pytest.approx([0.1 + 0.05 * 2 * 0.2])


@pytest.mark.parametrize(
    "system, backup, cause",
    [
        ({"h": [1, 2]}, {}, "h has shape"),
        ({"noise": -1}, {}, "cannot be negative"),
        ({"e": 1}, {}, "needs disturbance"),
        ({"delay": 0.5}, {}, "whole number"),
        ({}, {"feedback": 0}, "feedback is not stable"),
        ({}, {"observer": 3}, "observer is not stable"),
        ({}, {"aiming": np.nan}, "aiming is not finite"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(system, backup, cause):
    with pytest.raises(ModelError, match=cause):
        plant = DelayedSystem(**{"a": 1, "b": 1, "c": 1, "h": 1, "limits": 1, **system})
        BackupFilter(plant, Backup(**{"feedback": -1, "observer": 1, **backup}), 10)


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_the_polygons_inputs_are_those_of_a_linear_program(seed):
    draw = np.random.default_rng(seed)
    value, width = 0.4 * draw.normal(size=12), draw.uniform(0.5, 1.5, 12)
    slopes = draw.normal(size=(12, 2)) * (draw.random((12, 2)) > 0.2)
    ends = [
        linprog(
            [side, 0],
            np.vstack([slopes, -slopes]),
            np.r_[width - value, width + value],
            bounds=[(-0.3, 0.3), (None, None)],
        )
        for side in (1, -1)
    ]
    polygon = Polygon(value[:, None], *slopes.T)
    edges = polygon.edges(np.ones(1), 1.5 * width * polygon.size, width * polygon.size, 0.5, -0.3, 0.3)
    assert bool(edges) == ends[0].success
    if edges:
        assert [edge[0] for edge in edges] == pytest.approx([end.x[0] for end in ends], abs=1e-6)
        for u in np.linspace(edges[0][0], edges[1][0], 5):
            point = u, aim_between(edges, u, 3 * draw.normal())
            assert (np.abs(value + slopes @ point) <= width + 1e-7).all()
