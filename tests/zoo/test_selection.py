"""The models that pick scenarios, and their baselines: in the pipeline, and as shipped."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from samples import RESULTS_BUT_RIVALS, edit_params, run, strict_json
from threadpoolctl import threadpool_info, threadpool_limits

from stochzoo import datasets, solvers, zoo
from stochzoo.cli.params import Params
from stochzoo.datasets.workers.pool import Workers
from stochzoo.solvers import Scenarios, UnsupportedError
from stochzoo.zoo.benchmark import stage as benchmark
from stochzoo.zoo.model.registry import PRETRAINED

SELECTORS = ["hgcn", "paper", "cvae-sip", "cvae-sipa", "cvae-h"]
SMALL = {"cflp": {"facilities": 4, "customers": 6}, "ndp": {"intermediates": 3}}

pytestmark = pytest.mark.filterwarnings("ignore::stochzoo.zoo.UnfamiliarWarning")


def test_the_leaderboard_has_every_entry_at_every_k(selection_copy, sql):
    board = {
        (row["dataset"], row["method"]): (row["k"], row["instances"])
        for row in sql("FROM leaderboard WHERE role != 'rival'")
    }
    both = [*SELECTORS, "random", "kmedoids", "fast-forward"]
    expected = dict.fromkeys(both, (3, 3)) | {f"{name}@2": (2, 3) for name in both}
    expected |= {"cssc": (10, 2), "nn-e": (None, 2), "nn-p": (None, 2), "quantile": (None, 3), "lshaped": (None, 3)}
    wide = {("wide", "hgcn"): (4, 2), ("wide", "lshaped"): (None, 2)}
    assert board == {("cflp", name): entry for name, entry in expected.items()} | wide
    assert sql(
        "SELECT count(*) AS n FROM results WHERE (objective IS NULL AND role != 'rival') OR gap_pct < -0.02"
    ) == [{"n": 0}]
    assert sql("SELECT DISTINCT len(probability) AS n FROM features_graph") == [{"n": 16}]
    assert not any(Path("data/scratch").rglob("*.*"))


@pytest.mark.parametrize("name", SELECTORS)
def test_results_are_true_costs_of_the_reduced_problems_solutions(name, selection_copy, cli, sql):
    cli("export", "cflp", "tests", "--split", "test")
    rows = sql(f"FROM results WHERE dataset = 'cflp' AND method = '{name}@2'")
    assert len(rows) == 3
    for row in rows:
        path = f"tests/{row['instance_id']}.json"
        found = strict_json(cli("solve", path, "--model", f"data/models/cflp/{name}", "--k", 2, "--json").out)
        assert found["objective"] == pytest.approx(row["objective"]) and found["bound"] is None
        problem = datasets.read(path)
        kept = Scenarios(problem.scenarios.parameters, problem.scenarios.values[found["selected"]], found["weights"])
        reduced = problem.with_scenarios(kept)
        optimum = solvers.solve(reduced, "extensive").objective
        assert solvers.evaluate(reduced, found["x"]).objective == pytest.approx(optimum, rel=2e-4)


def test_dvc_plots_the_training_curves(selection_copy):
    plots = strict_json(run(selection_copy, "dvc", "plots", "show", "--json", "--split").stdout)["data"]
    assert "data/curves/cflp/hgcn.csv" in str(plots)
    assert len(Path("data/curves/cflp/hgcn.csv").read_text().splitlines()) == 1 + 4


def test_training_repeats_in_a_worker_process(selection_copy, cli, monkeypatch):
    def model_files():
        return {path: path.read_bytes() for path in Path("data/models").rglob("*") if path.is_file()}

    before = model_files()
    assert Path("data/models/cflp/hgcn/weights.safetensors") in before
    shutil.rmtree("data/models/cflp")
    # A timeout gives even one worker a process of its own. A second one would spend its time on importing PyTorch.
    monkeypatch.setattr(Params, "local_workers", lambda *_: Workers(1, timeout=3600))
    cli("train")
    assert model_files() == before


def test_a_stopped_benchmark_resumes(selection_copy, cli, sql, monkeypatch):
    before, calls, run_entries = sql(RESULTS_BUT_RIVALS), [], benchmark.run_entries
    edit_params(selection_copy, {"benchmark.cflp.rivals": False})

    def stopping(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise SystemExit(2)
        return run_entries(*arguments)

    monkeypatch.setattr(benchmark, "run_entries", stopping)
    cli("benchmark", status=2)
    cli("benchmark")
    assert len(calls) == 4 and sql(RESULTS_BUT_RIVALS) == before


@pytest.mark.parametrize(
    ("stage", "changes", "cause"),
    [
        ("train", {"train.cflp.predictors": {"hgcn": {"heads": 5}}}, "must be a multiple of heads"),
        ("train", {"train.cflp.predictors": {"hgcn": {"work_weight": 1}}}, "needs `feedback: solver`"),
        ("train", {"train.cflp.predictors": {"a/b": {"predictor": "hgcn"}}}, "a name may hold only"),
        ("train", {"train.cflp.predictors": {"linear": {}}}, "needs a feature view of columns"),
        ("train", {"train.cflp.view": "scflp"}, "needs the feature view 'graph', not 'scflp'"),
        ("transfer", {"transfer.wide.models": {"hcgn": {}}}, "transfer.wide.models has 'hcgn', but cflp has"),
        ("benchmark", {"benchmark.cflp.k": []}, "benchmark.cflp.k must not be empty"),
    ],
)
def test_a_bad_setting_is_named(selection_copy, cli, stage, changes, cause):
    edit_params(selection_copy, changes)
    assert cause in cli(stage, status=2).err


def test_publishing_records_each_k(selection_copy, cli, sql):
    cli("publish", "cflp", "published", "--only", "paper")
    gaps = {str(row["k"]): row["mean_gap_pct"] for row in sql("FROM leaderboard WHERE method LIKE 'paper%'")}
    by_k = zoo.load("published/cflp").card.held_out.test_by_k
    assert {k: scores.mean_gap_pct for k, scores in by_k.items()} == pytest.approx(gaps)


@pytest.mark.parametrize(("family", "limits"), [("cflp", (2.47, 1.37, 1.16)), ("ndp", (0.5, 0.3, 0.15))])
def test_a_shipped_model_is_small_and_its_card_has_small_gaps(family, limits):
    """The limits for `cflp` are the paper's figures. Its `ndp` is another problem, so those are about twice our own."""
    card = zoo.load(f"{family}/hgcn").card
    assert max(path.stat().st_size for path in (PRETRAINED / family).rglob("*")) < 1_000_000
    for k, limit in zip(("5", "10", "20"), limits, strict=True):
        scores = card.held_out.test_by_k[k]
        assert scores.instances >= 50 and scores.failed == 0 and scores.mean_gap_pct < limit


