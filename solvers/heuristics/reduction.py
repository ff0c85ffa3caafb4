"""Decide on a few of the scenarios: the `random` method, and how picked scenarios are deployed."""

from dataclasses import replace

import numpy as np

from stochzoo.solvers.arrays import Floats, Ints
from stochzoo.solvers.distributions.scenarios import Scenarios
from stochzoo.solvers.heuristics.surrogate import solve_stand_in
from stochzoo.solvers.options import Options
from stochzoo.solvers.problem import Problem, restricted
from stochzoo.solvers.solution import Solution


def random(problem: Problem, options: Options) -> Solution:
    """`k` different scenarios by priority sampling (Duffield, Lund and Thorup).

    Likely scenarios are picked more often, equally likely ones get equal weights, and a `k` that covers
    all of them gives the problem itself.
    """
    probability = problem.scenarios.probability
    priority = probability / (1 - np.random.default_rng(options.seed).random(len(probability)))
    order = np.argsort(-priority, kind="stable")
    threshold = priority[order[options.k]] if options.k < len(order) else 0.0
    selected = order[: options.k]
    return solve_reduced(problem, selected, np.maximum(probability[selected], threshold), options)


def solve_reduced(problem: Problem, selected: Ints, weights: Floats, options: Options) -> Solution:
    """The best decision for the `selected` scenarios, with probabilities in proportion to `weights`."""
    kept = Scenarios(problem.scenarios.parameters, problem.scenarios.values[selected], weights / weights.sum())
    solution = solve_stand_in(restricted(problem, kept), options)
    # If some of the scenarios are infeasible together, so are all. Unboundedness does not carry over.
    if solution.status == "unbounded":
        solution = replace(solution, status="no_solution", message="the reduced problem is unbounded")
    return replace(solution, selected=tuple(selected.tolist()))
