from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from samples import irregular_scflp

from stochzoo import datasets, solvers
from stochzoo.datasets.stages import generation, instances
from stochzoo.datasets.stages.labelling import solves
from stochzoo.datasets.stages.labelling.settings import LabelSettings, SolveSettings
from stochzoo.datasets.stages.labelling.solves import cache_settings
from stochzoo.datasets.stages.labelling.stage import label
from stochzoo.datasets.stages.labelling.tables import LabelledInstance, write_tables
from stochzoo.datasets.store.tables import Store
from stochzoo.datasets.workers.pool import Workers
from stochzoo.solvers import InputError, Scenarios
from stochzoo.solvers.model.problem import restricted


def generated(folder, train=6, test=2, seed=0, sites=3):
    store, counts = Store(folder), {"train": train, "validation": 2, "test": test}
    settings = generation.GenerateSettings(
        family="scflp", seed=seed, instances=counts, size={"sites": sites, "scenarios": 5}
    )
    assert generation.generate(store, "d", settings) == counts
    return store


def settings(search="service-area", tolerance=0.01, gap=0.0):
    methods = {"polished": {}, "extensive": {"splits": ["test"], "gap": gap}}
    return LabelSettings(methods=methods, representative={"search": search, "tolerance": tolerance})


def rows(store, table):
    return store.read(table, "d").to_pylist(maps_as_pydicts="strict")


def test_growing_a_dataset_keeps_every_instance_in_its_split(tmp_path):
    def splits(store):
        return {(row["instance_id"], row["split"]) for row in rows(store, "instances")}

    small = splits(generated(tmp_path / "a"))
    assert small < splits(generated(tmp_path / "b", train=20, test=5))
    assert len(small) == 10
    assert not small & splits(generated(tmp_path / "c", seed=1))


def test_export_then_import_gives_the_same_instances(tmp_path):
    store = generated(tmp_path)
    files = instances.export_files(store, "d", tmp_path / "out", None, "json")
    (tmp_path / "out" / "copy.JSON").write_bytes(files[0].read_bytes())
    instances.import_files(store, "again", instances.ImportSettings(path="out"))
    before, after = (
        store.read("instances", name).drop_columns(["dataset", "name"]).sort_by("instance_id")
        for name in ("d", "again")
    )
    assert before.equals(after)

    datasets.write(datasets.generate("scflp", sites=5), tmp_path / "out" / "other.json")
    with pytest.raises(InputError, match=r"other\.json: is scflp with 5 sites, but .* 3 sites"):
        instances.import_files(store, "again", instances.ImportSettings(path="out"))
    assert len(store.read("instances", "again")) == 10


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """A store, in whose cache each search finds the solves of the one before, and the optimum of each instance."""
    store = generated(tmp_path_factory.mktemp("labels"), train=2, sites=4)
    problems = [instances.instance_of(row).problem() for row in rows(store, "instances")]
    return store, [solvers.solve(problem, "extensive", gap=0, backend="highs").objective for problem in problems]


@pytest.mark.parametrize(
    ("search", "tolerance", "misses"),
    [("service-area", 0.01, False), ("paper", 0.001, False), ("rescaling", 0.001, True)],
)
def test_labels_are_true(solved, search, tolerance, misses):
    store, optima = solved
    counts = label(store, "d", settings(search, tolerance), Workers())
    values = rows(store, "scenario_values")
    assert counts["with_rs"] >= len(optima) / 2 and (counts["with_rs"] < len(optima)) == misses
    for row, found, optimum in zip(rows(store, "instances"), rows(store, "labels"), optima, strict=True):
        problem = instances.instance_of(row).problem()
        assert found["bound"] - 1e-4 <= optimum <= found["objective"] + 1e-4
        assert found["gap"] == pytest.approx(1 - found["bound"] / found["objective"])
        if row["split"] == "test":
            assert (found["status"], found["objective"]) == ("optimal", pytest.approx(optimum))
        mine = [value for value in values if value["decision_id"] == found["decision_id"]]
        expected = problem.first.cost @ list(found["x"].values()) + np.mean([value["value"] for value in mine])
        assert found["objective"] == pytest.approx(expected) == solvers.evaluate(problem, found["x"]).objective
        if found["rs"] is None:
            assert found["rs_gap_pct"] > 100 * tolerance
        else:
            single = restricted(problem, Scenarios(found["rs"], [list(found["rs"].values())]))
            cost = solvers.evaluate(problem, solvers.solve(single, "mean").x).objective
            assert found["rs_gap_pct"] == pytest.approx(100 * (cost / found["objective"] - 1), abs=1e-6)
            assert found["rs_gap_pct"] <= 100 * tolerance


def test_only_new_work_is_solved(tmp_path):
    store = generated(tmp_path)
    assert label(store, "d", settings(), Workers())["solved"] == 12
    assert label(store, "d", settings(), Workers())["solved"] == 0
    assert label(store, "d", settings("paper", 0.02), Workers())["solved"] == 0
    assert label(store, "d", settings(gap=0.01), Workers())["solved"] == 2
    generated(tmp_path, train=9)
    assert label(store, "d", settings(), Workers())["solved"] == 3


