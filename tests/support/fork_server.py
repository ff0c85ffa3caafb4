"""Starts the `stochzoo` and `dvc` commands without their imports, which take most of a test's short command.

A server imports one program's modules once, and forks for each command. The fork takes the caller's arguments, folder,
environment and standard streams, runs the program's entry point, and exits as the program would. So each command is
still a process of its own that starts from nothing but those imports.

The caller is `fork_client.py`, which stands on the PATH under the program's name. Shell scripts and DVC's stages
therefore use the server too. A fork is not in its caller's process group, so tests that send signals start real
processes, as `processes.py` does.
"""

import atexit
import gc
import marshal
import os
import pkgutil
import runpy
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

# Each program's entry point, and what its server imports. Its own packages are imported with all that is inside them.
PROGRAMS = {
    "stochzoo": (
        "stochzoo.cli.main:main",
        [
            *(f"stochzoo.{name}" for name in ("cli", "zoo", "features", "datasets", "solvers")),
            *("lightgbm", "sklearn.linear_model", "torch._dynamo"),  # which training imports as it goes
            *("pyarrow.acero", "matplotlib.backends.backend_svg", "matplotlib.backends.backend_agg"),
        ],
    ),
    "dvc": (
        "dvc.cli:main",
        [
            "dvc.cli",
            "dvc.commands",
            "dvc.repo",
            "dvc.stage",
            "scmrepo.git.backend.dulwich",
            "scmrepo.git.backend.pygit2",
            "dvc_data.index",
            *("networkx", "pygit2", "pyparsing", "ruamel.yaml"),
        ],
    ),
}
# Variables that are read as Python starts or a library is imported. A command that changes one is started afresh.
_READ_AT_START = ("PYTHON", "NUMBA_", "OMP_", "OPENBLAS_", "MKL_", "POLARS_")
_INHERITED = "STOCHZOO_TEST_FORKS"  # names the clients' folder to the processes that are started later


def client_folder(environment):
    """Return a folder with a client for each program, for the PATH.

    The first call starts the servers, with this environment. They end with this process, and its children share them.
    """
    if _INHERITED not in os.environ:
        os.environ[_INHERITED] = str(_start_servers(environment))
    return Path(os.environ[_INHERITED])


def fork_dvc_init(folder):
    """Have `stochzoo init`, which does not look on the PATH, use the client for `dvc` in this folder too."""
    import_module("stochzoo.cli.workspace")._DVC = [str(folder / "dvc")]


def _start_servers(environment):
    folder = Path(tempfile.mkdtemp(prefix="forks-"))  # A socket's path is limited to about 100 bytes.
    atexit.register(shutil.rmtree, folder)
    for program in PROGRAMS:
        address = str(folder / f"{program}.socket")
        with socket.socket(socket.AF_UNIX) as listener:  # Clients can connect at once, and wait for the imports.
            listener.bind(address)
            listener.listen()
            server = subprocess.Popen(
                [sys.executable, "-P", __file__, program, str(listener.fileno())],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
            )
        atexit.register(server.communicate)  # closes its standard input, at which it ends
        client, real = Path(__file__).with_name("fork_client.py"), Path(sys.executable).with_name(program)
        command = shlex.join([sys.executable, "-I", "-S", str(client), address, str(real)])
        (folder / program).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (folder / program).chmod(0o755)
    return folder


def _import_all(name):
    for inner in pkgutil.iter_modules(getattr(import_module(name), "__path__", [])):
        _import_all(f"{name}.{inner.name}")


def _next_connection(listener):
    """Accept clients until standard input closes. Returns only in a fork, with that fork's client."""
    signal.signal(signal.SIGCHLD, lambda *_: _reap())
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        if os.fork() == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            listener.close()
            return connection
        connection.close()
    os._exit(0)


def _reap():
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _become_command(connection):
    """Fork again, and return in a child that is set up as the client's command. The parent reports how it ended."""
    _, streams, _, _ = socket.recv_fds(connection, 1, 3)
    with connection.makefile("rb") as request:
        arguments, folder, environment = marshal.loads(request.read())
    if _start_variables(environment) != _start_variables(os.environ):
        connection.sendall(b"afresh")
        os._exit(0)
    if command := os.fork():
        connection.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(command, 0)[1]))
        os._exit(0)
    connection.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = arguments


def _start_variables(environment):
    return {name: value for name, value in environment.items() if name.startswith(_READ_AT_START)}


def _exit_early(statuses):
    """Exit after the other exit handlers, but before the interpreter takes its modules apart, which is slow."""
    if statuses:  # There is none after an uncaught error.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(statuses[0] or 0)


def _serve(program, listener):
    entry_point, modules = PROGRAMS[program]
    statuses = []
    atexit.register(_exit_early, statuses)  # The first to be registered runs last.
    gc.disable()
    for name in modules:
        (_import_all if name.startswith(f"{program}.") else import_module)(name)
    if registry := sys.modules.get("numba.core.registry"):
        registry.cpu_target.target_context.refresh()  # the imports that Numba leaves to its first routine
    if program == "stochzoo":
        runpy.run_path(str(Path(__file__).with_name("haste.py")))["skip_waiting"]()
        fork_dvc_init(Path.cwd())
    gc.freeze()  # so that a fork's collections do not copy the pages of all that was imported
    gc.enable()
    _become_command(_next_connection(listener))
    try:
        statuses.append(pkgutil.resolve_name(entry_point)())
    except SystemExit as leaving:
        statuses.append(leaving.code)


if __name__ == "__main__":
    _serve(sys.argv[1], socket.socket(fileno=int(sys.argv[2])))
