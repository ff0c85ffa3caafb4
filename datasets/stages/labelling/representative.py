"""The representative scenario of a labelled decision, as a row of the cache."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from stochzoo.datasets.families.base import Family, RepresentativeSearch
from stochzoo.datasets.stages.instances import Row, instance_of
from stochzoo.datasets.stages.labelling.inversion import general
from stochzoo.datasets.stages.labelling.risk import problem_of
from stochzoo.datasets.stages.labelling.settings import RepresentativeSettings
from stochzoo.datasets.stages.released_names import RELEASED_SEARCH_NAMES, with_released_names
from stochzoo.datasets.store.schemas import NAMED_VALUES, REAL, TEXT
from stochzoo.solvers import InputError
from stochzoo.solvers.algorithms.reduction.feasibility_repair import made_feasible
from stochzoo.solvers.algorithms.reduction.surrogate import solve_for_scenario
from stochzoo.solvers.model.arrays import Floats
from stochzoo.solvers.model.decision import to_vector
from stochzoo.solvers.model.solution import Solution, gap_pct
from stochzoo.solvers.recourse.evaluation import Evaluator
from stochzoo.solvers.runtime.errors import listing
from stochzoo.solvers.runtime.limits import Limits
from stochzoo.solvers.runtime.runtime import Runtime

# Raise this when a search changes. Cached scenarios are then searched for again; nothing else is solved.
VERSION = 2
_OWN_VERSIONS = {"paper": 3}  # of the searches that have changed on their own

SCHEMA = pa.schema({"key": TEXT, "rs": NAMED_VALUES, "rs_gap_pct": REAL})

_SURROGATE_LIMITS = Limits(gap=1e-3)


def cache_settings(settings: RepresentativeSettings) -> dict[str, Any]:
    """Return what names the cache. `nearest` is left out where it is false, as in caches from before that setting."""
    fields = settings.model_dump(exclude=None if settings.nearest else {"nearest"})
    return {
        "version": _OWN_VERSIONS.get(settings.search, VERSION),
        **with_released_names(fields, "label", "representative"),
    }


def search_of(family: type[Family], name: str) -> RepresentativeSearch:
    """Return the family's search of this name, or the `general` one. An InputError lists the choices."""
    searches = {**family.searches, "general": general}
    if name not in searches:
        aliases = {released for current, released in RELEASED_SEARCH_NAMES.items() if current in searches}
        choices = listing(choice for choice in searches if choice not in aliases)
        raise InputError(f"unknown representative search {name!r}; the choices are {choices}")
    return searches[name]


def representative_row(row: Row, x: Mapping[str, float], objective: float, settings: RepresentativeSettings) -> Row:
    """Search for a scenario whose surrogate's decision truly costs about as little as the label's.

    Args:
        row: The instance.
        x: Its labelled decision.
        objective: That decision's expected cost.
        settings: The search, and the tolerance on the cost.

    Returns:
        `rs`, the first guess that is within the tolerance, and `rs_gap_pct`, its gap to `objective`. Where there is
        none, `rs_gap_pct` is the nearest miss and `rs` is null. With `settings.nearest`, `rs` is that miss, and a
        decision that is infeasible counts as it is after its repair.
    """
    instance, problem = instance_of(row), problem_of(row)
    evaluate = Evaluator(problem).remembering()
    decisions: dict[bytes, Mapping[str, float] | None] = {}

    def decision(scenario: Floats) -> Mapping[str, float] | None:
        if (key := scenario.tobytes()) not in decisions:
            decisions[key] = solve_for_scenario(problem, scenario, _SURROGATE_LIMITS, Runtime()).x
        return decisions[key]

    def decide(scenario: Floats) -> Floats:
        return to_vector(problem.first, decision(scenario) or x)

    search = search_of(type(instance), settings.search)
    best_gap, best_guess = np.inf, None
    for guess in search(instance, problem, to_vector(problem.first, x), decide):
        # A search that returns to an earlier guess has nothing new to evaluate.
        if guess.tobytes() in decisions or (proposed := decision(guess)) is None:
            continue
        cost = evaluate(proposed).objective
        if cost is None and settings.nearest:
            unsafe = Solution(status="feasible", sense=problem.sense, x=dict(proposed))
            cost = made_feasible(problem, unsafe, guess, _SURROGATE_LIMITS, Runtime()).objective
        if cost is not None and (gap := gap_pct(cost, objective, problem.sense)) < best_gap:
            best_gap, best_guess = gap, dict(zip(problem.scenarios.parameters, guess.tolist(), strict=True))
        if best_gap <= 100 * settings.tolerance:
            return {"rs": best_guess, "rs_gap_pct": best_gap}
    return {"rs": best_guess if settings.nearest else None, "rs_gap_pct": best_gap if np.isfinite(best_gap) else None}