def test_the_released_names_of_settings_relabel_nothing(tmp_path):
    def named(search, **pool):
        return LabelSettings(methods={"polished": {}}, representative={"search": search}, **pool)

    store = generated(tmp_path, train=2)
    label(store, "d", named("catchment", rivals={"count": 2, "most_k": 1}), Workers())
    cached = sorted(store.folder("cache", "d").rglob("*"))
    label(store, "d", named("service-area", solution_pool={"count": 2, "max_k": 1}), Workers())
    assert sorted(store.folder("cache", "d").rglob("*")) == cached


def test_a_stopped_run_resumes_to_the_same_labels_as_a_parallel_one(tmp_path, monkeypatch):
    stopped, parallel, real, calls = generated(tmp_path / "a"), generated(tmp_path / "b"), solves.solve_row, []

    def four_then_stop(*task):
        if len(calls) == 4:
            raise KeyboardInterrupt
        calls.append(task)
        return real(*task)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(solves, "solve_row", four_then_stop)
        label(stopped, "d", settings(), Workers())
    assert stopped.datasets("labels") == []
    assert label(stopped, "d", settings(), Workers())["solved"] == 8
    label(parallel, "d", settings(), Workers(2))
    for table in ("labels", "scenario_values"):
        ours, theirs = (store.folder(table, "d") / "part-00000.parquet" for store in (stopped, parallel))
        assert ours.read_bytes() == theirs.read_bytes()


def test_the_size_of_a_shard_changes_nothing(tmp_path, monkeypatch):
    whole = generated(tmp_path / "a")
    label(whole, "d", settings(), Workers())
    monkeypatch.setattr(instances, "SHARD", 3)
    sharded = generated(tmp_path / "b")
    label(sharded, "d", settings(), Workers())
    assert len(list(sharded.shards("labels", "d"))) == 4
    assert rows(sharded, "labels") == rows(whole, "labels")


def test_an_infeasible_instance_is_labelled_as_such(tmp_path):
    impossible = irregular_scflp(1).model_copy(update={"min_open": 9, "max_open": 9})
    for name, instance in {"a": impossible, "b": irregular_scflp(2)}.items():
        datasets.write(instance.problem(), tmp_path / "in" / f"{name}.json")
    store = Store(tmp_path)
    instances.import_files(store, "d", instances.ImportSettings(path="in"))
    label(store, "d", settings(), Workers())
    first, second = rows(store, "labels")
    assert (first["status"], first["x"], first["rs"]) == ("infeasible", None, None)
    assert second["x"] is not None


def test_a_decision_that_has_no_value_for_each_scenario_is_stored_without_them(tmp_path):
    store = generated(tmp_path)
    bare, whole = (
        LabelledInstance(row, {}, solvers.solve(instances.instance_of(row).problem(), "mean"))
        for row in list(instances.stored_rows(store, "d"))[:2]
    )
    bare = replace(bare, best=replace(bare.best, scenario_values=None))
    write_tables(store, "d", [[bare, whole]])
    assert {row["decision_id"] for row in rows(store, "decisions")} == {bare.decision_id, whole.decision_id}
    assert [row["decision_id"] for row in rows(store, "scenario_values")] == [whole.decision_id] * 5


def test_a_missing_table_is_named_with_the_datasets_that_have_it(tmp_path):
    store = generated(tmp_path)
    store.folder("instances", "empty").mkdir()
    with pytest.raises(InputError, match=r"no instances for the dataset 'e' \(it has them for: d\)"):
        store.existing("instances", "e")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"methods": {"polished": {}, "magic": {}}}, "unknown method 'magic'"),
        ({"methods": {"polished": {"splits": ["train", "test"]}}}, "no method for the validation split"),
        ({"methods": {"polished": {}}, "representative": {"search": "guess"}}, "service-area, paper"),
    ],
)
def test_bad_settings_are_refused_before_any_solving(tmp_path, fields, cause):
    store = generated(tmp_path)
    with pytest.raises(InputError, match=cause):
        label(store, "d", LabelSettings(**fields), Workers())
    assert store.datasets("cache") == []


def test_a_newer_foreign_or_damaged_file_is_refused_by_name(tmp_path):
    store = generated(tmp_path)
    path = store.folder("instances", "d") / "part-00000.parquet"
    table = pq.read_table(path)
    for write, cause in (
        (lambda: pq.write_table(table.replace_schema_metadata({"stochzoo.format": "99"}), path), "format 99 is newer"),
        (lambda: pq.write_table(pa.table({"a": [1]}), path), "did not write this file"),
        (lambda: path.write_bytes(b"PAR1 half a file"), "damaged"),
    ):
        write()
        with pytest.raises(InputError, match=f"part-00000.parquet: .*{cause}"):
            store.read("instances", "d")


def test_a_datasets_name_cannot_leave_the_store(tmp_path):
    with pytest.raises(InputError, match="letters, digits"):
        Store(tmp_path).folder("labels", "../elsewhere")


def test_a_methods_own_settings_and_its_time_limit_are_part_of_its_cache_key():
    plain = cache_settings("tabu", SolveSettings())
    assert plain.keys() == {"version", "method", "gap", "node_limit", "backend", "seed"}  # as released
    assert cache_settings("tabu", SolveSettings(settings={"memory": 3})) == plain | {"settings": {"memory": 3}}
    assert cache_settings("tabu", SolveSettings(time_limit=5)) == plain | {"time_limit": 5}
