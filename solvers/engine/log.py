"""The incumbent and bound of a running solve, read from the solver's log.

MathOpt's callbacks would change SCIP's presolve, and HiGHS has none, so the log is the one way to watch a
solve without altering it. Its numbers have about seven digits: they are shown and timed, never returned.
"""

import math
from collections.abc import Callable

Watcher = Callable[[float | None, float | None], None]


def log_reader(backend: str, watcher: Watcher) -> Callable[[list[str]], None]:
    """A MathOpt message callback that calls `watcher(incumbent, bound)` for each row of the progress table."""
    parse = _scip_row if backend == "scip" else _highs_row

    def read(lines: list[str]) -> None:
        for line in lines:
            if row := parse(line):
                watcher(_number(row[0]), _number(row[1]))

    return read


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
