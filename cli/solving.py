"""`solve`, `evaluate` and `analyze`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stochzoo.cli.output import AsJson, note, solvers_muted
from stochzoo.cli.problem_input import ProblemPath, Sample, Seed, StochFile, TableFile, TimeFile, load
from stochzoo.cli.results import finish, finish_interrupted, reporter

_METHODS = (
    "Exact: auto (the default), extensive, lshaped, partition, dual-decomposition. "
    "Heuristic: progressive-hedging, tabu, polished, relaxed, mean. With --k: random, kmedoids, fast-forward, cssc."
)

Threads = Annotated[int, typer.Option(help="Threads that solve scenarios side by side.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds; then the best decision so far.")]
Gap = Annotated[float, typer.Option(help="Stop at this proven gap: 0.02 is 2%.")]


def solve(
    path: ProblemPath,
    method: Annotated[str | None, typer.Option(help=_METHODS)] = None,
    model: Annotated[str | None, typer.Option(help="A name from `stochzoo models`, or a model's folder.")] = None,
    k: Annotated[int, typer.Option(help="How many scenarios a reducing method keeps.")] = 10,
    time_limit: TimeLimit = None,
    gap: Gap = 1e-4,
    node_limit: Annotated[int | None, typer.Option(help="A repeatable limit: nodes, or iterations.")] = None,
    backend: Annotated[str | None, typer.Option(help="highs or scip. By default, chosen by structure.")] = None,
    start: Annotated[Path | None, typer.Option(help="A decision to start from, as for `evaluate`.")] = None,
    workers: Threads = 1,
    table: TableFile = None,
    time: TimeFile = None,
    stoch: StochFile = None,
    sample: Sample = None,
    seed: Seed = 0,
    evaluate: Annotated[bool, typer.Option(help="Compute the decision's true expected cost.")] = True,
    as_json: AsJson = False,
) -> None:
    """Find a first-stage decision for one problem."""
    from stochzoo import solvers
    from stochzoo.datasets.documents import read_decision
    from stochzoo.solvers.methods import METHODS, run
    from stochzoo.solvers.options import Options

    if model is not None and (method, node_limit, backend, start) != (None,) * 4:
        raise solvers.InputError("--model cannot be combined with --method, --node-limit, --backend or --start")
    problem = load(path, table, time, stoch, listed=sample is None)
    shared: dict[str, Any] = {"k": k, "time_limit": time_limit, "gap": gap, "sample": sample, "seed": seed}
    try:
        with solvers_muted():
            if model is None:
                options = Options(
                    **shared,
                    workers=workers,
                    node_limit=node_limit,
                    backend=backend,
                    start=None if start is None else read_decision(start, problem),
                    progress=reporter(limited=time_limit is not None or node_limit is not None),
                    note=note,
                    interruptible=True,
                )
                name = "auto" if method is None else method
                solution = run(METHODS[name], name, problem, options, evaluate=evaluate)
            else:
                from stochzoo import zoo

                solution = zoo.load(model).decide(problem, **shared, workers=workers, evaluate=evaluate)
    except solvers.Interrupted as stop:
        finish_interrupted(stop.solution, as_json)
    finish(solution, as_json)


def evaluate(
    path: ProblemPath,
    decision: Annotated[Path, typer.Option(help="The JSON of `solve --json`, or an object of name: value.")],
    table: TableFile = None,
    time: TimeFile = None,
    stoch: StochFile = None,
    sample: Sample = None,
    seed: Seed = 0,
    workers: Threads = 1,
    as_json: AsJson = False,
) -> None:
    """Compute the true expected cost of a decision."""
    from stochzoo import solvers
    from stochzoo.datasets.documents import read_decision

    problem = load(path, table, time, stoch, listed=sample is None)
    x = read_decision(decision, problem)
    with solvers_muted():
        solution = solvers.evaluate(problem, x, sample=sample, seed=seed, workers=workers)
    finish(solution, as_json)


def analyze(
    path: ProblemPath,
    time_limit: TimeLimit = None,
    gap: Gap = 1e-4,
    table: TableFile = None,
    time: TimeFile = None,
    stoch: StochFile = None,
    sample: Sample = None,
    seed: Seed = 0,
    workers: Threads = 1,
    as_json: AsJson = False,
) -> None:
    """Work out what the uncertainty costs: the value of the stochastic solution, and of perfect information."""
    from stochzoo import solvers

    problem = load(path, table, time, stoch, listed=sample is None)
    progress = reporter(limited=time_limit is not None)
    with solvers_muted():
        analysis = solvers.analyze(
            problem, time_limit=time_limit, gap=gap, sample=sample, seed=seed, workers=workers, progress=progress
        )
    finish(analysis, as_json)
