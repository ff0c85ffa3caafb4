"""What a recourse oracle promises."""

from abc import ABC, abstractmethod

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.recourse.cuts import Cutter


class Oracle(ABC):
    """Built for one problem, and safe to call from several threads. It raises OutOfTimeError when its clock expires."""

    quick: bool = True
    """Whether a scenario takes microseconds, and not the milliseconds of a general MIP solver."""

    least_for_threads: int = 0
    """The fewest scenarios for which threads save more than they cost."""

    batch: int
    """The fewest scenarios that are worth a call of their own."""

    @abstractmethod
    def values(self, x: Floats, scenarios: Floats) -> Floats:
        """The exact second-stage cost of `x` in some of the problem's scenarios, as a cost to minimise.

        Infinity means that no second-stage decision is feasible, and minus infinity that it is unbounded.
        """

    def cutter(self, scenarios: Floats, workers: int) -> Cutter | None:
        """A source of stronger cuts than the linear relaxation's, if the oracle has one."""
        return None
