"""Repair by added scenarios, and the test for complete recourse, against evaluation."""

import numpy as np
import pytest
from brute_force import Tiny
from mixed import SHAPES, fixed_recourse_problem, mixed_problem
from samples import farmer

from stochzoo.solvers import evaluate, solve
from stochzoo.solvers.algorithms.reduction.feasibility_repair import made_feasible
from stochzoo.solvers.algorithms.reduction.selection import random
from stochzoo.solvers.algorithms.reduction.surrogate import solve_for_scenario
from stochzoo.solvers.recourse.completeness import has_complete_recourse
from stochzoo.solvers.recourse.general import GeneralOracle
from stochzoo.solvers.runtime.limits import Limits
from stochzoo.solvers.runtime.runtime import Runtime


def test_a_decision_comes_back_exactly_when_one_is_feasible():
    repaired = 0
    for seed in [*range(30), 58, 68, 89, 93, 115]:  # Few problems need a repair, and the last five do.
        problem = Tiny.draw(seed).problem() if seed % 3 else mixed_problem(seed, *SHAPES[seed % len(SHAPES)])
        guess = problem.scenarios.mean() + np.random.default_rng(seed).normal(size=len(problem.scenarios.parameters))
        solvable = solve(problem, "extensive").x is not None
        for first, synthetic in (
            (solve_for_scenario(problem, guess, Limits(), Runtime()), guess),
            (random(problem, Limits(), Runtime(), k=1), None),
        ):
            result = made_feasible(problem, first, synthetic, Limits(), Runtime())
            assert (result.x is not None) == solvable and (solvable or result.status == "infeasible")
            if solvable:
                truth = evaluate(problem, result.x).objective
                assert truth is not None and result.objective in (None, pytest.approx(truth))
                repaired += "repaired" in (result.message or "")
    assert repaired >= 5


def test_recourse_that_is_called_complete_serves_any_decision():
    found = 0
    for seed in range(100):
        problem, rng = fixed_recourse_problem(seed), np.random.default_rng(seed)
        if has_complete_recourse(problem):
            found += 1
            for x in rng.normal(0, 50, (3, 3)):
                assert (GeneralOracle(problem).values(x, problem.scenarios.values) < np.inf).all()
    assert 20 < found < 66 and not has_complete_recourse(farmer())
