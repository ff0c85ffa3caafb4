"""Decide as if one scenario were certain: the `mean` method, and how a predicted scenario is deployed."""

from dataclasses import replace

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.decision import to_names
from stochzoo.solvers.distributions.scenarios import Scenarios
from stochzoo.solvers.exact.extensive import extensive
from stochzoo.solvers.exact.facility import enumerate_facilities
from stochzoo.solvers.options import Options
from stochzoo.solvers.problem import Problem, restricted
from stochzoo.solvers.solution import Solution


def mean(problem: Problem, options: Options) -> Solution:
    return solve_surrogate(problem, problem.scenarios.mean(), options)


def solve_surrogate(problem: Problem, scenario: Floats, options: Options) -> Solution:
    """The best decision for one made-up scenario. It obeys the first stage's constraints, and has no bound."""
    surrogate = restricted(problem, Scenarios(problem.scenarios.parameters, scenario[None]))
    solution = solve_stand_in(surrogate, options)
    if solution.x is None:
        # Nothing follows for the real scenarios from a made-up one.
        message = f"with one stand-in scenario, {solution.message}"
        return replace(solution, status="no_solution", message=message)
    return solution


def solve_stand_in(stand_in: Problem, options: Options) -> Solution:
    """Solve a problem with fewer or other scenarios, and drop what is true of that problem only."""
    x = enumerate_facilities(stand_in) if options.backend is None else None
    if x is not None:
        return Solution(status="feasible", sense=stand_in.sense, x=to_names(stand_in.first, x))
    solution = extensive(stand_in, replace(options, progress=None))
    return replace(solution, bound=None, status=solution.status if solution.x is None else "feasible")
