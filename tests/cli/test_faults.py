"""Whatever goes wrong in a run, what it finished is kept, and the next run ends with the same labels."""

import os
import pickle
import shlex
import signal
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from processes import INSTANCES, finish, has_ended, held, release, saved, solvers_of, stored_labels, wait_for
from samples import IN_PROCESS, NO_RIVALS, RESULTS_BUT_RIVALS, edit_params, run, strict_json

from stochzoo.datasets.stages import instances
from stochzoo.datasets.stages.labelling import probing, representative, solves
from stochzoo.datasets.workers import isolation, pool
from stochzoo.solvers import SolverError
from stochzoo.zoo.benchmark import runs


def test_a_killed_workers_task_is_run_again(unlabelled, labelled):
    with held(unlabelled, "stochzoo", "label") as process:
        os.kill(finish(unlabelled, 5), signal.SIGKILL)
        release(unlabelled)
        printed = process.communicate(timeout=200)[0]
    assert process.returncode == 0 and "failed 0" in printed, printed
    assert stored_labels(unlabelled) == labelled[1]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_loses_nothing(unlabelled, labelled, stop):
    with held(unlabelled, "dvc", "repro", "label") as process:
        finish(unlabelled, 5)
        children = solvers_of(process)
        os.killpg(process.pid, stop)
        assert "Traceback" not in process.communicate(timeout=60)[0]
        wait_for(lambda: all(map(has_ended, children)))
    assert children and not (unlabelled / "data/labels/scflp").exists()
    assert [len(pq.read_table(path)) for path in saved(unlabelled)] == [1] * 5
    edit_params(unlabelled, IN_PROCESS)
    again = run(unlabelled, "dvc", "repro", "label").stderr
    assert f"polished solves {INSTANCES - 5} instances; 5 are cached" in again
    assert stored_labels(unlabelled) == labelled[1] and not list(unlabelled.glob("data/**/*.tmp"))


def test_a_second_run_is_turned_away_until_the_first_has_died(unlabelled, labelled, cli):
    with held(unlabelled, "stochzoo", "label", "--workers", 1) as first:
        finish(unlabelled, 1)
        for stage in ("label", "generate"):
            assert f"'scflp' is in use by `stochzoo label`, process {first.pid} on" in cli(stage, status=2).err
        assert "is in use by" in run(unlabelled, "dvc", "repro", "label", status=255).stderr
        children = solvers_of(first)
        assert children
        first.kill()
        wait_for(lambda: all(map(has_ended, children)))  # orphans end by themselves
    edit_params(unlabelled, IN_PROCESS)
    cli("label")
    assert stored_labels(unlabelled) == labelled[1]


def test_instances_that_fail_crash_or_hang_are_recorded_and_the_others_go_on(
    unlabelled, labelled, cli, sql, monkeypatch
):
    raising, crashing, hanging, unrepresented = (
        row["instance_id"] for row in sql("FROM instances WHERE split = 'train' LIMIT 4")
    )

    def solve(row, *rest):
        if row["instance_id"] == crashing:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(600 * (row["instance_id"] == hanging))
        return 1 / 0 if row["instance_id"] == raising else solves.solve_row(row, *rest)

    def represent(row, *rest):
        if row["instance_id"] == unrepresented:
            raise SolverError("it gave up")
        return representative.representative_row(row, *rest)

    def isolated(call, timeout):  # Only the task that hangs is timed, so a busy machine fails no other.
        return isolation.isolated(call, timeout if pickle.loads(call).args[0]["instance_id"] == hanging else None)

    with monkeypatch.context() as patch:  # the workers get these functions, and import the real ones
        patch.setattr(pool, "isolated", isolated)
        patch.setattr(solves, "solve_row", solve)
        patch.setattr(representative, "representative_row", represent)
        edit_params(unlabelled, {"timeout": 0.5})
        printed = cli("label", "--json")
    counts = strict_json(printed.out)["scflp"]
    assert (counts["failed"], counts["with_decision"]) == (4, INSTANCES - 3) and "FROM failures" in printed.err
    assert {row["instance_id"]: row["error"] for row in sql("FROM failures WHERE stage = 'label'")} == {
        raising: "polished: ZeroDivisionError: division by zero",
        crashing: "polished: its process died 2 times, from a crash or for lack of memory",
        hanging: "polished: it was stopped at the timeout of 0.5 s",
        unrepresented: "representative: it gave up",
    }
    assert sql("SELECT DISTINCT status FROM labels WHERE x IS NULL") == [{"status": "no_solution"}]
    edit_params(unlabelled, {"train.scflp.predictors": {"linear": {}}, **IN_PROCESS, **NO_RIVALS})
    for stage in ("featurize", "train", "benchmark", "report"):
        cli(stage)
    assert "stopped at the timeout of 0.5 s" in Path("data/report.html").read_text(encoding="utf-8")
    assert strict_json(cli("label", "--json").out)["scflp"]["solved"] == 3
    assert stored_labels(unlabelled) == labelled[1] and sql("FROM failures") == []


