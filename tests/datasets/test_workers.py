"""What a worker checks, and how children are stopped. `tests/cli` has the tests that need a cluster or a command."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import cloudpickle
import pytest
from loky import ProcessPoolExecutor
from processes import wait_for

from stochzoo.datasets.workers import cluster, isolation


@pytest.mark.parametrize("backend", ["highspy", "ortools"])
def test_a_worker_with_another_version_of_a_backend_refuses_the_task(backend):
    with pytest.raises(cluster.ClusterError, match=f"has {backend} .*, but this machine has 0.1"):
        cluster._on_worker(cluster._versions() | {backend: "0.1"}, cloudpickle.dumps(int), None)


def test_a_child_that_finishes_while_all_are_being_stopped_gets_no_further_task(tmp_path, monkeypatch):
    def wait_for_go(name):
        (tmp_path / name).touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.005)

    def let_them_finish_first(child, **options):
        if not (tmp_path / "go").exists():
            (tmp_path / "go").touch()
            wait(tasks)
        shut_down(child, **options)

    shut_down = ProcessPoolExecutor.shutdown
    with ThreadPoolExecutor(2) as threads:
        calls = [cloudpickle.dumps(partial(wait_for_go, name)) for name in "ab"]
        tasks = [threads.submit(isolation.isolated, call, None) for call in calls]
        wait_for(lambda: len(list(tmp_path.iterdir())) == 2)
        monkeypatch.setattr(ProcessPoolExecutor, "shutdown", let_them_finish_first)
        isolation.stop_all()
    assert isolation.isolated(cloudpickle.dumps(int), None) == 0
