"""Problems and decisions, to and from files."""

from pathlib import Path

import numpy as np

from stochzoo.datasets.families import FAMILIES, Family
from stochzoo.datasets.files import PathLike, read_json, write_json
from stochzoo.datasets.validation import validated
from stochzoo.solvers import InputError, Problem, UnsupportedError
from stochzoo.solvers.decision import to_vector
from stochzoo.solvers.errors import listing
from stochzoo.solvers.options import Options


def read(path: PathLike) -> Problem:
    """Read a problem from a family's JSON file."""
    return read_instance(path).problem()


def write(problem: Problem, path: PathLike) -> None:
    """Write a family's problem as JSON."""
    if not isinstance(problem.source, Family):
        raise UnsupportedError("only a problem that belongs to a family can be written as JSON")
    write_instance(problem.source, Path(path))


def generate(family: str, seed: int = 0, **size: int) -> Problem:
    """Draw one problem, for example `generate("scflp", seed=1, sites=10, scenarios=50)`."""
    return generate_instance(family, seed, **size).problem()


def generate_instance(family: str, seed: int, **size: int) -> Family:
    kind = FAMILIES[family]
    rng = np.random.default_rng(Options(seed=seed).seed)
    return kind.generate(rng, validated(kind.Size, size, f"the size of the {family} problem"))


def read_instance(path: PathLike) -> Family:
    document = read_json(path)
    if not isinstance(document, dict) or not isinstance(document.get("family"), str):
        raise InputError(f"{path}: expected a JSON object whose field 'family' is one of {listing(FAMILIES)}")
    try:
        kind = FAMILIES[document["family"]]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return validated(kind, document, str(path))


def write_instance(instance: Family, path: Path) -> None:
    document = instance.model_dump(exclude_none=True)
    document["scenarios"] = document.pop("scenarios")  # the long part goes last
    write_json(path, document, indent=None)


def read_decision(path: PathLike, problem: Problem) -> dict[str, float]:
    """The `x` of a solution as `--json` prints it, or an object of name: value."""
    document = read_json(path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected a JSON object of name: value, or the output of `solve --json`")
    if "x" in document and document["x"] is None:
        raise InputError(f"{path}: holds no decision, because its x is null")
    x = document["x"] if isinstance(document.get("x"), dict) else document
    try:
        to_vector(problem.first, x)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return x
