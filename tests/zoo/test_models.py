"""The pretrained `scflp` models, and how any model is found, loaded and refused."""

import json
import shutil
import sys

import numpy as np
import pytest
from samples import farmer, irregular_scflp, run

from stochzoo import datasets, solvers, zoo
from stochzoo.solvers import InputError, Scenarios, UnsupportedError
from stochzoo.solvers.algorithms.reduction.surrogate import plausible
from stochzoo.zoo.learning.boosted_trees import BoostingSettings, boost, forest_of, sum_of_leaves
from stochzoo.zoo.model.registry import PRETRAINED

SHIPPED = [f"scflp/{name}" for name in ("ann", "lightgbm", "linear", "refined", "refined-mean", "scaled-mean")]


def test_the_zoo_lists_its_models():
    cards = [card for card in zoo.models() if card.family == "scflp"]
    assert [card.name for card in cards] == SHIPPED
    assert all(card.held_out.test.instances >= 50 and card.held_out.test.failed == 0 for card in cards)
    assert zoo.load("scflp/best").card.held_out.test.mean_gap_pct < 0.07


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize("seed", range(6))
def test_a_decision_is_feasible_however_unfamiliar_the_instance(name, seed):
    problem = irregular_scflp(seed, sites=10, scenarios=1 + 3 * seed).problem()
    scaled = Scenarios(problem.scenarios.parameters, problem.scenarios.values * [0, 1e-3, 1, 1, 30, 1e4][seed])
    problem = problem.with_scenarios(scaled)
    with pytest.warns(zoo.UnfamiliarWarning):
        decision = zoo.load(name).decide(problem)
    assert (decision.status, decision.objective, decision.bound, decision.method) == ("feasible", None, None, name)
    assert solvers.evaluate(problem, decision.x).status == "feasible"


def test_the_wrong_family_or_size_is_refused():
    model = zoo.load("scflp/linear")
    with pytest.raises(UnsupportedError, match="takes the scflp family; this problem is of no family"):
        model.decide(farmer())
    with pytest.raises(UnsupportedError, match="size 10 sites; this one has 6 sites"):
        model.decide(datasets.generate("scflp", sites=6))
    with pytest.raises(InputError, match=r"datasets\.read"):
        model.decide("monday.json")
    with pytest.warns(zoo.UnfamiliarWarning, match="sites is 6, not 10"):
        assert zoo.load("scflp/scaled-mean").decide(datasets.generate("scflp", sites=6)).x is not None


def test_an_unknown_model_lists_the_choices(tmp_path):
    with pytest.raises(InputError, match=r"unknown model 'scflp/lineer'.*scflp/linear"):
        zoo.load("scflp/lineer")
    with pytest.raises(InputError, match=r"no card\.json"):
        zoo.load(tmp_path)


@pytest.mark.parametrize("name", SHIPPED)
def test_corrupt_or_missing_weights_are_refused(name, tmp_path):
    folder = shutil.copytree(PRETRAINED / name, tmp_path / "model")
    (folder / ".DS_Store").write_text("a stray file does no harm")
    weights = folder / next(iter(zoo.load(folder).card.sha256))
    weights.write_bytes(weights.read_bytes()[:-1] + b"\x01")
    with pytest.raises(InputError, match=f"{weights.name}: the weights file is corrupt"):
        zoo.load(folder)
    weights.unlink()
    with pytest.raises(InputError, match="is missing"):
        zoo.load(folder)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": 2, "novelty": 1}, "model format 2 is newer than 1"),
        ({"view": {"name": "scflp", "version": 99}}, "version 99 of the feature view"),
        ({"view": None}, "names no feature view"),
        ({"predictor": "oracle"}, "unknown predictor 'oracle'"),
        ({"sha256": {}}, "sha256 must not be empty"),
    ],
)
def test_a_card_that_cannot_be_honoured_is_refused(changes, cause, tmp_path):
    card = shutil.copytree(PRETRAINED / "scflp/linear", tmp_path / "model") / "card.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | changes))
    with pytest.raises(InputError, match=cause):
        zoo.load(card.parent)


def test_deciding_imports_no_training_library_and_sets_up_no_compiler(tmp_path):
    program = """
import sys
from stochzoo import datasets, zoo

sizes = {"cflp": {"scenarios": 4}, "uc": {"units": 4, "hours": 4, "scenarios": 3}, "scflp": {}}
for card in {card.predictor: card for card in zoo.models() if card.family in sizes}.values():
    model = zoo.load(card.name)
    if card.predictor.startswith("nn-"):
        model.predictor.settings = model.predictor.Settings(decisions=10, steps=5, width=2)
    assert model.decide(datasets.generate(card.family, **sizes[card.family]), k=2).x
    print(card.predictor)
heavy = {"torch", "torch_geometric", "lightgbm", "sklearn", "dvc", "pandas", "duckdb", "numba.np.polynomial"}
print(sorted(heavy & sys.modules.keys()))
"""
    for _ in range(2):  # The first run may have something to compile.
        *predictors, imported = run(tmp_path, sys.executable, "-W", "ignore", "-c", program).stdout.splitlines()
        if imported == "[]":
            break
    assert imported == "[]" and set(predictors) == {card.predictor for card in zoo.models()}


def test_every_released_name_loads():
    selectors = ["cvae-sip", "cvae-sipa", "hgcn", "nn-e", "nn-p", "quantile"]
    searches = ["local-search", "nearest-tabu", "steepest-search"]
    released = {
        "scflp": ["ann", "lightgbm", "linear", "refined", "refined-mean"],
        "cflp": [*selectors, *searches],
        "ndp": selectors,
        "knapsack": [*searches, "quantile"],
    }
    for family, names in released.items():
        assert {zoo.load(f"{family}/{name}").card.family for name in (*names, "scaled-mean", "best")} == {family}


def test_trees_in_numpy_predict_what_lightgbm_does():
    import lightgbm

    rng = np.random.default_rng(0)
    features = rng.integers(-3, 4, (300, 5)) * rng.choice([1, 0.37], 5)
    for target in (features[:, 0] * features[:, 1] + rng.normal(size=300), np.full(300, 2.5)):
        text, _ = boost(features, target, BoostingSettings(trees=20, min_leaf_size=5, feature_fraction=1), {})
        points = np.vstack([features, rng.normal(size=(50, 5))])
        assert sum_of_leaves(forest_of(text), points) == pytest.approx(lightgbm.Booster(model_str=text).predict(points))


def test_a_prediction_keeps_what_all_scenarios_share():
    scenarios = Scenarios(["integer", "real", "negative", "either"], [[1, 0.5, -1.5, -1], [4, 2.0, -2.0, 3]])
    assert plausible(np.array([2.6, 2.6, -0.4, -7.2]), scenarios).tolist() == [3, 2.6, -0.4, -7]
    assert plausible(np.array([-2.0, -0.1, 0.4, 9.0]), scenarios).tolist() == [0, 0, 0, 9]
