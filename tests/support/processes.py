"""Real processes for the tests to watch and to kill."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
from samples import ENVIRONMENT, TINY

INSTANCES = 24
LABELLING = TINY | {"generate.scflp.instances": {"train": INSTANCES - 4, "validation": 2, "test": 2}}
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started(folder, *command, output=subprocess.PIPE, environment=ENVIRONMENT):
    """In a group of its own, all of which has ended when the block has."""
    arguments = {"cwd": folder, "env": environment, "stdout": output, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **arguments) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def held(folder, *command):
    """Starts a command whose labelling solves nothing until `finish` or `release` lets it, however fast the machine."""
    for name in ("permits", "taken", "waiting", "bin"):
        (folder / name).mkdir()
    program = shlex.join([sys.executable, str(Path(__file__).with_name("held_labelling.py"))])
    (folder / "bin/stochzoo").write_text(f'#!/bin/sh\nexec {program} "$@"\n')
    (folder / "bin/stochzoo").chmod(0o755)
    environment = ENVIRONMENT | {"PATH": f"{folder / 'bin'}{os.pathsep}{ENVIRONMENT['PATH']}"}
    with started(folder, *command, environment=environment) as process:
        yield process


def finish(folder, count):
    """Lets a held run save exactly `count` more solves. Returns the id of a process that is then inside a task."""
    wanted = len(saved(folder)) + count
    for _ in range(count):
        (folder / "permits" / uuid.uuid4().hex).touch()
    wait_for(lambda: len(saved(folder)) == wanted)
    for earlier in (folder / "waiting").iterdir():
        earlier.unlink()
    return int(wait_for(lambda: list((folder / "waiting").iterdir()))[0].name)


def release(folder):
    shutil.rmtree(folder / "permits")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def solvers_of(process):
    """The descendants that run tasks."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [child] if "LokyProcess" in " ".join(child.cmdline()) else []
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def saved(folder):
    """The solves that a running label stage has saved."""
    return list(folder.glob("data/cache/scflp/polished-*/row-*.parquet"))


def stored_labels(folder):
    tables = ("labels", "decisions", "scenario_values")
    return {table: (folder / "data" / table / "scflp/part-00000.parquet").read_bytes() for table in tables}


@contextmanager
def dask_cluster(folder, workers):
    """`dask scheduler` and `dask worker` on loopback, in a folder from which no workspace can be seen."""
    with ExitStack() as stack:
        log, file = stack.enter_context((folder / "log").open("w")), folder / "scheduler.json"

        def start(*command):
            return stack.enter_context(started(folder, "dask", *command, *_LOOPBACK, output=log))

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        def add_worker(*options):
            return start("worker", cluster.address, "--nthreads", 1, "--local-directory", folder, *options)

        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        cluster = SimpleNamespace(address=wait_for(address), scheduler=scheduler, add_worker=add_worker)
        # By default a worker is the child of a nanny, which is one more interpreter to start. One of those will do.
        cluster.workers = [add_worker(*["--no-nanny"] * (number > 0)) for number in range(workers)]
        yield cluster
