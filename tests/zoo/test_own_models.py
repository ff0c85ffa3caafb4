"""Models for a user's own problem, which here has no complete recourse."""

import shutil
import warnings

import numpy as np
import pytest
from samples import IN_PROCESS, edit_params, farmer, reordered, run, strict_json

from stochzoo import datasets, solvers, zoo
from stochzoo.solvers import Effect, Normal, Problem, Scenarios, Stage

PREDICTORS = ["ann", "fixed", "hgcn", "lightgbm", "linear", "quantile", "reduction", "scaled-mean", "shortlist"]


def plants(seed, scale=1.0, count=25):
    """Two plants' capacities have to cover two demands in full."""
    first = Stage(["near", "far"], [3, 2])
    second = Stage(
        ["near_a", "near_b", "far_a", "far_b"],
        [1, 2, 3, 2.5],
        rows=["at_near", "at_far", "a", "b"],
        matrix=[[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]],
        row_lower=[-np.inf, -np.inf, 0, 0],
        row_upper=[0, 0, np.inf, np.inf],
    )
    scenarios = Scenarios(["a", "b"], scale * np.random.default_rng(seed).uniform([10, 20], [30, 60], (count, 2)))
    return Problem(first, second, -np.eye(4, 2), scenarios, [Effect("row_lower", [0, 1], row=[2, 3])])


@pytest.fixture(scope="session")
def trained(built_once):
    """The models alone, away from their workspace; and the leaderboard."""

    def build(parent):
        datasets.write(plants(0), parent / "plants")
        run(parent, "stochzoo", "init", "work", "--from", "plants")
        sizes = {"vary.own.instances": {"train": 14, "validation": 4, "test": 4}, **IN_PROCESS}
        epochs = {"train.own.predictors.hgcn.iterations": 2, "train.own.predictors.ann.epochs": 20}
        edit_params(work := parent / "work", sizes | epochs)
        assert "the best on validation data" in run(work, "dvc", "repro").stdout
        (parent / "board.json").write_text(run(work, "stochzoo", "sql", "FROM leaderboard", "--json").stdout)
        shutil.copytree(work / "data/models/own", parent / "elsewhere")
        shutil.rmtree(work)

    parent = built_once("own", build)
    return parent / "elsewhere", {row["method"]: row for row in strict_json((parent / "board.json").read_text())}


def test_all_compete_and_the_best_on_validation_data_is_deployed(trained):
    folder, board = trained
    assert {name for name, row in board.items() if row["role"] != "rival"} == {*PREDICTORS, "auto", "mean"}
    assert board.keys() > {"auto@equal", "peak", "costliest", "twin-of-hgcn", "twin-of-shortlist"}
    assert board["mean"]["failed"] == 4 and not any(board[name]["failed"] for name in PREDICTORS)
    scores = [zoo.load(folder / name).card.held_out.validation.mean_gap_pct for name in PREDICTORS]
    best = zoo.load(folder).card
    assert best.held_out.validation.mean_gap_pct == min(scores)
    assert board[best.predictor]["mean_gap_pct"] < 0.06  # measured: 0.021


@pytest.mark.parametrize("name", PREDICTORS)
def test_every_decision_is_feasible_even_far_from_the_training_data(trained, name):
    model = zoo.load(trained[0] / name)
    with warnings.catch_warnings(action="error"):
        usual = model.decide(plants(1))
        shuffled = model.decide(other := reordered(plants(1), 3))
    assert shuffled.x == pytest.approx(usual.x) and tuple(shuffled.x) == other.first.variables
    with pytest.warns(zoo.UnfamiliarWarning, match="mean a is"):
        far = model.decide(plants(2, scale=5, count=40), k=2)
    assert solvers.evaluate(plants(1), usual.x).x and solvers.evaluate(plants(2, scale=5, count=40), far.x).x


def test_an_infeasible_instance_gets_no_decision(trained):
    usual = plants(1)
    small = Stage(**vars(usual.first) | {"upper": 5})
    problem = Problem(small, usual.second, usual.technology, usual.scenarios, [Effect("row_lower", [0, 1], row=[2, 3])])
    assert {zoo.load(trained[0] / name).decide(problem).status for name in PREDICTORS} == {"infeasible"}


def test_a_model_takes_a_sample_a_certificate_and_a_method(trained):
    model, usual = zoo.load(trained[0] / "linear"), plants(1)
    optimum = solvers.solve(usual).objective
    assert optimum * (1 - 1e-4) <= model.decide(usual, certify=True).bound <= optimum + 1e-6
    assert model.decide(usual, method="extensive").objective == pytest.approx(optimum)
    demands = solvers.Independent([Normal("a", 20, std=6), Normal("b", 40, std=11)])
    continuous = Problem(
        usual.first, usual.second, usual.technology, demands, [Effect("row_lower", [0, 1], row=[2, 3])]
    )
    assert model.decide(continuous, sample=20).x


def test_another_structure_is_refused_with_what_differs(trained):
    with pytest.raises(
        solvers.UnsupportedError, match="its sense is max, not min; it lacks the first-stage variables near"
    ):
        zoo.load(trained[0]).decide(farmer())
