"""The `extensive` method: hand the whole problem to a MIP solver."""

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.decision import cleaned, to_names, to_vector, violation
from stochzoo.solvers.engine.mathopt import solve_program
from stochzoo.solvers.errors import InputError
from stochzoo.solvers.extensive_form import extensive_form
from stochzoo.solvers.options import Clock, Options, Progress
from stochzoo.solvers.problem import Problem, sign
from stochzoo.solvers.recourse.general import GeneralOracle
from stochzoo.solvers.solution import Solution
from stochzoo.solvers.structure.transport import recognise_transport

_NO_DECISION = {
    "infeasible": "the problem is infeasible",
    "unbounded": "the problem is unbounded",
    "no_solution": "no feasible decision was found within the limits",
}


def extensive(problem: Problem, options: Options, *, relax_recourse: bool = False) -> Solution:
    """Exact for every problem. With `relax_recourse`, the second stage's variables are continuous."""
    clock = Clock(options.time_limit)
    hint = None if options.start is None or relax_recourse else _hint(problem, options, clock)

    def signed(value: float | None) -> float | None:
        return None if value is None else sign(problem.sense) * value + 0.0

    def watch(incumbent: float | None, bound: float | None) -> None:
        if options.progress is not None:
            options.progress(Progress(clock.elapsed(), signed(incumbent), signed(bound)))

    outcome = solve_program(
        extensive_form(problem, relax_recourse=relax_recourse),
        backend=options.backend or ("highs" if relax_recourse else _backend(problem)),
        gap=options.gap,
        time_limit=clock.remaining(),
        node_limit=options.node_limit,
        seed=options.seed,
        hint=hint,
        watcher=None if options.progress is None else watch,
    )
    first, bound = problem.first, signed(outcome.bound)
    values = hint if outcome.values is None and outcome.status == "no_solution" else outcome.values
    if values is None:
        return Solution(status=outcome.status, sense=problem.sense, bound=bound, message=_NO_DECISION[outcome.status])
    x = to_names(first, cleaned(first, values[: len(first.variables)]))
    return Solution(
        status="optimal" if outcome.status == "optimal" else "feasible", sense=problem.sense, x=x, bound=bound
    )


def _backend(problem: Problem) -> str:
    """SCIP closes the gap sooner on fixed-charge flows; HiGHS is the quicker on the rest that was measured."""
    return "scip" if len(problem.scenarios) > 1 and recognise_transport(problem) else "highs"


def _hint(problem: Problem, options: Options, clock: Clock) -> Floats | None:
    """The start with its second-stage decisions: the solvers make little of a partial hint."""
    x = cleaned(problem.first, to_vector(problem.first, options.start or {}))
    if broken := violation(problem.first, x):
        raise InputError(f"the start is infeasible: {broken}")
    oracle, parts = GeneralOracle(problem), [x]
    for scenario in problem.scenarios.values:
        plan = None if clock.expired() else oracle.solve(x, scenario, clock.remaining()).values
        if plan is None:
            return None
        parts.append(plan)
    return np.concatenate(parts)
