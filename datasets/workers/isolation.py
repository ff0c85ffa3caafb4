"""Runs one task in a child process, where a crash or a hang harms nothing else.

A local thread and a Dask worker's thread both call `isolated`, so a task meets the same conditions in either.
"""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import Any

import cloudpickle
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from stochzoo.solvers import StochzooError

_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")},
    **dict.fromkeys(["VECLIB_MAXIMUM_THREADS", "POLARS_MAX_THREADS"], "1"),
    # A child that has grown by this many bytes is replaced. The default is less than importing PyTorch takes.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",
}
_MAX_IDLE = 300  # seconds, after which a child gives back its memory
_TRIES = 2  # a process can be killed from outside, through no fault of its task

# Each executor has one child, so that it can be killed alone. Children are kept, since their imports take seconds.
_idle = deque[ProcessPoolExecutor]()
_busy = set[ProcessPoolExecutor]()
_changing_state = threading.Lock()  # so that a busy child is either stopped or made idle, and never both
atexit.register(_idle.clear)  # loky prints a traceback for an executor that outlasts the module `multiprocessing`


class LostError(StochzooError):
    """A task ran out of time, or its process died."""


def isolated(call: bytes, timeout: float | None) -> Any:
    """Run a pickled call with no arguments in a child process, and return its result or raise its error.

    Raises:
        LostError: It took more than `timeout` seconds, or its process died at every try.
    """
    for _ in range(_TRIES):
        try:
            return _in_child(call, timeout)
        except TerminatedWorkerError:
            continue
    raise LostError(f"its process died {_TRIES} times, from a crash or for lack of memory")


def stop_all() -> None:
    """End the tasks that this process is running."""
    with _changing_state:
        children = list(_busy)
        _busy.clear()
    for child in children:
        child.shutdown(wait=False, kill_workers=True)


def _in_child(call: bytes, timeout: float | None) -> Any:
    child, is_reusable = _free_child(), False
    try:
        future = child.submit(_run_pickled, call)
        try:
            is_reusable = not isinstance(future.exception(timeout), TerminatedWorkerError)
        except TimeoutError:
            raise LostError(f"it was stopped at the timeout of {timeout:g} s") from None
        return future.result()
    finally:
        with _changing_state:
            is_reusable &= child in _busy
            _busy.discard(child)
        if is_reusable:
            _idle.append(child)
        else:
            child.shutdown(wait=False, kill_workers=True)


def _free_child() -> ProcessPoolExecutor:
    """Return a child that has answered, so that neither its start nor an earlier death counts against a task."""
    while _idle:
        with suppress(IndexError, TerminatedWorkerError):
            return _after_ping(_idle.pop())
    # Dask's workers are daemons, which may have no children for fear of orphans. Ours end with their parent.
    multiprocessing.current_process().daemon = False
    # A child is replaced only between tasks, so none is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs")
    return _after_ping(
        ProcessPoolExecutor(1, timeout=_MAX_IDLE, initializer=_start, initargs=(os.getpid(),), env=_ENVIRONMENT)
    )


def _after_ping(child: ProcessPoolExecutor) -> ProcessPoolExecutor:
    with _changing_state:
        _busy.add(child)
    try:
        child.submit(int).result()
    except BaseException:
        _busy.discard(child)
        raise
    return child


def _run_pickled(call: bytes) -> Any:
    return cloudpickle.loads(call)()


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS writes stray lines there, whatever its log setting
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    import_module("stochzoo.datasets.stages.instances")  # now, so that no task's timeout pays for the imports


def _end_with(parent: int) -> None:
    """End this child when its parent is gone, since a killed run cannot stop its children."""
    if sys.platform == "win32":  # There an orphan keeps its parent's id, but loky gives it a handle to wait on.
        process = multiprocessing.parent_process()
        assert process is not None
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
