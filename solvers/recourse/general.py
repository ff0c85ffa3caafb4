"""Recourse through the engine: exact for any problem."""

from collections.abc import Iterator

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.engine.dense import is_tiny, solve_brief
from stochzoo.solvers.engine.kept import KeptLp, Wanted
from stochzoo.solvers.engine.program import Outcome, Program
from stochzoo.solvers.options import Clock
from stochzoo.solvers.problem import Problem, random_data, sign
from stochzoo.solvers.recourse.base import Oracle

_WORTH_COMPILING = 50  # scenarios; with fewer, loading Numba takes longer than it saves


class GeneralOracle(Oracle):
    def __init__(self, problem: Problem, clock: Clock | None = None, *, compiled: bool = False) -> None:
        self.quick = compiled and len(problem.scenarios) >= _WORTH_COMPILING and is_tiny(problem.second.matrix)
        self._problem, self._clock = problem, clock or Clock(None)
        self.batch = 1 if problem.second.integer.any() and not self.quick else 20

    def values(self, x: Floats, scenarios: Floats) -> Floats:
        programs = recourse_programs(self._problem, x, scenarios)
        if self._problem.second.integer.any():
            solved = (solve_brief(each, self._clock.check(), compiled=self.quick) for each in programs)
        else:
            kept = KeptLp(Wanted())
            solved = (kept.solve(each, self._clock.check()) for each in programs)
        return np.array([value_of(outcome, self._clock) for outcome in solved])


def recourse_programs(problem: Problem, x: Floats, scenarios: Floats) -> Iterator[Program]:
    """Each scenario's second stage, given `x`. What is not random is one shared array."""
    data, second, direction = random_data(problem), problem.second, sign(problem.sense)
    technology, recourse, cost = data.technology, data.recourse, direction * second.cost
    shared_use = problem.technology @ x
    for scenario in scenarios:
        used = shared_use if technology.entries.slope is None else technology.at(scenario) @ x
        yield Program(
            cost=cost if data.cost.slope is None else direction * data.cost.at(scenario),
            lower=data.lower.at(scenario),
            upper=data.upper.at(scenario),
            integer=second.integer,
            matrix=second.matrix if recourse.entries.slope is None else recourse.at(scenario),
            row_lower=data.row_lower.at(scenario) - used,
            row_upper=data.row_upper.at(scenario) - used,
        )


def value_of(outcome: Outcome, clock: Clock) -> float:
    """The optimum of a solve that had no limit but the clock's."""
    if outcome.status == "optimal" and outcome.objective is not None:
        return outcome.objective
    if outcome.status in ("infeasible", "unbounded"):
        return np.inf if outcome.status == "infeasible" else -np.inf
    raise clock.unfinished()
