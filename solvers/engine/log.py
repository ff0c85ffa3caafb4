"""The incumbent and bound of a running solve, read from the solver's log.

MathOpt's callbacks would change SCIP's presolve, and HiGHS has none, so the log is the one way to watch a
solve without altering it. Its numbers have about seven digits.
"""

import math
from collections.abc import Callable

Watcher = Callable[[float | None, float | None], None]


class Log:
    """A MathOpt message callback that calls `watcher(incumbent, bound)` for each row of the progress table."""

    def __init__(self, backend: str, watcher: Watcher | None) -> None:
        self._parse, self._watcher = _scip_row if backend == "scip" else _highs_row, watcher
        self._bound: float | None = None

    def __call__(self, lines: list[str]) -> None:
        for line in lines:
            if row := self._parse(line):
                self._bound = _number(row[1])
                if self._watcher is not None:
                    self._watcher(_number(row[0]), self._bound)

    def close(self) -> float | None:
        """Stop watching. Returns the last bound, lowered by more than its rounding."""
        self._watcher = None
        return None if self._bound is None else self._bound - 1e-6 * max(1.0, abs(self._bound))


def _scip_row(line: str) -> tuple[str, str] | None:
    """`time | node | ... | dualbound | primalbound | gap | compl.`"""
    cells = line.split("|")
    return (cells[-3], cells[-4]) if len(cells) > 8 and "dualbound" not in line else None


def _highs_row(line: str) -> tuple[str, str] | None:
    """`Src Proc. InQueue Leaves Expl.% BestBound BestSol Gap Cuts InLp Confl. LpIters Time`"""
    cells = line.split()
    return (cells[-7], cells[-8]) if len(cells) >= 12 and cells[-9].endswith("%") else None


def _number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