@pytest.mark.parametrize("name", ["cflp/hgcn", "ndp/hgcn", "cflp/cvae-sipa"])
@pytest.mark.parametrize(("scenarios", "k"), [(1, 1), (2, 1), (7, 6), (7, 50), (60, 25), (1200, 2)])
def test_one_model_serves_any_k_and_size(name, scenarios, k):
    family = name.split("/")[0]
    problem = datasets.generate(family, scenarios=scenarios, **SMALL[family])
    decision = zoo.load(name).decide(problem, k=k, evaluate=scenarios < 100)
    assert decision.status == "feasible" and len(set(decision.selected)) == len(decision.selected) == min(k, scenarios)


def test_odd_scenarios_and_no_time():
    model, problem = zoo.load("ndp/hgcn"), datasets.generate("ndp", intermediates=3, scenarios=6)
    names, values = problem.scenarios.parameters, problem.scenarios.values
    for odd in (0 * values, values[[0] * 6], 1e5 * values):
        assert model.decide(problem.with_scenarios(Scenarios(names, odd)), k=2, evaluate=True).status == "feasible"
    unlikely = problem.with_scenarios(Scenarios(names, values, np.array([0, 1, 0, 1, 1, 0]) / 3))
    assert set(model.decide(unlikely, k=2).selected) < {1, 3, 4}
    assert len(model.decide(problem, k=2, time_limit=1e-6).selected) == 2
    with pytest.raises(UnsupportedError, match="takes the ndp family"):
        model.decide(datasets.generate("cflp", scenarios=2))


@pytest.mark.parametrize("name", ["ndp/hgcn", "ndp/cvae-sip"])
def test_a_likely_scenario_keeps_its_probability(name):
    problem, probability = datasets.generate("ndp", intermediates=3, scenarios=11), np.full(11, 0.04)
    probability[7] = 0.6
    skewed = problem.with_scenarios(Scenarios(problem.scenarios.parameters, problem.scenarios.values, probability))
    decision = zoo.load(name).decide(skewed, k=3)
    assert len(set(decision.selected)) == 3
    assert (decision.selected[0], decision.weights[0]) == (7, pytest.approx(0.6))


def test_deciding_takes_one_thread_and_gives_the_rest_back(monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]}

    model, seen = zoo.load("ndp/hgcn"), []
    select = model.predictor.select
    monkeypatch.setattr(model.predictor, "select", lambda *given: seen.append(threads()) or select(*given))
    with threadpool_limits(2):
        model.decide(datasets.generate("ndp", intermediates=2, scenarios=4), k=2)
        assert (seen, threads()) == ([{1}], {2})
