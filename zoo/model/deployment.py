"""Runs a predictor on a problem, with a repair step where its decision might leave a scenario infeasible."""

from dataclasses import replace

from stochzoo.datasets.families.general.instance import aligned
from stochzoo.datasets.families.general.structure import Structure
from stochzoo.solvers import Problem, Solution
from stochzoo.solvers.algorithms.reduction.feasibility_repair import made_feasible
from stochzoo.solvers.algorithms.reduction.surrogate import plausible, solve_for_scenario
from stochzoo.solvers.dispatch.options import Options
from stochzoo.solvers.model.arrays import Floats
from stochzoo.solvers.runtime.clock import Clock
from stochzoo.zoo.predictors import Predictor
from stochzoo.zoo.predictors.scenario import ScenarioPredictor


def propose(predictor: Predictor, structure: Structure | None, problem: Problem, options: Options) -> Solution:
    """Return the predictor's decision, which need not be evaluated.

    Args:
        predictor: The trained predictor.
        structure: None for a family's problem. For a user's own, the one that the predictor was trained on. The
            problem is then put in that order, and any decision that is returned is feasible in every scenario.
        problem: The problem. If variables are fixed, the decision is feasible in every scenario too.
        options: The arguments of the call.
    """
    if structure is None and not problem.fixed:
        return predictor.decide(problem, options)
    clock = Clock(options.time_limit)
    ordered = problem if structure is None else aligned(problem, structure)
    scenario: Floats | None
    if isinstance(predictor, ScenarioPredictor) and structure is not None:
        scenario = plausible(predictor.predict(ordered), ordered.scenarios)
        solution = solve_for_scenario(ordered, scenario, options.limits, options.runtime)
    else:
        solution = predictor.decide(ordered, options)
        # If its own made-up scenario gave no decision, real ones are to be tried.
        scenario = ordered.scenarios.mean() if solution.x is None and not solution.selected else None
    solution = made_feasible(ordered, solution, scenario, options.limits.with_time(clock.remaining()), options.runtime)
    in_users_order = solution.x and {name: solution.x[name] for name in problem.first.variables}
    return replace(solution, x=in_users_order)
