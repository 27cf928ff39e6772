"""The program in steering and acceleration, against SCIP on the same rows with their SOS-1 constraint."""

import math

import numpy as np
import pyscipopt
import pytest

from dtcbf_ros.cbf.formula import Atom, all_of
from dtcbf_ros.cbf.planar import INSCRIBED, SIDES, PlanarAlternatives, PlanarCase

ACROSS, ALONG = tuple(map(Atom, "abc")), tuple(map(Atom, "de"))
FORMULA = ACROSS[0] & (ACROSS[1] | ACROSS[2]) & all_of(ALONG)


def random_cases(random):
    def rows(count):
        return [
            (random.choice([-1.0, 1.0]) * random.uniform(0.5, 2), random.normal(0.1, 0.8))
            for _ in range(count)
        ]

    return [
        PlanarCase(rows(3), rows(2), complex(*random.normal(0, 0.8, 2)), random.uniform(0, 0.1))
        for _ in range(random.integers(1, 5))
    ]


def by_scip(cases):
    """A weight for each branch, of which SOS-1 lets one be other than zero. Its rows hold if that is 1."""
    model = pyscipopt.Model()
    model.hideOutput()
    x, y, cost = model.addVar(lb=-1, ub=1), model.addVar(lb=-1, ub=1), model.addVar()
    for side in range(SIDES):
        model.addCons(
            math.cos(math.tau * side / SIDES) * x + math.sin(math.tau * side / SIDES) * y <= INSCRIBED
        )
    weights = []
    for case in cases:
        for either in case.first[1:]:
            weights.append(weight := model.addVar(lb=0, ub=1))
            for value, rows in ((x, (case.first[0], either)), (y, case.second)):
                for slope, offset in rows:
                    model.addCons(slope * value + offset >= -10 * (1 - weight))
            own = (x - case.target.real) ** 2 + (y - case.target.imag) ** 2 + case.floor
            model.addCons(own <= cost + 40 * (1 - weight))
    model.addCons(pyscipopt.quicksum(weights) == 1)
    model.addConsSOS1(weights)
    model.setObjective(cost)
    model.setParam("limits/absgap", 1e-6)
    model.optimize()
    return None if model.getStatus() == "infeasible" else model.getObjVal()


def test_each_backend_finds_scips_optimum():
    programs = {name: PlanarAlternatives(FORMULA, ACROSS, ALONG, name) for name in ("osqp", "highs", "exact")}
    kinds = set()
    for seed in range(120):
        cases = random_cases(np.random.default_rng(seed))
        expected = by_scip(cases)
        for name, program in programs.items():
            found = program.solve(cases)
            assert (found and found.cost) == (expected and pytest.approx(expected, abs=1e-4)), (seed, name)
            assert found is None or found.solver in (name, "highs")
            kinds.add(found and (found.solver, abs(found.point) > INSCRIBED - 1e-6))
    assert {None, *((name, on_the_rim) for name in programs for on_the_rim in (False, True))} <= kinds


def test_highs_answers_when_osqp_is_wrong_and_a_lower_rank_wins_at_any_cost(monkeypatch):
    program = PlanarAlternatives(FORMULA, ACROSS, ALONG, "osqp")
    monkeypatch.setattr(program._osqp, "solve_within", lambda *_: np.array([0.3, 0.0]))
    free, anywhere = [(0.0, 1.0)] * 3, [(0.0, 1.0)] * 2
    cases = [
        PlanarCase(free, anywhere, 0.1j, rank=(1,)),
        PlanarCase(free, [(-1.0, -0.5), (0.0, 1.0)], 0.1j, rank=(0,)),
    ]
    found = program.solve(cases)
    assert (found.case, found.solver) == (1, "highs") and found.point == pytest.approx(-0.5j, abs=1e-6)
