"""What an earlier version stored still opens whole. The folders in `formats` are never regenerated."""

import shutil

import pytest
from samples import REPOSITORY, strict_json

from stochzoo import zoo
from stochzoo.datasets.instances import instance_of, stored_rows
from stochzoo.datasets.store.tables import Store


@pytest.fixture(params=sorted((REPOSITORY / "tests/formats").iterdir()), ids=lambda folder: folder.name)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))


def test_its_models_still_make_their_recorded_decisions(stored, sql):
    problems = {row["instance_id"]: instance_of(row).problem() for row in stored_rows(Store(), "scflp")}
    rows = sql("SELECT * FROM results WHERE method IN ('linear', 'ann', 'lightgbm', 'scaled-mean')")
    assert len(rows) == 8
    for row in rows:
        decision = zoo.load(f"data/models/scflp/{row['method']}").decide(problems[row["instance_id"]], evaluate=True)
        assert decision.objective == pytest.approx(row["objective"])


def test_its_ids_splits_and_cache_still_hold(stored, cli, sql):
    queries = [f"SELECT * FROM {view}" for view in ("instances_scflp", "labels", "scenario_values", "solves")]
    before = [sql(query) for query in queries]
    for row in stored_rows(Store(), "scflp"):
        assert instance_of(row).instance_id() == row["instance_id"]
    assert strict_json(cli("label", "--json").out)["scflp"]["solved"] == 0
    assert [sql(query) for query in queries] == before
    for stage in ("train", "benchmark", "leaderboard"):
        cli(stage)
