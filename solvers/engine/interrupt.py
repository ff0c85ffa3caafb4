"""Lets Ctrl-C through while a solver that cannot be interrupted is running."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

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
