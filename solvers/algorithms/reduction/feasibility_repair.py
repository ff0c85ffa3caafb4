"""Makes a surrogate problem's decision feasible in all the real scenarios: add some in which it fails, and solve again.

The failing scenarios that are farthest from the mean come first, since they tend to imply the others. Each round adds
as many as all the earlier ones did, so that the rounds are few.
"""

from dataclasses import replace

import numpy as np

from stochzoo.solvers.algorithms.reduction.clustering import distance_from_mean
from stochzoo.solvers.algorithms.reduction.selection import solve_reduced
from stochzoo.solvers.algorithms.reduction.surrogate import solve_surrogate_problem
from stochzoo.solvers.model.arrays import Floats, Ints
from stochzoo.solvers.model.decision import to_vector
from stochzoo.solvers.model.problem import Problem
from stochzoo.solvers.model.scaling import Scaling
from stochzoo.solvers.model.simplified import surrogate_problem
from stochzoo.solvers.model.solution import Solution, without_decision
from stochzoo.solvers.recourse.completeness import has_complete_recourse
from stochzoo.solvers.recourse.evaluation import Evaluator
from stochzoo.solvers.runtime.clock import GRACE, Clock
from stochzoo.solvers.runtime.limits import Limits
from stochzoo.solvers.runtime.runtime import Runtime


def made_feasible(
    problem: Problem, solution: Solution, synthetic: Floats | None, limits: Limits, runtime: Runtime
) -> Solution:
    """Return a solution whose decision is feasible in every scenario, or one with no decision.

    Args:
        problem: The real problem.
        solution: The best for the `synthetic` scenario, or else for its own `selected` ones, or for none.
        synthetic: The parameter values that `solution` was found for, or None.
        limits: The limits of each further solve. The time limit is for them all.
        runtime: What those solves run with.

    Returns:
        The solution, evaluated if that was needed to check it. Its message says if it was repaired. It is `infeasible`
        only if real scenarios alone prove that.
    """
    if solution.x is not None and (solution.objective is not None or has_complete_recourse(Scaling(problem).problem)):
        return solution
    clock = Clock(limits.time_limit)
    deadline = clock.extended(GRACE)
    evaluator = Evaluator(problem, runtime.workers, clock=deadline)
    included, weights = np.array(solution.selected or (), np.int64), np.array(solution.weights or ())
    distance = distance_from_mean(problem)
    added = 0
    while solution.status != "infeasible" and not solution.interrupted:
        if solution.x is not None:
            x = to_vector(problem.first, solution.x)
            if evaluator.is_known_feasible(x, evaluator.distinct):
                return _with_repair_note(solution, added)
            plans = evaluator.plan_costs(x, deadline)
            if (truth := evaluator.solution_from_plans(x, plans)) is None:
                return without_decision("no_solution", problem.sense)
            if truth.status == "unbounded":
                return truth
            if truth.x is not None:
                return _with_repair_note(solution.with_costs_of(truth), added)
            failed = np.flatnonzero(evaluator.by_scenario(np.where(plans.exact, plans.cost, 0.0)) == np.inf)
            failed = np.setdiff1d(failed, included)
            more = failed[np.argsort(-distance[failed], kind="stable")][: max(added, 1)]
            more_weights = problem.scenarios.probability[more]
            added += len(more)
        elif synthetic is not None:  # it may be at fault itself, so the most typical real one takes its place
            more = np.setdiff1d([distance.argmin()], included)
            more_weights = np.ones(len(more))
            synthetic = None
        else:
            return solution
        if clock.expired() or (solution.x is not None and not len(more)):
            return without_decision("no_solution", problem.sense)
        included, weights = np.append(included, more), np.append(weights, more_weights)
        solution = _solve_with(problem, synthetic, included, weights, limits.with_time(clock.remaining()), runtime)
    return replace(solution, x=None, status="no_solution") if solution.x is not None else solution


def _solve_with(
    problem: Problem, synthetic: Floats | None, included: Ints, weights: Floats, limits: Limits, runtime: Runtime
) -> Solution:
    """Solve for the `included` real scenarios, and for the `synthetic` one, with a weight of 1, if there is one."""
    if synthetic is None:
        return solve_reduced(problem, included, weights, limits, runtime)
    values = np.vstack([synthetic, problem.scenarios.values[included]])
    solution = solve_surrogate_problem(surrogate_problem(problem, values, np.append(1.0, weights)), limits, runtime)
    return solution if solution.x is not None else replace(solution, status="no_solution")


def _with_repair_note(solution: Solution, added: int) -> Solution:
    note = f"the predicted decision was infeasible, so it was repaired by adding {added} of the scenarios"
    return replace(solution, message=note) if added else solution
