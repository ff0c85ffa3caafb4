"""The predictors for any problem: their view, their training, and what they decide."""

import shutil
from pathlib import Path

import lightgbm
import numpy as np
import pytest
from samples import IN_PROCESS, edit_params, farmer, reordered, run, stages_run, without

from stochzoo import datasets, features, solvers, zoo
from stochzoo.datasets.store.tables import Store
from stochzoo.features import VIEWS
from stochzoo.features.variables import COLUMNS
from stochzoo.solvers.dispatch.options import Options
from stochzoo.solvers.runtime.clock import Clock
from stochzoo.zoo.learning.boosted_trees import forest_of, sum_of_leaves
from stochzoo.zoo.learning.training_data import TrainingData
from stochzoo.zoo.learning.usage import usage_examples
from stochzoo.zoo.predictors.fixing.base import cross_entropy, stacked

SEARCH = {"work": 0.05, "confidence": 0.8}
TREES = {"trees": 40, "learning_rate": 0.2, "min_leaf_size": 5, "ridge": 1, **SEARCH}
LEARNERS = {
    "fix-linear": SEARCH,
    "fix-lightgbm": TREES,
    "fix-ann": {"iterations": 150, "width": 16, **SEARCH},
    "fix-hgcn": {"view": "relaxations", "iterations": 150, "width": 16, "low_width": 4, **SEARCH},
}
UC = {"units": 6, "hours": 6, "scenarios": 6}
PARAMS = {
    **without("scflp", "cflp", "ndp", "knapsack", "pflp"),
    **IN_PROCESS,
    "generate.uc": {"family": "uc", "instances": {"train": 10, "validation": 3, "test": 3}, "size": UC},
    "generate.knapsack": {
        "family": "knapsack",
        "instances": {"train": 6, "validation": 2},
        "size": {"items": 8, "scenarios": 6},
    },
    "generate.unseen": {"family": "ndp", "instances": {"test": 2}, "size": {"intermediates": 2, "scenarios": 5}},
    "label.uc": {"methods": {"auto": {}}, "solution_pool": {"source": "nearby", "count": 2}},
    **{f"label.{name}": {"methods": {"auto": {}}} for name in ("knapsack", "unseen")},
    "featurize.uc": {"views": ["variables", "relaxations"]},
    "featurize.knapsack": {"views": ["variables"]},
    "train.uc": {"view": "variables", "predictors": {**LEARNERS, "fix-unlearned": SEARCH}},
    "generalize": {"all": {"datasets": ["uc", "knapsack"], "view": "variables", "predictors": {"fix-lightgbm": TREES}}},
    "benchmark.uc": {"k": 2},
    "transfer.unseen": {"source": "all", "models": {"fix-lightgbm": {}}, "rivals": False},
}


@pytest.fixture(scope="session")
def fixing(built_once):
    def build(parent):
        run(parent, "stochzoo", "init", "work")
        edit_params(parent / "work", PARAMS)
        run(parent / "work", "dvc", "repro")

    return built_once("fixing", build) / "work"


@pytest.fixture
def fixing_copy(fixing, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(fixing, tmp_path / "copy", symlinks=True))
    return folder


def rows_of(problem):
    return dict(zip(problem.first.variables, VIEWS["variables"].of_problem(problem, Clock(None)), strict=True))


def test_the_view_depends_on_no_unit_and_no_order():
    problem = datasets.generate("knapsack", items=9, scenarios=7)  # whose relaxations have one solution each
    expected = rows_of(problem)
    for other in (
        problem.source._times(profit=1000, penalty=1000, capacity=0.01, weight=0.01).problem(),
        reordered(problem, 1),
    ):
        # The trials are estimated in single precision.
        assert all(row == pytest.approx(expected[name], abs=1e-3) for name, row in rows_of(other).items())


