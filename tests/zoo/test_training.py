"""The train stage, publishing, and the columns of the benchmark's results."""

import shutil
import statistics
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from samples import IN_PROCESS, edit_params

from stochzoo import zoo
from stochzoo.datasets.stages.instances import instance_of
from stochzoo.datasets.stages.labelling.references import references
from stochzoo.datasets.store.tables import Store
from stochzoo.features import VIEWS
from stochzoo.zoo.benchmark.stage import gap_columns
from stochzoo.zoo.learning.training_data import TrainingData
from stochzoo.zoo.predictors import PREDICTORS
from stochzoo.zoo.predictors.scenario import Regression

# Measured: 0.13, 2.8 and 0.98. Predicting the mean errs by 10.
MAX_ERROR = {"ann": 0.25, "lightgbm": 3.1, "linear": 1.1}


def model_files():
    files = {path: path.read_bytes() for path in Path("data/models").rglob("*") if path.is_file()}
    assert Path("data/models/scflp/linear/weights.safetensors") in files
    return files


@pytest.mark.parametrize("name", [name for name in PREDICTORS if issubclass(PREDICTORS[name], Regression)])
def test_a_regression_learns_and_survives_saving(name, tmp_path):
    rng, kind = np.random.default_rng(0), PREDICTORS[name]
    features = np.c_[rng.normal(50, 10, (3100, 3)), np.ones(3100)]
    offsets = np.c_[features[:, 0] - 40, 0.5 * features[:, 1] - features[:, 2]]
    fitted = kind(VIEWS["scflp"], kind.train(features[:3000], offsets[:3000], kind.Settings()))
    fitted.save(tmp_path)
    loaded = kind.load(tmp_path, fitted.view)
    predicted = np.array([loaded.forward(row) for row in features[3000:]])
    assert np.array_equal(predicted[0], fitted.forward(features[3000]))
    assert np.sqrt(np.mean((predicted - offsets[3000:]) ** 2)) < MAX_ERROR[name]


@pytest.mark.parametrize("name", ["ann", "lightgbm", "linear", "scaled-mean"])
def test_the_kept_candidate_has_the_cheapest_validation_decisions(name, finished):
    model = zoo.load(finished[0] / "data/models/scflp" / name)
    gaps = [
        100 * (model.decide(instance_of(row).problem(), evaluate=True).objective / reference - 1)
        for row, reference in references(Store(finished[0]), "scflp", "validation")
    ]
    tried = [candidate.validation.mean_gap_pct for candidate in model.card.training.candidates]
    assert statistics.fmean(gaps) == pytest.approx(min(tried)) == model.card.held_out.validation.mean_gap_pct
    assert name != "scaled-mean" or model.card.settings == {"factor": 1.1}


def test_a_datasets_folder_means_its_best_model(finished):
    folder = finished[0] / "data/models/scflp"
    gaps = [zoo.load(each).card.held_out.validation.mean_gap_pct for each in folder.iterdir()]
    assert zoo.load(folder).card.held_out.validation.mean_gap_pct == min(gaps) < max(gaps)


def test_only_training_rows_with_a_scenario_are_learned_from(workspace, sql):
    features, offsets = TrainingData(Store(), "scflp", VIEWS["scflp"]).scenario_examples
    rows = sql(
        "SELECT demand_mean_1 AS mean, rs['demand[1]'] AS rs FROM labels JOIN features_scflp USING (instance_id) "
        "WHERE split = 'train' AND rs IS NOT NULL ORDER BY mean, rs"
    )
    means = features[:, VIEWS["scflp"].columns({"sites": 4}).index("demand_mean_1")]
    assert 0 < len(rows) < 30
    assert np.array(sorted(zip(means, means + offsets[:, 1], strict=True))) == pytest.approx(
        np.array([[row["mean"], row["rs"]] for row in rows])
    )


def test_training_is_repeatable_and_blind_to_the_test_labels(workspace, cli):
    before, labels = model_files(), Store().read("labels", "scflp")
    rows = [row | {"objective": 1.0, "rs": None} if row["split"] == "test" else row for row in labels.to_pylist()]
    with Store().writing("labels", "scflp") as write:
        write(pa.Table.from_pylist(rows, labels.schema))
    shutil.rmtree("data/models/scflp")
    edit_params(workspace, IN_PROCESS)  # The first run had two workers.
    cli("train")
    assert model_files() == before


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"predictors.linear": {"rigde": 1}}, "train.scflp.predictors.linear: unknown field 'rigde'; did you mean"),
        ({"predictors.linear": {"ridge": [1, -1]}}, "linear.ridge must be greater than 0"),
        ({"predictors.linear": {"ridge": []}}, "lists no values"),
        ({"predictors.forest": {}}, "unknown predictor 'forest'; the choices are ann"),
        ({"view": "pixels"}, "unknown feature view 'pixels'"),
    ],
)
def test_a_bad_training_setting_is_named_and_loses_no_model(workspace, cli, changes, cause):
    before = model_files()
    edit_params(workspace, {f"train.scflp.{key}": value for key, value in changes.items()})
    assert cause in cli("train", status=2).err
    assert model_files() == before


def test_publishing_adds_the_test_results_of_those_very_weights(workspace, cli, sql):
    cli("publish", "scflp", "published")
    (row,) = sql("SELECT * FROM leaderboard WHERE method = 'linear'")
    held_out = zoo.load("published/scflp/linear").card.held_out
    assert (held_out.test.instances, held_out.test.mean_gap_pct) == (4, pytest.approx(row["mean_gap_pct"]))
    assert held_out.test_against_extensive.max_gap_pct == pytest.approx(row["max_extensive_gap_pct"])
    edit_params(workspace, IN_PROCESS | {"train.scflp.predictors": {"linear": {"ridge": 3}}})
    cli("train")
    assert "no test results since it was trained" in cli("publish", "scflp", "published", status=2).err


@pytest.mark.parametrize(("sense", "direction"), [("min", 1), ("max", -1)])
@pytest.mark.parametrize(
    ("objective", "matched", "seconds"), [(200, True, 1), (120, True, 4), (104, True, 7), (101, False, 9)]
)
def test_the_time_to_match_is_that_of_the_first_incumbent_as_good(sense, direction, objective, matched, seconds):
    trace = [{"seconds": at, "incumbent": direction * value} for at, value in ((1, 150), (4, 120), (7, 105))]
    extensive = {"objective": direction * 103, "seconds": 9, "trace": trace}
    row = gap_columns(direction * objective, direction * 100, extensive, sense)
    assert (row["matched"], row["match_seconds"], row["gap_pct"]) == (matched, seconds, pytest.approx(objective - 100))
