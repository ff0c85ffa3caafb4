"""The true expected cost of a decision."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.decision import cleaned, to_names, to_vector, violation
from stochzoo.solvers.errors import listing
from stochzoo.solvers.options import Options
from stochzoo.solvers.problem import Problem, sign
from stochzoo.solvers.recourse.oracle import oracle_for
from stochzoo.solvers.solution import Solution
from stochzoo.solvers.threads import in_threads

# An objective and a bound that differ by less than this share agree, as far as a solver can tell.
_AGREEMENT = 1e-7
# A bound on the wrong side of an objective by more than this share is beyond the solvers' tolerances.
_CONTRADICTION = 1e-5


class Evaluator:
    """Evaluates many decisions for one problem. Identical scenarios are solved once."""

    def __init__(self, problem: Problem, workers: int = 1) -> None:
        self.problem = problem
        self.oracle = oracle_for(problem)
        self._workers = workers
        self._distinct, self._copy_of = np.unique(problem.scenarios.values, axis=0, return_inverse=True)

    def recourse(self, x: Floats) -> Floats:
        """Each scenario's second-stage cost, as a cost to minimise."""
        if self._workers == 1:
            return self.oracle.values(x, self._distinct)[self._copy_of]
        chunks = np.array_split(self._distinct, min(len(self._distinct), 8 * self._workers))
        return np.concatenate(in_threads(partial(self.oracle.values, x), chunks, self._workers))[self._copy_of]

    def total(self, x: Floats, recourse: Floats) -> float:
        """The objective as a cost to minimise. A scenario of probability zero must still be feasible."""
        if np.isposinf(recourse).any():
            return np.inf
        problem, weights = self.problem, self.problem.scenarios.probability
        expected = weights[weights > 0] @ recourse[weights > 0]
        return float(sign(problem.sense) * (problem.offset + problem.first.cost @ x) + expected)

    def __call__(self, decision: Mapping[str, float]) -> Solution:
        first, sense = self.problem.first, self.problem.sense
        x = cleaned(first, to_vector(first, decision))
        if broken := violation(first, x):
            return Solution(status="infeasible", sense=sense, message=f"the decision is infeasible: {broken}")
        recourse = self.recourse(x)
        total = self.total(x, recourse)
        if np.isinf(total):
            where = listing(np.flatnonzero(recourse == total))
            if total < 0:
                return Solution(status="unbounded", sense=sense, message=f"scenario {where} is unbounded")
            message = f"the decision is infeasible: it leaves no second-stage solution in scenario {where}"
            return Solution(status="infeasible", sense=sense, message=message)
        return Solution(
            status="feasible",
            sense=sense,
            x=to_names(first, x),
            objective=sign(sense) * total + 0.0,
            scenario_values=tuple((sign(sense) * recourse + 0.0).tolist()),
        )


def evaluated(problem: Problem, solution: Solution, options: Options) -> Solution:
    """`solution` with its true objective, and the status that follows from it."""
    if solution.x is None:
        return solution
    if solution.objective is None:
        truth = Evaluator(problem, options.workers)(solution.x)
        if truth.x is None:
            # One infeasible decision proves nothing about the problem; one unbounded decision does.
            if truth.status == "unbounded":
                return replace(solution, status="unbounded", x=None, bound=None, message=truth.message)
            return replace(solution, status="no_solution", x=None, message=truth.message)
        solution = replace(solution, objective=truth.objective, scenario_values=truth.scenario_values)
    return _graded(solution, options.gap)


def best_of(solutions: Sequence[Solution], gap: float) -> Solution:
    """The best of several evaluated solutions, the earliest among equals, with the best of all their bounds."""
    direction = sign(solutions[0].sense)

    def rank(solution: Solution) -> tuple[float, bool]:
        cost = np.inf if solution.objective is None else direction * solution.objective
        return cost, solution.status == "no_solution"

    bounds = [direction * solution.bound for solution in solutions if solution.bound is not None]
    return _graded(replace(min(solutions, key=rank), bound=direction * max(bounds) if bounds else None), gap)


def _graded(solution: Solution, gap: float) -> Solution:
    """Call a solution optimal exactly when its true objective is within `gap` of its bound."""
    objective, bound = solution.objective, solution.bound
    if objective is None or bound is None:
        return solution
    slack = sign(solution.sense) * (objective - bound) / max(1.0, abs(objective))
    if slack < -_CONTRADICTION:
        message = f"the solver's bound {bound:.9g} passes a true objective, so it is dropped; check the data's scale"
        return replace(solution, status="feasible", bound=None, message=message)
    if slack <= _AGREEMENT:
        solution = replace(solution, bound=objective)
    return replace(solution, status="optimal" if solution.gap is not None and solution.gap <= gap else "feasible")
