"""The `relaxed` method: all scenarios, with the second stage's integrality dropped."""

from dataclasses import replace

from stochzoo.solvers.exact.extensive import extensive
from stochzoo.solvers.options import Options
from stochzoo.solvers.problem import Problem
from stochzoo.solvers.solution import Solution


def relaxed(problem: Problem, options: Options) -> Solution:
    """The relaxation's bound holds for the problem, and so does its infeasibility. Its optimality does not."""
    solution = extensive(problem, options, relax_recourse=True)
    if not problem.second.integer.any():
        return solution
    if solution.status == "unbounded":
        return replace(solution, status="no_solution", message="the relaxed problem is unbounded")
    return replace(solution, status="feasible") if solution.status == "optimal" else solution
