"""The command `score`, which judges a model, a method or anyone's decisions on a published test set."""

import json
import runpy
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stochzoo.cli.output import AsJson, fixed, print_facts, print_json, print_table, solvers_muted

if TYPE_CHECKING:
    from stochzoo.solvers import Problem, Solution
    from stochzoo.solvers.dispatch.options import Options
    from stochzoo.zoo.benchmark.submission import Decide

_TEST_SETS = """
SELECT dataset AS name, any_value(family) AS family, any_value(size) AS size, count(*) AS instances,
       100 * avg(abs(best_known - bound) / abs(best_known)) AS mean_proven_gap_pct
FROM published.test_sets GROUP BY dataset ORDER BY dataset
"""


def score(
    test_set: Annotated[
        str | None, typer.Argument(metavar="[TEST_SET]", help="Such as cflp. With none, they are listed.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="A model's name, folder or address, as for `solve`.")] = None,
    method: Annotated[str | None, typer.Option(help="A method. With --model, it starts from that decision.")] = None,
    function: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="Your own function of an instance's id and its problem."),
    ] = None,
    decisions: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Has <instance id>.json for each instance of `export published/TEST_SET`."),
    ] = None,
    instances: Annotated[int | None, typer.Option(min=1, help="Score only the first so many.")] = None,
    k: Annotated[int, typer.Option(help="How many scenarios a reducing method keeps.")] = 10,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for a model or a method on each instance.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score any way of deciding on a published test set, beside the published methods."""
    from stochzoo import zoo
    from stochzoo.solvers import InputError
    from stochzoo.solvers.dispatch.options import Options

    given = [(model, method) != (None, None), function is not None, decisions is not None]
    if test_set is None and not any(given):
        return _list_test_sets(as_json)
    if test_set is None or sum(given) != 1:
        raise InputError("name a test set, and give one of --model, --method, --function and --decisions")
    if time_limit is not None and not given[0]:
        raise InputError("--time-limit is for --model and --method")
    with solvers_muted():  # which also keeps what a user's function prints out of the result
        if function is not None:
            decide = _function_named(function)
        elif decisions is not None:
            decide = _reader_of(decisions)
        else:
            decide = _solver(model, method, Options(k=k, time_limit=time_limit))
        found = zoo.score(test_set, decide, instances=instances).to_dict()
    if decisions is not None:  # Reading a file is not the time to decide.
        found |= {"mean_seconds": None, "results": [row | {"seconds": None} for row in found["results"]]}
    return print_json(found) if as_json else _print_score(found)


def _list_test_sets(as_json: bool) -> None:
    from stochzoo.datasets.families.base import describe_size
    from stochzoo.datasets.store import catalog
    from stochzoo.zoo.benchmark.test_sets import PUBLISHED

    rows = catalog.query(PUBLISHED, _TEST_SETS, PUBLISHED).to_pylist()
    if as_json:
        return print_json(rows)
    header = ["name", "family", "size", "instances", "best known above its bound, %"]
    lines = [
        [name, family, describe_size(json.loads(size)), instances, fixed(gap)]
        for name, family, size, instances, gap in (row.values() for row in rows)
    ]
    return print_table(header, lines)


def _solver(model: str | None, method: str | None, options: "Options") -> "Decide":
    from stochzoo import zoo
    from stochzoo.solvers.dispatch.methods import decider
    from stochzoo.solvers.dispatch.solve import run

    trained = None if model is None else zoo.load(model)

    def decide(_: str, problem: "Problem") -> "Solution":
        if trained is not None:
            return trained.run(problem, options, method, evaluate=False, certify=False)
        return run(decider(str(method)), str(method), problem, options, evaluate=False)

    return decide


def _function_named(name: str) -> "Decide":
    """Return the function of `FILE.py:NAME`, which may import its neighbours, or of `package.module:NAME`."""
    from stochzoo.solvers import InputError

    source, _, attribute = name.rpartition(":")
    if not source or not attribute.isidentifier():
        raise InputError(f"--function takes FILE.py:NAME or package.module:NAME, not {name!r}")
    if source.endswith(".py"):
        sys.path.insert(0, str(Path(source).resolve().parent))
        found = runpy.run_path(source).get(attribute)
    else:
        try:
            found = getattr(resolve_name(source), attribute, None)
        except (ImportError, ValueError) as error:
            raise InputError(f"--function {name}: {error}") from None
    if not callable(found):
        raise InputError(f"{source} has no function {attribute!r}")
    return found


def _reader_of(folder: Path) -> "Decide":
    """Return a function that reads an instance's decision. One with no file counts as a failure."""
    from stochzoo import datasets, solvers

    if not any(folder.glob("*.json")):
        raise solvers.InputError(f"{folder}: holds no decisions, which are files named <instance id>.json")

    def read(instance_id: str, problem: "Problem") -> "Solution | dict[str, float]":
        if (path := folder / f"{instance_id}.json").exists():
            return datasets.read_decision(path, problem)
        return solvers.Solution(status="no_solution", sense=problem.sense)

    return read


def _print_score(found: dict[str, Any]) -> None:
    facts = {"test set": found["test_set"], "instances": found["instances"], "no decision": found["failed"]}
    names = {
        "mean_gap": "mean gap",
        "median_gap": "median gap",
        "max_gap": "worst gap",
        "mean_proven_gap": "proven gap",
    }
    facts |= {name: (text := fixed(found[f"{key}_pct"])) and f"{text}%" for key, name in names.items()}
    seconds = fixed(found["mean_seconds"], 4)
    print_facts(facts | {"seconds": seconds and f"{seconds} on average, with start-up in the first"}, 12)
    print("\nThe published methods, on the same instances:")
    rows = (
        [
            row["method"],
            row["failed"],
            *(fixed(row[name]) for name in ("mean_gap_pct", "max_gap_pct", "behind", "behind_half_width")),
            fixed(row["mean_seconds"], 4),
        ]
        for row in found["published"]
    )
    print_table(["method", "no decision", "mean gap %", "max %", "behind yours", "95% interval, ±", "seconds"], rows)
    print("Gaps are to the best value known, and the proven gap is to a bound. Their seconds are another machine's.")
