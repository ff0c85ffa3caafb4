"""What an earlier version stored still opens whole. The folders in `formats` are never regenerated."""

import shutil
from pathlib import Path

import pytest
from samples import REPOSITORY, strict_json

from stochzoo import features, zoo
from stochzoo.datasets.stages.instances import instance_of, stored_rows
from stochzoo.datasets.store.catalog import connected
from stochzoo.datasets.store.tables import Store


@pytest.fixture(params=sorted((REPOSITORY / "tests/formats").iterdir()), ids=lambda folder: folder.name)
def instances(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "stored"))
    rows = (row for folder in Path("data/instances").iterdir() for row in stored_rows(Store(), folder.name))
    return {row["instance_id"]: instance_of(row) for row in rows}


def contents(views):
    with connected(Store()) as connection:
        return [connection.sql(f"FROM {view} ORDER BY ALL").to_arrow_table().to_pylist() for view in views]


def test_its_models_still_make_their_recorded_decisions(instances, sql):
    rows = sql("SELECT * FROM results WHERE model_id IS NOT NULL")
    folders = [Path("data/models", row["dataset"], row["method"]) for row in rows]
    assert len(set(folders)) >= 4
    assert {card.parent for card in Path("data/models").glob("*/*/card.json")} == set(filter(Path.is_dir, folders))
    for row, folder in zip(rows, folders, strict=True):
        if row["method"] in ("nn-e", "nn-p"):  # These store only settings, and train as they decide.
            assert zoo.load(folder).card.predictor == row["method"]
        elif folder.is_dir():
            problem, kept = instances[row["instance_id"]].problem(), {"k": row["k"]} if row["k"] else {}
            assert zoo.load(folder).decide(problem, evaluate=True, **kept).objective == pytest.approx(row["objective"])


def test_its_ids_splits_and_caches_still_hold(instances, cli, sql):
    assert all(instance.instance_id() == name for name, instance in instances.items())
    views = [row["name"] for row in sql("SHOW TABLES")]
    before = contents(views)
    assert len(sql("FROM labels")) > 0 and len(instances) == len(sql("FROM instances"))
    for stage in ["label", *["probing"] * ("probe_values" in views)]:
        assert {counts["solved"] for counts in strict_json(cli(stage, "--json", "--workers", 1).out).values()} == {0}
    assert contents(views) == before
    for command in ("report", "train --workers 1", "benchmark --workers 1", "leaderboard"):
        cli(*command.split())


def test_its_labels_are_noted_as_unchecked_until_all_are_kept(instances, cli):
    for command in (["sql", "FROM labels"], ["leaderboard"], ["featurize"]):
        assert "check them with `stochzoo label " in cli(*command).err
    for stage in ["label", *["probing"] * Path("data/probe_cache").exists()]:
        printed = cli(stage, "--json", "--workers", 1)
        assert all(each["kept"] == each["checked"] > 0 for each in strict_json(printed.out).values())
        assert "because" not in printed.err
    assert "0.1.0" not in cli("leaderboard").err


def test_its_features_load_with_their_labels(instances, sql):
    objectives = {row["instance_id"]: row["objective"] for row in sql("FROM labels")}
    folders = list(Path("data/features").glob("*/*"))
    assert folders and sql("SELECT DISTINCT date FROM instances FULL JOIN labels USING (date)") == [{"date": None}]
    for folder in folders:
        frame = features.load(folder.parent.name, folder.name)
        assert frame["objective"].to_list() == [objectives[key] for key in frame["instance_id"]] != []