def test_a_method_that_takes_no_instance_is_an_error_in_the_settings(workspace, cli, sql, monkeypatch):
    edit_params(workspace, {"label.scflp.methods": {"tabu": {}}, "benchmark.scflp.methods.tabu": {}})
    edit_params(workspace, IN_PROCESS | NO_RIVALS)
    assert "binary" in cli("label", status=2).err and "binary" in cli("benchmark", status=2).err
    monkeypatch.setattr(solves, "solve_row", lambda *task: 1 / 0)
    assert "every solve failed. The first: tabu: ZeroDivisionError" in cli("label", status=2).err
    assert sql("SELECT count(x) AS n FROM labels") == [{"n": 40}]


def test_in_a_benchmark_only_the_method_at_fault_is_blamed(workspace, cli, sql, monkeypatch):
    query, decide = RESULTS_BUT_RIVALS + " AND (method, instance_id) != ('mean', '{}')", runs._decision
    odd = sql("FROM results LIMIT 1")[0]["instance_id"]
    before = sql(query.format(odd))
    assert len(before) == 39

    def failing(entry, problem, instance_id, limit):
        if (entry.name, instance_id) == ("mean", odd):
            raise SolverError("it gave up")
        return decide(entry, problem, instance_id, limit)

    monkeypatch.setattr(runs, "_decision", failing)
    edit_params(workspace, IN_PROCESS | NO_RIVALS)
    cli("benchmark")
    assert sql("FROM failures") == [
        {"dataset": "scflp", "instance_id": odd, "stage": "benchmark", "error": "mean: it gave up"}
    ]
    assert sql("SELECT instances, failed FROM leaderboard WHERE method = 'mean'") == [{"instances": 4, "failed": 1}]
    assert sql(query.format(odd)) == before


def test_probing_goes_on_after_a_failure(workspace, cli, sql, monkeypatch):
    dataset, probe = {"family": "pflp", "instances": {"train": 3}, "size": {"customers": 2}}, probing._probe_row
    edit_params(workspace, {"generate.pflp": dataset, "probing.pflp": {}, **IN_PROCESS})
    cli("generate", "pflp")
    odd = sql("FROM instances_pflp")[1]["instance_id"]
    monkeypatch.setattr(
        probing, "_probe_row", lambda row, rest: 1 / 0 if row["instance_id"] == odd else probe(row, rest)
    )
    cli("probing")
    assert [row["status"] for row in sql("FROM probe_choices")] == ["optimal", "no_solution", "optimal"]
    assert [(row["instance_id"], row["stage"]) for row in sql("FROM failures")] == [(odd, "probing")]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs the device that is always full")
@pytest.mark.parametrize("files", [10, INSTANCES, 2 * INSTANCES + 7], ids=["solving", "merging", "tables"])
def test_a_full_disk_is_named_and_loses_nothing(unlabelled, labelled, cli, monkeypatch, files):
    room, write = iter(range(files)), pq.write_table

    def write_until_full(table, file, **options):
        with Path("/dev/full").open("wb", buffering=0) as full:
            write(table, full if next(room, None) is None else file, **options)

    edit_params(unlabelled, IN_PROCESS)
    with monkeypatch.context() as patch:
        patch.setattr(pq, "write_table", write_until_full)
        assert "error: the disk is full" in cli("label", status=2).err
    assert not (unlabelled / "data/labels/scflp").exists() and not list(unlabelled.glob("data/**/*.tmp"))
    assert f"{min(files, INSTANCES)} are cached" in cli("label").err
    assert stored_labels(unlabelled) == labelled[1]


def cut(content):
    return content[: len(content) // 2]


def scratched(content):
    return content[:30] + bytes(byte ^ 0xFF for byte in content[30:90]) + content[90:]


@pytest.mark.parametrize("damage", [cut, scratched])
def test_a_damaged_table_is_named_and_the_advice_mends_it(workspace, cli, sql, damage):
    before, path = sql("FROM labels"), Path("data/labels/scflp/part-00000.parquet")
    path.write_bytes(damage(path.read_bytes()))
    for command in (["train"], ["report"], ["sql", "FROM labels"]):
        message = cli(*command, status=2).err
        assert f"{path}: damaged Parquet file" in message
    run(workspace, *shlex.split(message.split("`")[1]))
    assert sql("FROM labels") == before


def test_a_damaged_cache_file_is_named_and_solved_again_once_deleted(workspace, cli):
    before, (path,) = stored_labels(workspace), Path().glob("data/cache/scflp/extensive-*/part-*.parquet")
    for copy in (path, Path("data/backup", *path.parts[1:])):  # as where they are hard links of one file
        copy.write_bytes(b"")
    assert f"{path}: damaged Parquet file" in cli("label", status=2).err
    path.unlink()
    edit_params(workspace, IN_PROCESS)
    assert "extensive solves 4 instances" in run(workspace, "dvc", "repro", "label").stderr
    assert stored_labels(workspace) == before


def test_a_lost_shard_is_not_passed_over(unlabelled, cli, monkeypatch):
    monkeypatch.setattr(instances, "SHARD", INSTANCES // 3)
    cli("generate")
    Path("data/instances/scflp/part-00001.parquet").unlink()
    for command in (["label"], ["sql", "SELECT count(*) FROM instances"]):
        assert "part-00001.parquet: is missing from its table" in cli(*command, status=2).err
