"""Each scenario with its own copy of `x`: the subproblems of dual decomposition and of progressive hedging."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.decision import cleaned
from stochzoo.solvers.distributions.scenarios import Scenarios
from stochzoo.solvers.engine.dense import solve_brief
from stochzoo.solvers.engine.program import Program
from stochzoo.solvers.extensive_form import extensive_form
from stochzoo.solvers.problem import restricted
from stochzoo.solvers.recourse.general import value_of
from stochzoo.solvers.search import Search
from stochzoo.solvers.threads import in_threads


@dataclass(frozen=True, eq=False)
class Answers:
    """By scenario. `bound` is proven and counts the multipliers; `cost` is that of `x` and its `y`, without them.

    Where a subproblem is infeasible or unbounded, `bound` is infinite and `x` is NaN.
    """

    bound: Floats
    x: Floats
    cost: Floats


class Copies:
    """For multipliers with `weight @ multipliers == 0`, `weight @ bound` is a bound on the optimum.

    `weight` is the probability, except that a scenario of probability 0 gets a little, so that its copy counts.
    """

    def __init__(self, search: Search) -> None:
        problem, probability = search.problem, search.evaluator.weight
        weight = np.where(probability > 0, probability, 1e-2 / len(probability))
        self.weight, self.width = weight / weight.sum(), len(problem.first.variables)
        self._search, self._scale = search, probability / self.weight
        self.programs = []
        for scenario, scale in zip(search.evaluator.distinct, self._scale, strict=True):
            search.clock.check()
            program = extensive_form(restricted(problem, Scenarios(problem.scenarios.parameters, scenario[None])))
            self.programs.append(
                replace(program, cost=np.append(search.first_cost, scale * program.cost[self.width :]))
            )

    def solve(self, multipliers: Floats, change: Callable[[Program], Program] | None = None) -> Answers:
        """`change` may bound `x`, or add columns and rows at the end."""
        search, options, width = self._search, self._search.options, self.width

        def answer(scenario: int) -> tuple[float, Floats, float]:
            plain = self.programs[scenario]
            program = replace(plain, cost=np.append(plain.cost[:width] + multipliers[scenario], plain.cost[width:]))
            program = program if change is None else change(program)
            outcome = solve_brief(program, search.clock.check(), compiled=options.compiled, backend=options.backend)
            value = value_of(outcome, search.clock)
            if outcome.values is None:
                return value, np.full(width, np.nan), value
            cost = plain.offset + float(plain.cost @ outcome.values[: len(plain.cost)])
            bound = value if outcome.bound is None else min(value, outcome.bound)
            return bound, cleaned(search.problem.first, outcome.values[:width]), cost

        found = in_threads(answer, range(len(self.programs)), search.options.workers)
        return Answers(*(np.array(column) for column in zip(*found, strict=True)))

    def total(self, answers: Answers) -> float:
        return np.inf if np.isposinf(answers.bound).any() else float(self.weight @ answers.bound)

    def floor(self, answers: Answers, multipliers: Floats) -> Callable[[Floats], Floats]:
        """Lower bounds on the second-stage costs of any `x` that the subproblems allowed."""
        search, scale = self._search, self._scale

        def at(x: Floats) -> Floats:
            rest = answers.bound - search.offset - (search.first_cost + multipliers) @ x
            return np.divide(rest, scale, out=np.full(len(rest), -np.inf), where=scale > 0)

        return at

    def steps(self, answers: Answers, *, by_cost: bool) -> Floats:
        """A multiplier's natural change for a unit of disagreement, optionally in proportion to its variable's cost."""
        cost, integer = np.abs(self._search.first_cost), self._search.problem.first.integer
        spread = np.ptp(answers.x, axis=0) + integer
        size = np.where(spread > 1e-9, spread, np.maximum(np.abs(answers.x).max(axis=0), 1.0))
        typical = (cost * size).mean() or max(float(np.abs(answers.cost).mean()) / len(cost), 1.0)
        return (np.maximum(cost, 0.1 * typical / size) if by_cost else typical / size) / size
