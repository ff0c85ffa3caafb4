"""The pretrained models that fix variables, on instances that they have not seen."""

import pytest
from mixed import mixed_problem
from ruamel.yaml import YAML
from samples import REPOSITORY, farmer

from stochzoo import datasets, solvers, zoo

PARAMS = YAML(typ="safe").load(REPOSITORY / "pretrain" / "params.yaml")
HARD = ("uc", "sslp", "ndp-30")
PROVABLE = {
    "uc": ("uc", {"units": 14, "hours": 12, "scenarios": 10}),
    "sslp": ("sslp", {"sites": 22, "clients": 25, "scenarios": 20}),
    "ndp-30": ("ndp", {"intermediates": 4, "scenarios": 15}),
}

pytestmark = pytest.mark.filterwarnings("ignore::stochzoo.zoo.UnfamiliarWarning")


@pytest.mark.parametrize("dataset", HARD)
def test_a_familys_best_model_has_learned_and_decided_every_test_instance(dataset):
    card = zoo.load(f"{dataset}/best").card
    assert card.has_learned and card.held_out.test.instances >= 50 and card.held_out.test.failed == 0


@pytest.mark.parametrize("dataset", HARD)
def test_a_model_is_near_a_proven_bound_at_another_size(dataset):
    """`uc/best` gets 2.0%, on a fifth of the units that it knows. The mean scenario gets 16% there."""
    family, size = PROVABLE[dataset]
    problem = datasets.generate(family, 900_000, **size)
    bound = solvers.solve(problem, gap=0.002).bound
    for name in (f"{dataset}/best", "general/best"):
        decision = zoo.load(name).decide(problem, evaluate=True)
        assert decision.objective == pytest.approx(solvers.evaluate(problem, decision.x).objective)
        limit = 0.025 if name == "uc/best" else 0.01
        assert bound - 1e-6 * abs(bound) <= decision.objective <= bound + limit * abs(bound)


def test_the_general_model_was_tested_on_a_family_that_it_never_saw():
    card = zoo.load("general/best").card
    seen = {pipeline["generate"]["family"] for pipeline in card.training.pipeline["datasets"].values()}
    tested = {
        PARAMS["generate"][name]["family"] for name, each in PARAMS["transfer"].items() if each["source"] == "general"
    }
    assert card.has_learned and tested and not tested & seen and card.held_out.test.failed == 0


@pytest.mark.parametrize("seed", range(8))
def test_the_general_model_takes_any_kind_of_problem(seed):
    model, problem = (
        zoo.load("general/best"),
        mixed_problem(seed, ("binary", "mixed", "side", "free")[seed % 4], seed % 3 == 0),
    )
    best = solvers.solve(problem, "extensive")
    for defer in (True, False):
        model.predictor.settings = model.predictor.settings.model_copy(update={"defer": defer})
        found = model.decide(problem, time_limit=60, evaluate=True)
        assert found.status == best.status
        assert best.x is None or found.objective == pytest.approx(best.objective, rel=3e-4, abs=1e-6)


def test_a_model_leaves_the_time_to_the_method_that_goes_on_from_it(monkeypatch):
    model, limits = zoo.load("uc/best"), []
    decide = model.predictor.decide
    monkeypatch.setattr(model.predictor, "decide", lambda *given: limits.append(given[1].time_limit) or decide(*given))
    problem = datasets.generate("uc", units=4, hours=4, scenarios=3)
    assert model.decide(problem, method="auto", time_limit=600).status == "optimal"
    assert limits == [pytest.approx(3 * model.card.settings["work"])]


def test_a_problem_of_no_family_needs_no_training():
    assert zoo.load("general/best").decide(farmer(), evaluate=True).objective == pytest.approx(108_390)
