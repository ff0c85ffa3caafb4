"""A shortcut for one of many tiny integer programs, on which a general solver spends its time starting up."""

import numpy as np
from scipy import sparse

from stochzoo.solvers.engine.mathopt import solve_program
from stochzoo.solvers.engine.program import Outcome, Program
from stochzoo.solvers.engine.protos import open_ended

_MOST_CELLS = 3000  # rows times columns
_MOST_NODES = 5000
# The tableau is not scaled, so its tolerances hold only for coefficients of moderate size.
_SMALLEST, _LARGEST = 1e-3, 1e4


def solve_brief(program: Program, time_limit: float | None, *, compiled: bool, backend: str | None = None) -> Outcome:
    """Solve to optimality. The engine takes whatever the compiled search cannot, or is not allowed to."""
    outcome = solve_dense(program) if compiled and backend is None else None
    return outcome or solve_program(program, backend=backend or "highs", time_limit=time_limit, brief=True)


def is_tiny(matrix: sparse.csr_array) -> bool:
    (height, width), sizes = matrix.shape, np.abs(matrix.data)
    return height * width <= _MOST_CELLS and not ((sizes > _LARGEST) | ((sizes < _SMALLEST) & (sizes > 0))).any()


def solve_dense(program: Program) -> Outcome | None:
    """None unless it proves an optimum whose solution passes a check against the program itself."""
    if not is_tiny(program.matrix):
        return None
    from stochzoo.solvers.engine.dense_search import SOLVED, search  # imports Numba, which is slow

    integer, matrix, values = program.integer.copy(), program.matrix.toarray(), np.empty(len(program.cost))
    lower = open_ended(np.append(np.where(integer, np.ceil(program.lower - 1e-9), program.lower), program.row_lower))
    upper = open_ended(np.append(np.where(integer, np.floor(program.upper + 1e-9), program.upper), program.row_upper))
    if (lower > upper).any() or search(
        matrix, program.cost.copy(), lower, upper, integer, _MOST_NODES, values
    ) != SOLVED:
        return None
    values[integer] = np.round(values[integer])
    everything = np.append(values, matrix @ values)
    if np.maximum(lower - everything, everything - upper).max() > 1e-7:
        return None
    objective = program.offset + float(program.cost @ values)
    return Outcome("optimal", values, objective, objective)
