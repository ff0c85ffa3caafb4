"""The pretrained selectors and searches on instances that they have not seen. Each is solved once, for all tests."""

from functools import cache
from statistics import fmean

import pytest

from stochzoo import datasets, solvers, zoo
from stochzoo.solvers.model.problem import sign
from stochzoo.solvers.model.solution import gap_pct


@cache
def solved(family, index):
    """Return an instance and its optimum or, for `ndp`, a solution with a bound."""
    problem = datasets.generate(family, 900_000 + index)
    return problem, solvers.solve(problem, **({"gap": 0.02, "node_limit": 3} if family == "ndp" else {}))


@pytest.mark.parametrize(("family", "count", "limit"), [("cflp", 10, 1.5), ("ndp", 2, 1.6)])
def test_hgcn_is_near_a_proven_bound(family, count, limit):
    """Random picks get 3.7% and 25%."""
    model, gaps = zoo.load(f"{family}/hgcn"), []
    for problem, reference in (solved(family, index) for index in range(count)):
        gaps.append(100 * (model.decide(problem, k=5, evaluate=True).objective / reference.bound - 1))
    assert fmean(gaps) < limit


@pytest.mark.parametrize(
    ("family", "count", "true_pct", "certified_pct"), [("knapsack", 5, 0.08, 6.2), ("cflp", 4, 0.01, 0.02)]
)
def test_local_search_is_near_the_optimum_and_proves_it(family, count, true_pct, certified_pct):
    """Measured: 0.061% and a certificate of 5.5% for `knapsack`, and 0% and 0.009% for `cflp`."""
    model, gaps, certified = zoo.load(f"{family}/local-search"), [], []
    for problem, optimum in (solved(family, index) for index in range(count)):
        decision = model.decide(problem, certify=True)
        assert decision.objective == pytest.approx(solvers.evaluate(problem, decision.x).objective)
        assert sign(problem.sense) * (decision.bound - optimum.objective) <= 1e-6 * abs(optimum.objective)
        gaps.append(gap_pct(decision.objective, optimum.objective, problem.sense))
        certified.append(100 * decision.gap)
    assert fmean(gaps) < true_pct and fmean(certified) < certified_pct
