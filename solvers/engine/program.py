"""What goes into the engine, and what comes out."""

from dataclasses import dataclass
from typing import Literal

from scipy import sparse

from stochzoo.solvers.arrays import Bools, Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "no_solution"]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `offset + cost @ v`. Callers negate the costs of a problem that maximises."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Outcome:
    """`optimal` means within the gap that was asked for. `bound` is proven, or None."""

    status: Status
    values: Floats | None = None
    objective: float | None = None
    bound: float | None = None
