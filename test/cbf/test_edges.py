"""The filter where nothing is safe, at a region's border, at a thin wall, and with awkward numbers."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtcbf_ros.cbf import Barrier, FilterStatus, SafetyFilter, System, all_of, piecewise

CART = System(lambda x: [x[0] + 0.1 * x[1]], lambda x: [x[1]], lambda x: [[0.1]], 1)


def linear(slopes, constant):
    return Barrier(lambda _: list(slopes), lambda _: float(constant))


def direct(size):
    """The next state is the input."""
    return System(None, lambda x: 0 * x, lambda _: np.eye(size), 0)


def beyond(place):
    return Barrier(lambda _: [0.0], lambda x1: x1[0] - place)


@pytest.mark.parametrize("slope", [0.0, 1e-12, 1e-6])
def test_a_row_that_the_input_cannot_mend_frees_no_other(slope):
    result = SafetyFilter(direct(1), linear([slope], -9) & linear([-1], -5), [-3], [2]).step([0], [2])
    assert result.status is FilterStatus.INFEASIBLE and result.input == pytest.approx([-3])


def test_a_false_guard_does_not_pick_the_easier_piece():
    town = beyond(10)
    spec = beyond(50) & ((town & linear([-1], 1)) | (~town & linear([-1], 3)))
    assert SafetyFilter(CART, spec, [-2], [2]).step([12, 2], [2]).input == pytest.approx([-2])


@given(st.lists(st.floats(-6, 0.9), min_size=3, max_size=3))
def test_each_input_does_its_best_for_its_own_row_however_bad_the_others_are(limits):
    spec = all_of(linear(-row, limit) for row, limit in zip(np.eye(3), limits)) & linear([0, 0, 0], -1)
    result = SafetyFilter(direct(3), spec, -1, 1).step([0, 0, 0], [1, 1, 1])
    assert not result.safe and result.input == pytest.approx(np.maximum(limits, -1), abs=1e-6)


@pytest.mark.parametrize("with_otherwise", [False, True])
def test_a_regions_border_is_no_hazard_and_gamma_holds_on_both_sides(with_otherwise):
    town, slow, legal = beyond(10), linear([-1], 1), linear([-1], 3)
    spec = piecewise([(town, slow)], legal) if with_otherwise else piecewise([(town, slow), (~town, legal)])
    safety = SafetyFilter(CART, spec, [-5], [5], gamma=0.1)
    crossing = safety.step([9.95, 0.9], [0.0])
    assert crossing.safe and crossing.input == pytest.approx([0.0])
    assert safety.step([9.0, 1.0], [5.0]).input == pytest.approx([2.0])  # a tenth of the 2 m/s that are left
    assert safety.step([10.1, 0.9], [5.0]).input == pytest.approx([0.1])
    assert safety.step([9.95, 1.2], [5.0]).input == pytest.approx([-2.0])


def test_where_no_piece_applies_nothing_is_required():
    result = SafetyFilter(CART, piecewise([(beyond(10), linear([-1], 1))]), gamma=0.1).step([0, 5], [7])
    assert result.safe and result.input == pytest.approx([7])


@pytest.mark.parametrize("y", [0.5, -0.2])
def test_no_jumps_keeps_to_this_side_of_a_thin_wall(y):
    point = System(None, lambda x: x, lambda _: np.eye(2), 0)
    spec = (linear([-1, 0], 0) | linear([1, 0], -0.1)) & linear([0, 1], 0)
    free, kept = (
        SafetyFilter(point, spec, -1, 1, no_jumps=no).step([-0.05, y], [1, 1]) for no in (False, True)
    )
    assert free.input == pytest.approx([1, 1]) and kept.safe and kept.input == pytest.approx([0.05, 1])


def test_no_jumps_still_brakes_for_a_region_that_it_cannot_avoid():
    spec = piecewise([(beyond(10), linear([-1], 9.9))], linear([-1], 20))
    result = SafetyFilter(CART, spec, [-5], [5], no_jumps=True).step([9.5, 10], [5])
    assert not result.safe and result.input == pytest.approx([-1])


def by_enumeration(hessian, target, matrix, bound):
    """The best feasible point among the minimisers on every face."""
    size, points = len(target), []
    for count in range(size + 1):
        for rows in map(list, itertools.combinations(range(len(bound)), count)):
            if np.linalg.matrix_rank(np.vstack([matrix[rows], np.zeros(size)])) == count:
                kkt = np.block([[hessian, matrix[rows].T], [matrix[rows], np.zeros((count, count))]])
                points.append(np.linalg.solve(kkt, np.append(hessian @ target, bound[rows]))[:size])
    feasible = [point for point in points if (matrix @ point >= bound - 1e-9).all()]
    return min(feasible, key=lambda point: (point - target) @ hessian @ (point - target))


@pytest.mark.parametrize("backend", ["osqp", "highs"])
@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e4])
def test_small_and_badly_scaled_programs_reach_their_optimum(scale, backend):
    draw = np.random.default_rng(7)
    for _ in range(25):
        hessian, target, matrix = (
            np.diag(10 ** draw.uniform(-6, 0, 3)),
            draw.normal(0, 2, 3),
            draw.normal(size=(3, 3)),
        )
        bound = matrix @ draw.uniform(-0.8, 0.8, 3) - draw.uniform(0, 0.3, 3)
        spec = all_of(linear(row, -scale * least) for row, least in zip(matrix, bound))
        result = SafetyFilter(direct(3), spec, -scale, scale, hessian=hessian, backend=backend).step(
            [0] * 3, scale * target
        )
        best = by_enumeration(
            hessian, target, np.vstack([matrix, np.eye(3), -np.eye(3)]), np.append(bound, [-1] * 6)
        )
        assert result.status is FilterStatus.OPTIMAL and result.input / scale == pytest.approx(best, abs=2e-3)


IN_TWO_THREADS = """
import signal, sys
from concurrent.futures import ThreadPoolExecutor
from dtcbf_ros import Controller, Lane, VehicleState, load_config

def drive(controller):
    for _ in range(3000):
        controller.step(VehicleState(10.0), [Lane(offset=0.5)], 0.02)

signal.signal(signal.SIGINT, lambda *_: sys.exit(7))
list(ThreadPoolExecutor(2).map(drive, [Controller(load_config("paper")) for _ in range(2)]))
signal.raise_signal(signal.SIGINT)
"""


def test_ctrl_c_outlives_two_controllers_in_two_threads():
    assert subprocess.run([sys.executable, "-c", IN_TWO_THREADS], timeout=120).returncode == 7
