"""The pretrained models still do what the published leaderboard says, on the first instances of their test sets."""

from functools import cache
from statistics import fmean

import pytest

from stochzoo import solvers, zoo
from stochzoo.solvers.model.solution import gap_pct
from stochzoo.zoo.benchmark.test_sets import PUBLISHED, instances_of

SCFLP = [card.name for card in zoo.models() if card.family == "scflp"]


@cache
def first_instances(dataset, count):
    return list(instances_of(dataset, count))


def published_objectives(name, k):
    dataset, model = name.split("/")
    rows = PUBLISHED.read("results", dataset).to_pylist()
    return {
        row["instance_id"]: row["objective"] for row in rows if (row["method"].split("@")[0], row["k"]) == (model, k)
    }


@pytest.mark.parametrize(
    ("name", "count", "k"),
    [
        *((name, 20, None) for name in SCFLP),
        ("cflp/hgcn", 5, 5),
        ("ndp/hgcn", 1, 5),
        ("knapsack/local-search", 20, None),
        ("cflp/local-search", 4, None),
    ],
)
def test_a_model_repeats_its_published_results_and_beats_no_bound(name, count, k):
    model, published, differences = zoo.load(name), published_objectives(name, k), []
    for row, problem in first_instances(name.split("/")[0], count):
        objective = model.decide(problem, evaluate=True, **{"k": k} if k else {}).objective
        assert gap_pct(objective, row["bound"], problem.sense) >= -1e-4
        differences.append(abs(gap_pct(objective, published[row["instance_id"]], problem.sense)))
    assert fmean(differences) < 0.03  # Measured: 0. Another processor's rounding may tip a near tie.


@pytest.mark.parametrize(("family", "count", "certified_pct"), [("knapsack", 5, 6.2), ("cflp", 2, 0.02)])
def test_local_search_proves_a_true_and_small_gap(family, count, certified_pct):
    """Measured: 5.5% for `knapsack`, and 0.009% for `cflp`."""
    model, gaps = zoo.load(f"{family}/local-search"), []
    for row, problem in first_instances(family, count):
        decision = model.decide(problem, certify=True)
        assert decision.objective == pytest.approx(solvers.evaluate(problem, decision.x).objective)
        assert gap_pct(row["best_known"], decision.bound, problem.sense) >= -1e-4
        gaps.append(100 * decision.gap)
    assert fmean(gaps) < certified_pct
