"""The published results and test sets: SQL with no store, and scoring anyone's decisions."""

import hashlib
import json
from pathlib import Path

import pyarrow as pa
import pytest
from samples import strict_json

from stochzoo import datasets, solvers, zoo
from stochzoo.datasets.stages.generation import GenerateSettings
from stochzoo.datasets.store.tables import Store
from stochzoo.solvers import InputError
from stochzoo.zoo.benchmark import test_sets
from stochzoo.zoo.benchmark.test_sets import PUBLISHED, instances_of

NAMES = PUBLISHED.datasets("test_sets")
PROMISED = {  # the start of the SHA-256 of each test set's ids
    "cflp": "654144b6e4af",
    "cflp-20x40": "69ea5fcfa18e",
    "cflp-30x50": "73ace71a5275",
    "cflp-500": "dde1870ce6e6",
    "knapsack": "61b9f360a24f",
    "knapsack-1000": "99c1c31efd27",
    "ndp": "4285619e4ee2",
    "ndp-20": "10bfa6f30f19",
    "ndp-30": "464725462334",
    "ndp-500": "50a168b2d7d1",
    "pflp": "98bf78d5f4b7",
    "scflp": "d49de81925c0",
    "sslp": "cc45ac7511a7",
    "uc": "baf35517d66b",
}
TINY_SETTINGS = GenerateSettings(family="scflp", instances={}, size={"sites": 4, "scenarios": 6})


@pytest.fixture(scope="module")
def tiny_table(finished):
    return test_sets.test_set_of(Store(finished[0]), "scflp", TINY_SETTINGS)


@pytest.fixture
def tiny(finished, tiny_table, tmp_path, monkeypatch):
    """The tiny workspace's test set and results, as the only published ones. Returns those results."""
    monkeypatch.chdir(tmp_path)
    published, results = Store(tmp_path / "package"), Store(finished[0]).read("results", "scflp")
    for name, table in (("test_sets", tiny_table), ("results", results)):
        with published.writing(name, "scflp") as write:
            write(table)
    for module in ("test_sets", "scoring"):
        monkeypatch.setattr(f"stochzoo.zoo.benchmark.{module}.PUBLISHED", published)
    return results.to_pylist()


