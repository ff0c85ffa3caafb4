"""Against a real Dask scheduler and real workers, which give what local ones do."""

import os
import signal
import sys
import time

import pytest
from processes import dask_cluster, finish, has_ended, held, solvers_of, stored_labels, wait_for
from samples import IN_PROCESS, NO_RIVALS, REPOSITORY, RESULTS_BUT_RIVALS, edit_params, run, strict_json

from stochzoo.datasets.workers import cluster as client
from stochzoo.datasets.workers.isolation import LostError
from stochzoo.datasets.workers.pool import Workers

pytest.importorskip("distributed")

BAKERY, PROBES = REPOSITORY / "examples/bakery", REPOSITORY / "examples/forecasts.json"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, finished, labelled):
    """It starts once the workspaces are built, since even an idle cluster takes a share of the cores."""
    with dask_cluster(tmp_path_factory.mktemp("cluster"), workers=2) as running:
        yield running


def test_tasks_run_on_the_workers_and_a_hang_or_a_crash_spares_them(cluster):
    with Workers(scheduler=cluster.address, timeout=0.2) as workers:
        ((_, stopped),) = workers.attempts([("hang", lambda: time.sleep(600))])
    assert isinstance(stopped, LostError) and "timeout of 0.2 s" in str(stopped)
    calls = {"crash": lambda: os._exit(1), "raise": lambda: 1 / 0, "fine": os.getpid}
    with Workers(scheduler=cluster.address) as workers:
        found = dict(workers.attempts(calls.items()))
        assert list(workers.map(abs, range(0, -50, -1))) == list(range(50))
    assert [type(found[name]) for name in calls] == [LostError, ZeroDivisionError, int]
    with Workers(scheduler=cluster.address) as workers:
        (process,) = workers.map(lambda _: os.getpid(), [0])
    assert process in [each.pid for worker in cluster.workers for each in solvers_of(worker)]


def test_labels_are_the_same_bytes(cluster, unlabelled, labelled):
    edit_params(unlabelled, {"scheduler": cluster.address})
    run(unlabelled, "dvc", "repro", "label")
    assert stored_labels(unlabelled) == labelled[1]


def test_a_benchmark_sends_its_models_along(cluster, workspace, cli, sql):
    before = sql(RESULTS_BUT_RIVALS)
    edit_params(workspace, NO_RIVALS)
    cli("benchmark", "--scheduler", cluster.address)
    assert sql(RESULTS_BUT_RIVALS) == before


@pytest.mark.parametrize(
    "command",
    [
        ["solve", BAKERY, "--sample", 6],
        ["solve", REPOSITORY / "examples/monday.json", "--model", "scflp/linear", "--sample", 2],
        ["evaluate", BAKERY, "--sample", 6, "--decision", "x.json"],
        *(
            ["probe", BAKERY, "--probes", PROBES, "--method", method, "--sample", 2, "--outcomes", 2, "--batches", 3]
            for method in ("internal", "external")
        ),
    ],
    ids=["solve", "model", "evaluate", "internal", "external"],
)
def test_replications_give_the_same_estimate(cluster, cli, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.json").write_text(cli("solve", BAKERY, "--json").out)
    sent, submit = [], client.Cluster.submit
    monkeypatch.setattr(client.Cluster, "submit", lambda *task: sent.append(1) or submit(*task))
    here, there = (strict_json(cli(*command, "--json", *more).out) for more in ([], ["--scheduler", cluster.address]))
    assert here | {"seconds": 0} == there | {"seconds": 0} and here["estimate"]["lower"] is not None and len(sent) >= 6


def test_a_worker_with_other_versions_is_refused(cluster, unlabelled, cli, monkeypatch):
    versions = client._versions() | {"ortools": "1.0"}
    monkeypatch.setattr(client, "_versions", lambda: versions)
    assert "but this machine has 1.0" in cli("label", "--scheduler", cluster.address, status=2).err


def test_the_loss_of_a_worker_and_then_of_the_scheduler(unlabelled, labelled, tmp_path, cli):
    (tmp_path / "own").mkdir()
    with (
        dask_cluster(tmp_path / "own", workers=0) as cluster,
        held(unlabelled, "stochzoo", "label", "--scheduler", cluster.address) as process,
    ):
        assert any("has no workers yet" in line for line in process.stdout)
        first = cluster.add_worker()
        finish(unlabelled, 3)
        children = solvers_of(first)
        os.killpg(first.pid, signal.SIGKILL)
        wait_for(lambda: all(map(has_ended, children)))
        cluster.add_worker("--no-nanny")
        finish(unlabelled, 5)
        cluster.scheduler.kill()
        printed = process.communicate(timeout=120)[0]
    assert process.returncode == 2 and "lost the Dask scheduler" in printed and "Traceback" not in printed, printed
    edit_params(unlabelled, IN_PROCESS)
    assert "; 8 are cached" in cli("label").err
    assert stored_labels(unlabelled) == labelled[1]


def test_a_scheduler_that_cannot_be_used_says_why(unlabelled, cli, monkeypatch, tmp_path):
    with dask_cluster(tmp_path, workers=0) as gone:
        pass
    monkeypatch.setattr(client, "_CONNECTING", 1)
    for address in (gone.address, "carrier-pigeon://127.0.0.1:1"):
        assert f"cannot reach a Dask scheduler at {address!r}" in cli("label", "--scheduler", address, status=2).err
    assert "not both" in cli("label", "--scheduler", gone.address, "--workers", 1, status=2).err
    assert "needs that" in cli("solve", BAKERY, "--scheduler", gone.address, status=2).err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[dask]"' in cli("label", "--scheduler", gone.address, status=2).err
    edit_params(unlabelled, {"scheduler": gone.address, "timeout": None})
    cli("label", "--workers", 1)
