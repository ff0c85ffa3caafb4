"""The methods by name, and the one call that runs them."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from stochzoo.solvers.evaluation import evaluated
from stochzoo.solvers.options import Options, Progress
from stochzoo.solvers.problem import Problem
from stochzoo.solvers.registry import Registry
from stochzoo.solvers.solution import Solution

# A method may leave `objective` empty, and raises UnsupportedError for a problem that it cannot take.
Method = Callable[[Problem, Options], Solution]

METHODS: Registry[Method] = Registry(
    "method",
    {
        "auto": "stochzoo.solvers.auto:auto",
        "extensive": "stochzoo.solvers.exact.extensive:extensive",
        "mean": "stochzoo.solvers.heuristics.surrogate:mean",
        "polished": "stochzoo.solvers.heuristics.polish:polished",
        "random": "stochzoo.solvers.heuristics.reduction:random",
        "relaxed": "stochzoo.solvers.heuristics.relaxed:relaxed",
    },
)


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    gap: float = Options.gap,
    node_limit: int | None = None,
    k: int = Options.k,
    seed: int = 0,
    workers: int = 1,
    backend: str | None = None,
    start: Mapping[str, float] | None = None,
    progress: Callable[[Progress], None] | None = None,
    evaluate: bool = True,
) -> Solution:
    """Find a first-stage decision and, unless `evaluate` is false, its true expected cost.

    The search stops at `gap` (a fraction), after `time_limit` seconds, or after `node_limit` nodes; only the
    time limit makes the result depend on the machine. `k` is the number of scenarios that a reducing method
    keeps, `backend` is "highs" or "scip", and `start` is a decision for an exact method to begin from.
    """
    options = Options(
        time_limit=time_limit,
        gap=gap,
        node_limit=node_limit,
        k=k,
        seed=seed,
        workers=workers,
        backend=backend,
        start=start,
        progress=progress,
    )
    return run(METHODS[method], method, problem, options, evaluate=evaluate)


def run(method: Method, name: str, problem: Problem, options: Options, *, evaluate: bool) -> Solution:
    """Time a method or a model, then evaluate its decision if asked."""
    started = time.perf_counter()
    solution = method(problem, options)
    solution = replace(solution, method=solution.method or name, seconds=time.perf_counter() - started)
    if evaluate:
        return evaluated(problem, solution, options)
    return replace(solution, objective=None, scenario_values=None)