def test_sql_answers_from_the_published_results_where_there_is_no_store(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    printed = cli("sql", "SELECT DISTINCT dataset FROM leaderboard ORDER BY 1", "--json")
    assert [row["dataset"] for row in strict_json(printed.out)] == NAMES and "published results" in printed.err
    assert "run `dvc repro` in a workspace" in cli("sql", "FROM labels", status=2).err
    assert [row["name"] for row in strict_json(cli("score", "--json").out)] == NAMES
    assert "5 facilities, 4 configurations, 8 customers  " in cli("score").out


def test_a_workspace_has_them_beside_its_own(workspace, sql):
    assert sql("SELECT DISTINCT dataset FROM leaderboard") == [{"dataset": "scflp"}]
    assert sql("SELECT count(DISTINCT dataset) AS n FROM published.leaderboard") == [{"n": len(NAMES)}]
    marks = sql("SELECT DISTINCT role = 'label' AS is_label, includes_startup FROM leaderboard")
    assert all(row["is_label"] == row["includes_startup"] for row in marks) and len(marks) == 2


def test_no_published_decision_beats_its_best_known_value_or_its_bound(tmp_path, monkeypatch, sql):
    monkeypatch.chdir(tmp_path)
    (counts,) = sql("""
        SELECT count(*) AS runs, count(bound) AS bounded,
               count(*) FILTER (sign * (objective - t.best_known) < 0) AS better,
               count(*) FILTER (sign * (t.best_known - bound) < -1e-6 * abs(bound)) AS beyond
        FROM results
        LEFT JOIN (SELECT *, if(sense = 'min', 1, -1) AS sign FROM test_sets) t USING (dataset, instance_id)
    """)
    assert counts["runs"] == counts["bounded"] > 1000 and counts["better"] == counts["beyond"] == 0


def test_a_published_test_set_keeps_its_name_and_its_instances():
    for name, digest in PROMISED.items():
        ids = " ".join(sorted(PUBLISHED.read("test_sets", name)["instance_id"].to_pylist()))
        assert hashlib.sha256(ids.encode()).hexdigest().startswith(digest), name
    assert sorted(PROMISED) == NAMES  # A new test set is added to those that are promised.


@pytest.mark.parametrize("name", NAMES)
def test_a_test_set_is_drawn_again_as_it_was_published(name):
    ((row, problem),) = instances_of(name, 1)
    assert (problem.source.instance_id(), problem.sense) == (row["instance_id"], row["sense"])


def test_an_instance_whose_label_has_no_bound_gets_one(workspace, tiny_table, monkeypatch):
    labels, odd = (store := Store(workspace)).read("labels", "scflp"), tiny_table["instance_id"][0].as_py()
    with store.writing("labels", "scflp") as write:
        rows = [row | {"bound": None} if row["instance_id"] == odd else row for row in labels.to_pylist()]
        write(pa.Table.from_pylist(rows, labels.schema))
    monkeypatch.setattr(test_sets, "_BOUND_GAP", 0.05)
    first, *others = test_sets.test_set_of(store, "scflp", TINY_SETTINGS).to_pylist()
    assert 0.9 * first["best_known"] < first["bound"] <= first["best_known"] and others == tiny_table.to_pylist()[1:]


def test_a_score_has_the_true_costs_and_pairs_them_with_the_published_ones(tiny, cli):
    found = strict_json(cli("score", "scflp", "--method", "mean", "--json").out)
    recorded = {row["instance_id"]: row for row in tiny if row["method"] == "mean"}
    assert found["instances"] == len(found["results"]) == len(recorded) == 4
    for row in found["results"]:
        assert row["objective"] == pytest.approx(recorded[row["instance_id"]]["objective"])
        assert row["gap_pct"] == pytest.approx(100 * (row["objective"] / row["best_known"] - 1))
        assert row["proven_gap_pct"] == pytest.approx(100 * (1 - row["bound"] / row["objective"]))
    behind = {row["method"]: row["behind"] for row in found["published"]}
    assert behind["mean"] == pytest.approx(0, abs=1e-9) and behind["polished"] < -1
    assert "behind yours" in cli("score", "scflp", "--model", "scflp/scaled-mean", "--instances", 2).out


def test_a_function_and_a_folder_of_decisions_score_as_the_method_does(tiny, cli):
    Path("mine.py").write_text(
        "from stochzoo import solvers\n\ndef decide(instance_id, problem):\n"
        "    print('chatter')\n    return solvers.solve(problem, 'mean').x\n"
    )
    assert len(strict_json(cli("export", "published/scflp", "instances", "--json").out)) == 4
    Path("decisions").mkdir()
    for path in Path("instances").iterdir():
        Path("decisions", path.name).write_text(json.dumps(solvers.solve(datasets.read(path), "mean").x))
    expected = zoo.score("scflp", lambda _, problem: solvers.solve(problem, "mean")).to_dict()["mean_gap_pct"]
    by_files = strict_json(cli("score", "scflp", "--decisions", "decisions", "--json").out)
    assert by_files["mean_gap_pct"] == pytest.approx(expected) and by_files["mean_seconds"] is None
    cli("score", "scflp", "--function", "mine.py:decide")
    next(Path("decisions").iterdir()).unlink()
    assert strict_json(cli("score", "scflp", "--decisions", "decisions", "--json").out)["failed"] == 1


def test_an_infeasible_decision_is_a_failure_whatever_it_claims(tiny):
    def boast(_, problem):
        x = dict.fromkeys(problem.first.variables, 0.0) | {"capacity[0]": 5.0}  # at a site that is closed
        return solvers.Solution(status="optimal", sense="min", objective=0.0, x=x)

    found = zoo.score("scflp", boast).to_dict()
    assert (found["failed"], found["mean_gap_pct"]) == (4, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["scflp"], "give one of"),
        (["--method", "mean"], "name a test set"),
        (["scflp", "--method", "mean", "--decisions", "."], "give one of"),
        (["sclfp", "--method", "mean"], "unknown test set 'sclfp'; the choices are scflp"),
        (["scflp", "--model", "cflp/quantile"], "takes the cflp family"),
        (["scflp", "--decisions", "absent"], "holds no decisions"),
        (["scflp", "--function", "decide"], "takes FILE.py:NAME"),
        (["scflp", "--function", "absent.py:decide"], "absent.py"),
        (["scflp", "--function", "json:decide"], "has no function 'decide'"),
        (["scflp", "--function", "json:dumps", "--time-limit", 1], "--time-limit is for"),
    ],
)
def test_a_bad_request_is_named(tiny, cli, arguments, cause):
    assert cause in cli("score", *arguments, status=2).err


def test_an_instance_that_is_drawn_otherwise_is_refused(tiny, monkeypatch):
    drawn = test_sets.drawn_instance
    monkeypatch.setattr(
        test_sets, "drawn_instance", lambda family, size, seed, draw: drawn(family, size, seed + 1, draw)
    )
    with pytest.raises(InputError, match="does not draw the instance"):
        zoo.score("scflp", lambda *_: {})
