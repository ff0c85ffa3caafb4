"""Fixtures that several test modules share. Each workspace is built once a run, however many processes run tests."""

import os

# An idle thread of OpenBLAS or OpenMP sleeps, where it would spin on a core that another test needs. The libraries read
# these as they load, so this comes before the imports.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

import gc
import json
import shutil
import sys
from subprocess import CompletedProcess

import pytest
from filelock import FileLock
from fork_server import client_folder, fork_dvc_init
from haste import skip_waiting
from hypothesis import settings
from processes import LABELLING, stored_labels
from samples import IN_PROCESS, SERVERS_ENVIRONMENT, TINY, TINY_SELECTION, edit_params, run, strict_json

from stochzoo.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
skip_waiting()
gc.set_threshold(20_000)  # At the default of 700, collections take a sixth of the time of a large import.


def pytest_configure(config):
    """Start the fork servers before pytest's workers, so that those share them. A run without workers may need none."""
    if config.getoption("numprocesses", None) or "PYTEST_XDIST_WORKER" in os.environ:
        fork_dvc_init(client_folder(SERVERS_ENVIRONMENT))


def pytest_collection_finish():
    """Keep the collector away from the imported libraries and the collected tests, which live to the end anyway."""
    gc.freeze()


@pytest.fixture(scope="session")
def built_once(tmp_path_factory):
    """`built_once(name, build)` returns a folder that `build(folder)` has filled, once for all of pytest's workers.

    A worker that asks while another is building waits for it. Tests must not change the folder.
    """
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:  # Each worker's own folder is inside the run's.
        shared = shared.parent

    def built(name, build):
        folder, done = shared / f"built-{name}", shared / f"built-{name}.done"
        with FileLock(shared / f"built-{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)  # what a failed build left
                folder.mkdir()
                build(folder)
                done.touch()
        return folder

    return built


@pytest.fixture(scope="session")
def finished(built_once):
    """A tiny workspace after `stochzoo init` and `dvc repro`, and what that printed. Tests must not change it.

    The work goes to worker processes, as for a user.
    """

    def build(parent):
        run(parent, "stochzoo", "init", "tiny workspace")
        edit_params(parent / "tiny workspace", TINY)
        done = run(parent / "tiny workspace", "dvc", "repro")
        (parent / "printed.json").write_text(json.dumps([done.args, done.returncode, done.stdout, done.stderr]))

    parent = built_once("pipeline", build)
    return parent / "tiny workspace", CompletedProcess(*json.loads((parent / "printed.json").read_text()))


@pytest.fixture(scope="session")
def selection(built_once):
    """A tiny finished workspace of the predictors that pick scenarios, on `cflp`. Tests must not change it."""

    def build(parent):
        run(parent, "stochzoo", "init", "work")
        edit_params(parent / "work", TINY_SELECTION)
        run(parent / "work", "dvc", "repro")

    return built_once("selection", build) / "work"


@pytest.fixture
def selection_copy(selection, tmp_path, monkeypatch):
    """A copy of `selection` to work in."""
    monkeypatch.chdir(folder := shutil.copytree(selection, tmp_path / "copy", symlinks=True))
    return folder


@pytest.fixture
def workspace(finished, tmp_path, monkeypatch):
    """A copy of `finished` to work in."""
    folder = shutil.copytree(finished[0], tmp_path / "copy", symlinks=True)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture(scope="session")
def labelled(built_once):
    """A workspace that is ready to be labelled, and the labels of an undisturbed run in one process."""

    def build(parent):
        run(parent, "stochzoo", "init", "work")
        edit_params(parent / "work", LABELLING)
        run(parent / "work", "dvc", "repro", "generate")
        edit_params(done := shutil.copytree(parent / "work", parent / "done", symlinks=True), IN_PROCESS)
        run(done, "stochzoo", "label")

    parent = built_once("labelling", build)
    return parent / "work", stored_labels(parent / "done")


@pytest.fixture
def unlabelled(labelled, tmp_path, monkeypatch):
    """A copy of the workspace that is ready to be labelled, to work in."""
    monkeypatch.chdir(folder := shutil.copytree(labelled[0], tmp_path / "copy", symlinks=True))
    return folder


@pytest.fixture
def cli(monkeypatch, capfd):
    """Runs `stochzoo` in this process and checks its exit status. Returns standard output and error."""

    def call(*arguments, status=0):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["stochzoo", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        printed = capfd.readouterr()
        assert (leaving.value.code or 0) == status, printed.out + printed.err
        return printed

    return call


@pytest.fixture
def sql(cli):
    """Runs a query on the store in the current folder, and returns its rows."""
    return lambda query: strict_json(cli("sql", query, "--json").out)
