"""Prints a solution or an analysis, and a running solve's progress."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NoReturn

import typer

from stochzoo.cli.output import note, print_json, print_table

if TYPE_CHECKING:
    from stochzoo.solvers import Analysis, Solution
    from stochzoo.solvers.options import Progress

_REPORT_EVERY = 2.0  # seconds
_MEANINGS = {
    "rp": "the best decision's expected value",
    "ev": "the optimum if the mean scenario were certain",
    "eev": "what that decision is really worth",
    "ws": "the expected optimum if each scenario were known in advance",
    "vss": "what planning for the uncertainty gains over planning for the mean",
    "evpi": "the most that a perfect forecast is worth",
}


def reporter(limited: bool) -> Callable[["Progress"], None]:
    last = 0.0

    def report(progress: "Progress") -> None:
        nonlocal last
        if progress.seconds - last < _REPORT_EVERY:
            return
        if last == 0 and not limited:
            note("Solving to the requested gap, which can take hours. Ctrl-C, --gap or --time-limit ends it sooner.")
        last = progress.seconds
        figures = {"incumbent": progress.incumbent, "bound": progress.bound}
        known = "".join(f"  {name} {value:.7g}" for name, value in figures.items() if value is not None)
        note(f"{last:8.1f} s{known}" + ("" if progress.gap is None else f"  gap {progress.gap:.2%}"))

    return report


def finish(result: "Solution | Analysis", as_json: bool) -> None:
    """Print the result, and exit with 1 if it has no decision."""
    from stochzoo.solvers import Solution

    if as_json:
        print_json(result.to_dict())
    elif isinstance(result, Solution):
        _describe_solution(result)
    else:
        _describe_analysis(result)
    if result.message:
        note(result.message)
    if result.x is None:
        raise typer.Exit(1)


def finish_interrupted(solution: "Solution", as_json: bool) -> NoReturn:
    """A solver may still be running in a thread, and an orderly exit would crash under it."""
    note("interrupted; this is the best that was found")
    with suppress(typer.Exit):
        finish(solution, as_json)
    sys.stdout.flush()
    os._exit(int(solution.x is None))


def _describe_solution(solution: "Solution") -> None:
    estimate, interval = solution.estimate, None
    if estimate is not None and solution.x is not None:
        subject = "expected value" if solution.method == "evaluate" else "optimum"
        ends = " to ".join(_figure(end, 7) or "unknown" for end in (estimate.lower, estimate.upper))
        interval = f"{ends} (the true {subject}, at {estimate.confidence:.0%} confidence; the rest is the sample's)"
    facts = {
        "status": solution.status,
        "objective": None if solution.objective is None else f"{solution.objective:.10g} ({solution.sense})",
        "bound": _figure(solution.bound),
        "gap": None if solution.gap is None else f"{solution.gap:.3%}",
        "estimate": interval,
        "method": solution.method,
        "selected": solution.selected and ", ".join(map(str, solution.selected)),
        "seconds": f"{solution.seconds:.3f}",
    }
    print("\n".join(f"{name:<10} {value}" for name, value in facts.items() if value is not None))
    if solution.x is not None:
        _print_decisions({"value": solution.x})


def _describe_analysis(analysis: "Analysis") -> None:
    print(f"status  {analysis.status} ({analysis.sense})")
    if analysis.x is not None:
        figures = {name: _figure(getattr(analysis, name)) or "none" for name in _MEANINGS}
        width = max(map(len, figures.values()))
        print("\n".join(f"{name:<7} {figures[name]:>{width}}  {meaning}" for name, meaning in _MEANINGS.items()))
        _print_decisions({"best": analysis.x} | ({"for the mean": analysis.mean_x} if analysis.mean_x else {}))


def _print_decisions(decisions: dict[str, dict[str, float]]) -> None:
    names = list(next(iter(decisions.values())))
    rows = [[name, *(x[name] for x in decisions.values())] for name in names]
    used = [row for row in rows if any(row[1:])]
    print()
    print_table(["variable", *decisions], used)
    if len(used) < len(rows):
        print(f"The other {len(rows) - len(used)} are 0.")


def _figure(value: float | None, digits: int = 10) -> str | None:
    return None if value is None else f"{value:.{digits}g}"