@pytest.mark.parametrize("view", ["variables", "relaxations"])
def test_the_views_take_a_problem_with_no_integers_or_no_solution(view):
    first, second = solvers.Stage(["x"], 0.0, upper=1, integer=True), solvers.Stage(["y"], 0.0, upper=1)
    short = second.with_rows(["r"], [[1]], row_lower=5)
    scenarios = solvers.Scenarios(["d"], [[1], [2]])
    for problem in (
        farmer(),
        solvers.Problem(first, second, None, scenarios),
        solvers.Problem(first, short, None, scenarios),
    ):
        found = VIEWS[view].of_problem(problem, Clock(None))
        assert all(np.isfinite(array).all() for array in (found.values() if isinstance(found, dict) else [found]))


def test_the_store_has_a_row_for_each_variable(fixing_copy, sql, cli):
    frame, count = features.load("uc", "variables", "test"), 6 * 6 + 2 * 6 * 5
    assert sql("SELECT count(*) AS n FROM features_variables WHERE dataset = 'uc'") == [{"n": 16 * count}]
    assert len(frame) == 3 * count
    last = frame.tail(count)
    cli("export", "uc", "out", "--split", "test")
    problem = datasets.read(f"out/{last['instance_id'][0]}.json")
    assert np.array_equal(last.select(COLUMNS).to_numpy(), [*rows_of(problem).values()])
    x = dict(last.select("variable", "x").iter_rows())
    assert solvers.evaluate(problem, x).objective == pytest.approx(last["objective"][0])


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_fits_its_examples_and_decides_at_any_size(name, fixing):
    model = zoo.load(fixing / "data/models/uc" / name)
    examples = usage_examples(TrainingData(Store(fixing), "uc", model.predictor.view), 0.05)
    _, target, weights = stacked(examples)
    log_odds = np.concatenate([model.predictor.log_odds(each.arrays, each.rows) for each in examples])
    assert cross_entropy(log_odds, target, weights) < 0.6 * cross_entropy(np.zeros(len(target)), target, weights)
    larger = datasets.generate("uc", 5, units=9, hours=7, scenarios=4)
    found = model.run(larger, Options(), None, evaluate=True, certify=False)
    assert found.objective == pytest.approx(solvers.evaluate(larger, found.x).objective)


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("factor", [-50, np.nan])
def test_the_decision_is_feasible_whatever_the_weights(name, factor, fixing):
    model, problem = zoo.load(fixing / "data/models/uc" / name), datasets.generate("uc", 9, **UC)
    weights = model.predictor.weights
    weights |= {key: array * factor for key, array in weights.items() if array.dtype.kind == "f"}
    assert solvers.evaluate(problem, model.decide(problem).x).status == "feasible"


def test_the_trees_in_numpy_are_lightgbms():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1500, 4)).round(1).astype(np.float32)
    table = lightgbm.Dataset(rows, (rows[:, 0] * rows[:, 1] > 0.2) * 0.9)
    booster = lightgbm.train({"objective": "cross_entropy", "verbose": -1, "num_threads": 1}, table, 9)
    first, rest = booster.model_to_string(num_iteration=4), booster.model_to_string(start_iteration=4)
    assert sum_of_leaves(forest_of(rest, forest_of(first)), rows) == pytest.approx(
        booster.predict(rows, raw_score=True)
    )


def test_the_pool_softens_the_targets(fixing):
    data = TrainingData(Store(fixing), "uc", VIEWS["variables"])
    sharp, soft = (stacked(usage_examples(data, temperature))[1] for temperature in (0, 5))
    assert np.isin(sharp, (0, 1)).mean() > np.isin(soft, (0, 1)).mean()


def test_a_general_model_takes_any_problem_and_a_familys_takes_those_of_none(fixing):
    general, own = zoo.load(fixing / "data/models/all"), zoo.load(fixing / "data/models/uc/fix-linear")
    assert (general.card.family, general.card.training.instances, general.card.held_out.validation.instances) == (
        "general",
        16,
        5,
    )
    assert general.card.training.pipeline["datasets"]["uc"] == own.card.training.pipeline
    assert general.decide(farmer(), evaluate=True).objective == pytest.approx(108_390)
    other = datasets.generate("cflp", facilities=4, customers=5, scenarios=3)
    assert general.decide(other, time_limit=60, evaluate=True).objective == pytest.approx(
        solvers.solve(other).objective, rel=2e-4
    )
    assert own.decide(farmer(), evaluate=True).objective == pytest.approx(108_390)
    assert "trained on the uc family" in own.caveat(farmer())
    with pytest.raises(solvers.UnsupportedError, match="takes the uc family"):
        own.decide(other)


