"""Recourse through the engine: exact for any problem."""

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.engine.mathopt import solve_program
from stochzoo.solvers.engine.program import Outcome, Program
from stochzoo.solvers.errors import SolverError
from stochzoo.solvers.problem import Problem, random_data, sign


class GeneralOracle:
    compiled = False

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def values(self, x: Floats, scenarios: Floats) -> Floats:
        return np.array([_value(self.solve(x, scenario)) for scenario in scenarios])

    def solve(self, x: Floats, scenario: Floats, time_limit: float | None = None) -> Outcome:
        """The best second-stage decision for `x` in one scenario."""
        data = random_data(self._problem)
        used = data.technology.at(scenario) @ x
        program = Program(
            cost=sign(self._problem.sense) * data.cost.at(scenario),
            lower=data.lower.at(scenario),
            upper=data.upper.at(scenario),
            integer=self._problem.second.integer,
            matrix=data.recourse.at(scenario),
            row_lower=data.row_lower.at(scenario) - used,
            row_upper=data.row_upper.at(scenario) - used,
        )
        return solve_program(program, time_limit=time_limit)


def _value(outcome: Outcome) -> float:
    if outcome.status == "optimal" and outcome.objective is not None:
        return outcome.objective
    if outcome.status in ("infeasible", "unbounded"):
        return np.inf if outcome.status == "infeasible" else -np.inf
    raise SolverError("the solver stopped before it proved a scenario's second-stage cost")
