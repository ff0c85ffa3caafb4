"""The representative scenario of a labelled decision, as a row of the cache."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from stochzoo.datasets.families.base import Family, Search
from stochzoo.datasets.instances import Row, instance_of
from stochzoo.datasets.labelling.settings import RepresentativeSettings
from stochzoo.datasets.store.schemas import NAMED_VALUES, REAL, TEXT
from stochzoo.solvers import InputError
from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.decision import to_vector
from stochzoo.solvers.errors import listing
from stochzoo.solvers.evaluation import Evaluator
from stochzoo.solvers.heuristics.surrogate import solve_surrogate
from stochzoo.solvers.options import Options
from stochzoo.solvers.solution import gap_pct

# Raise this when a search changes. Cached scenarios are then searched for again; nothing else is solved.
VERSION = 1

SCHEMA = pa.schema({"key": TEXT, "rs": NAMED_VALUES, "rs_gap_pct": REAL})


def cache_settings(settings: RepresentativeSettings) -> dict[str, Any]:
    return {"version": VERSION, **settings.model_dump()}


def search_of(family: type[Family], name: str) -> Search:
    if name not in family.searches:
        raise InputError(f"unknown representative search {name!r}; the choices are {listing(family.searches)}")
    return family.searches[name]


def representative_row(
    key: str, row: Row, x: Mapping[str, float], objective: float, settings: RepresentativeSettings
) -> Row:
    """The first guess whose surrogate's decision truly costs within the tolerance of `objective`.

    Where there is none, `rs` is null and `rs_gap_pct` is the nearest miss.
    """
    instance = instance_of(row)
    problem = instance.problem()
    evaluate = Evaluator(problem)
    decisions: dict[bytes, Mapping[str, float] | None] = {}

    def decision(scenario: Floats) -> Mapping[str, float] | None:
        if (key := scenario.tobytes()) not in decisions:
            decisions[key] = solve_surrogate(problem, scenario, Options(gap=1e-3)).x
        return decisions[key]

    def decide(scenario: Floats) -> Floats:
        return to_vector(problem.first, decision(scenario) or x)

    nearest = np.inf
    for guess in search_of(type(instance), settings.search)(instance, problem, to_vector(problem.first, x), decide):
        # A search that returns to an earlier guess has nothing new to evaluate.
        if guess.tobytes() in decisions or (proposed := decision(guess)) is None:
            continue
        cost = evaluate(proposed).objective
        nearest = min(nearest, np.inf if cost is None else gap_pct(cost, objective, problem.sense))
        if nearest <= 100 * settings.tolerance:
            rs = dict(zip(problem.scenarios.parameters, guess.tolist(), strict=True))
            return {"key": key, "rs": rs, "rs_gap_pct": nearest}
    return {"key": key, "rs": None, "rs_gap_pct": nearest if np.isfinite(nearest) else None}