def test_a_model_that_defers_leaves_a_small_problem_to_auto(fixing):
    predictor = zoo.load(fixing / "data/models/all").predictor
    predictor.settings = predictor.settings.model_copy(update={"defer": True, "work": 5})
    small, larger = datasets.generate("pflp"), datasets.generate("uc", units=4, hours=6, scenarios=20)
    assert predictor.decide(small, Options()).method == solvers.solve(small).method == "set-packing"
    assert not predictor.decide(larger, Options()).method
    with_own_solver = datasets.generate("knapsack", items=22, scenarios=30)
    assert predictor.decide(with_own_solver, Options()).method == "lshaped"


def test_a_general_model_is_published_with_its_results_elsewhere(fixing_copy, cli):
    cli("publish", "all", "published")
    assert zoo.load("published/all").card.held_out.test.instances == 2
    assert stages_run(run(fixing_copy, "dvc", "repro")) in ([], ["link"])


def test_fine_tuning_goes_on_from_a_models_weights(fixing_copy, cli):
    start = zoo.load("data/models/all")
    entry = {"start": "data/models/all", **TREES, "trees": 3}
    edit_params(Path(), {"train.uc.predictors": {"tuned": entry}})
    cli("train", "uc")
    tuned = zoo.load("data/models/uc/tuned")
    assert len(tuned.predictor.weights["roots"]) == len(start.predictor.weights["roots"]) + 3
    assert tuned.card.training.inputs["start"] == start.card.identity()


@pytest.mark.parametrize(
    ("stage", "changes", "cause"),
    [
        ("train", {"train.uc.predictors": {"fix-ann": {"start": "data/models/all"}}}, "add `predictor: fix-lightgbm`"),
        ("train", {"train.uc.predictors": {"fix-ann": {"start": "nothing"}}}, "unknown model 'nothing'"),
        ("train", {"train.uc.predictors": {"fix-hgcn": {}}}, "needs `view: relaxations`"),
        ("generalize", {"generalize.all.predictors": {"quantile": {}}}, "learns from scratch, on one dataset"),
        ("generalize", {"generalize.all.datasets": ["uc", "absent"]}, "absent"),
        ("generalize", {"generalize": {"uc": PARAMS["generalize"]["all"]}}, "needs a name that no dataset has"),
    ],
)
def test_a_bad_setting_is_named(stage, changes, cause, fixing_copy, cli):
    edit_params(Path(), changes)
    assert cause in cli(stage, status=2).err


def test_the_leaderboard_has_every_rival_beside_the_exact_row(fixing_copy, sql, cli):
    rows = {row["method"]: row for row in sql("FROM leaderboard WHERE dataset = 'uc'")}
    (challenger,) = (name for name, row in rows.items() if row["role"] == "challenger")
    equal = {f"{name}@equal" for name in ("auto", "fix-and-solve", "neighbourhood-search")}
    assert rows.keys() == {
        "auto",
        "peak",
        "costliest",
        "fix-unlearned",
        *LEARNERS,
        *equal,
        *(f"twin-of-{name}" for name in LEARNERS),
    }
    assert {name for name, row in rows.items() if row["learned"]} == LEARNERS.keys() >= {challenger}
    assert (rows["auto"]["role"], rows["auto"]["time_of"], rows["auto"]["mean_gap_pct"]) == ("label", None, 0)
    assert {rows[name]["time_of"] for name in equal} == {challenger} and rows["twin-of-fix-ann"]["time_of"] == "fix-ann"
    assert rows[challenger]["mean_auto_seconds"] > 0
    assert not sql("FROM results WHERE dataset = 'uc' AND objective < best_known")
    assert "uc: Learning " in cli("leaderboard").out and 'class="verdict' in Path("data/report.html").read_text()
