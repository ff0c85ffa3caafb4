"""`solve` and `evaluate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochzoo.cli.output import AsJson, note, print_json, print_table, solvers_muted

if TYPE_CHECKING:
    from stochzoo.solvers import Solution
    from stochzoo.solvers.options import Progress

ProblemPath = Annotated[Path, typer.Argument(metavar="PATH", help="A family's JSON file.")]
Threads = Annotated[int, typer.Option(help="Threads for evaluating scenarios.")]

_REPORT_EVERY = 2.0  # seconds


def solve(
    path: ProblemPath,
    method: Annotated[
        str | None, typer.Option(help="auto (the default), extensive, polished, relaxed, mean or random.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="A name from `stochzoo models`, or a model's folder.")] = None,
    k: Annotated[int, typer.Option(help="How many scenarios a reducing method keeps.")] = 10,
    time_limit: Annotated[float | None, typer.Option(help="Seconds; then the best decision so far.")] = None,
    gap: Annotated[float, typer.Option(help="Stop at this proven gap: 0.02 is 2%.")] = 1e-4,
    node_limit: Annotated[int | None, typer.Option(help="A repeatable limit on branch and bound.")] = None,
    backend: Annotated[str | None, typer.Option(help="highs or scip. By default, chosen by structure.")] = None,
    workers: Threads = 1,
    seed: Annotated[int, typer.Option(help="For random choices, the solver's too.")] = 0,
    evaluate: Annotated[bool, typer.Option(help="Compute the decision's true expected cost.")] = True,
    as_json: AsJson = False,
) -> None:
    """Find a first-stage decision for one problem."""
    from stochzoo import datasets, solvers

    if model is not None and (method, node_limit, backend) != (None, None, None):
        raise solvers.InputError("--model cannot be combined with --method, --node-limit or --backend")
    problem = datasets.read(path)
    with solvers_muted():
        if model is None:
            solution = solvers.solve(
                problem,
                "auto" if method is None else method,
                time_limit=time_limit,
                gap=gap,
                node_limit=node_limit,
                k=k,
                seed=seed,
                workers=workers,
                backend=backend,
                progress=_reporter(limited=time_limit is not None or node_limit is not None),
                evaluate=evaluate,
            )
        else:
            from stochzoo import zoo

            solution = zoo.load(model).decide(
                problem, k=k, time_limit=time_limit, gap=gap, seed=seed, workers=workers, evaluate=evaluate
            )
    _finish(solution, as_json)


def evaluate(
    path: ProblemPath,
    decision: Annotated[Path, typer.Option(help="The JSON of `solve --json`, or an object of name: value.")],
    workers: Threads = 1,
    as_json: AsJson = False,
) -> None:
    """Compute the true expected cost of a decision."""
    from stochzoo import datasets, solvers
    from stochzoo.datasets.problems import read_decision

    problem = datasets.read(path)
    x = read_decision(decision, problem)
    with solvers_muted():
        solution = solvers.evaluate(problem, x, workers=workers)
    _finish(solution, as_json)


def _reporter(limited: bool) -> Callable[["Progress"], None]:
    last = 0.0

    def report(progress: "Progress") -> None:
        nonlocal last
        if progress.seconds - last < _REPORT_EVERY:
            return
        if last == 0 and not limited:
            note("Solving to the requested gap, which can take hours. --gap and --time-limit stop it sooner.")
        last = progress.seconds
        figures = {"incumbent": progress.incumbent, "bound": progress.bound}
        known = "".join(f"  {name} {value:.7g}" for name, value in figures.items() if value is not None)
        note(f"{last:8.1f} s{known}" + ("" if progress.gap is None else f"  gap {progress.gap:.2%}"))

    return report


def _finish(solution: "Solution", as_json: bool) -> None:
    if as_json:
        print_json(solution.to_dict())
    else:
        _describe(solution)
    if solution.message:
        note(solution.message)
    if solution.x is None:
        raise typer.Exit(1)


def _describe(solution: "Solution") -> None:
    facts = {
        "status": solution.status,
        "objective": None if solution.objective is None else f"{solution.objective:.10g} ({solution.sense})",
        "bound": None if solution.bound is None else f"{solution.bound:.10g}",
        "gap": None if solution.gap is None else f"{solution.gap:.3%}",
        "method": solution.method,
        "selected": solution.selected and ", ".join(map(str, solution.selected)),
        "seconds": f"{solution.seconds:.3f}",
    }
    print("\n".join(f"{name:<10} {value}" for name, value in facts.items() if value is not None))
    if solution.x is not None:
        used = [(name, value) for name, value in solution.x.items() if value != 0]
        print()
        print_table(["variable", "value"], used)
        if len(used) < len(solution.x):
            print(f"The other {len(solution.x) - len(used)} are 0.")
