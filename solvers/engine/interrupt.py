"""Lets Ctrl-C through while HiGHS is running, and saves what it had found. MathOpt cannot stop it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

import numpy as np

from stochzoo.solvers.arrays import Floats

T = TypeVar("T")


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def abandonable(solve: Callable[[], T]) -> T:
    """Run `solve` beside the main thread, which alone gets signals. After Ctrl-C it runs on, unseen."""
    if not in_main_thread():
        return solve()
    result = Future[T]()

    def work() -> None:
        try:
            result.set_result(solve())
        except Exception as error:  # noqa: BLE001 - raised again by `result.result()`
            result.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return result.result()


def last_saved_solution(path: Path, columns: int) -> Floats | None:
    """HiGHS appends each improving solution: two lines of heading, then a value a line. The last may be unfinished."""
    text = path.read_text() if path.exists() else ""
    for block in reversed(text.split("Objective")[1:]):
        if len(lines := block.split("\n")[2:-1]) == columns:
            return np.array([float(line.split()[-1]) for line in lines])
    return None
