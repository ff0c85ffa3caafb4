"""The `auto` method: picks how to solve a problem from its structure."""

from dataclasses import replace

from stochzoo.solvers.evaluation import best_of, evaluated
from stochzoo.solvers.exact.extensive import extensive
from stochzoo.solvers.heuristics.polish import polished
from stochzoo.solvers.options import Clock, Options
from stochzoo.solvers.problem import Problem
from stochzoo.solvers.solution import Solution
from stochzoo.solvers.structure.transport import recognise_transport


def auto(problem: Problem, options: Options) -> Solution:
    """The extensive form. Where a compiled oracle makes a good decision cheap, it starts from that one."""
    if options.start is not None or recognise_transport(problem) is None:
        return replace(extensive(problem, options), method="extensive")
    clock = Clock(options.time_limit)
    quick = replace(evaluated(problem, polished(problem, replace(options, progress=None)), options), method="polished")
    if quick.status in ("optimal", "infeasible") or clock.expired():
        return quick
    exact = extensive(problem, replace(options, start=quick.x, time_limit=clock.remaining()))
    return best_of([evaluated(problem, replace(exact, method="extensive"), options), quick], options.gap)
