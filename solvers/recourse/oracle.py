"""What a recourse oracle promises, and which one serves a problem."""

from typing import Protocol

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.problem import Problem
from stochzoo.solvers.recourse.general import GeneralOracle
from stochzoo.solvers.structure.transport import recognise_transport


class Oracle(Protocol):
    """Built for one problem, and safe to call from several threads."""

    compiled: bool

    def values(self, x: Floats, scenarios: Floats) -> Floats:
        """The exact second-stage cost of `x` in some of the problem's scenarios, as a cost to minimise.

        Infinity means that no second-stage decision is feasible, and minus infinity that it is unbounded.
        """


def oracle_for(problem: Problem) -> Oracle:
    """A compiled oracle where the matrix has a structure that one serves, else the general solver."""
    if transport := recognise_transport(problem):
        from stochzoo.solvers.recourse.transport import TransportOracle  # imports Numba, which is slow

        return TransportOracle(problem, transport)
    return GeneralOracle(problem)
