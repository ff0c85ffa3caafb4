"""Out-of-distribution detection: whether an instance is like those that a model was trained on.

An instance is described by a few statistics, such as its mean demand. A card holds the range of each over the training
instances, and a statistic that is well outside its range earns a warning. The statistics' names are stored on cards.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from stochzoo.datasets.families import Family
from stochzoo.datasets.families.general.instance import General
from stochzoo.solvers import Problem, Scenarios
from stochzoo.solvers.model.simplified import listed
from stochzoo.zoo.model.card import ANY_FAMILY, Card

Ranges = dict[str, tuple[float, float]]

# A statistic may pass the nearer end of its range by the range's width. That margin is held between these shares of the
# end's magnitude, so that a narrow range does not warn of every small change, nor a wide one of nothing.
_MARGIN_SHARES = (0.25, 0.5)
_MAX_SHOWN = 3  # statistics in one warning


class UnfamiliarWarning(UserWarning):
    """An instance is well outside a model's training data. The decision may be poor."""


def ranges_of(problems: Iterable[Problem]) -> Ranges:
    """Return the minimum and maximum of each statistic over `problems`, by the statistic's name."""
    ranges: Ranges = {}
    for problem in problems:
        for name, value in _instance_statistics(problem).items():
            low, high = ranges.get(name, (value, value))
            ranges[name] = min(low, value), max(high, value)
    return ranges


def caveat_for(problem: Problem, card: Card) -> str | None:
    """Return a warning that names what is well outside the training data of the card's model, or None if nothing is."""
    if card.structure is None and card.family not in (ANY_FAMILY, problem.family):
        return f"{card.name} was trained on the {card.family} family, so for any other problem the decision may be poor"
    outliers = []
    for name, value in _instance_statistics(problem, general=card.family == ANY_FAMILY).items():
        low, high = card.training.ranges.get(name, (value, value))
        if _is_well_outside(value, low, high):
            outliers.append(f"{name} is {value:.4g}, not {low:.4g}" + (f" to {high:.4g}" if high > low else ""))
    if not outliers:
        return None
    more = f"; and {len(outliers) - _MAX_SHOWN} more" if len(outliers) > _MAX_SHOWN else ""
    shown = "; ".join(outliers[:_MAX_SHOWN]) + more
    return f"this problem is unlike those that {card.name} was trained on, so the decision may be poor: {shown}"


def _is_well_outside(value: float, low: float, high: float) -> bool:
    nearest = min(max(value, low), high)
    margin = np.clip(high - low, *np.multiply(_MARGIN_SHARES, abs(nearest)))
    return abs(value - nearest) > margin + 1e-9


def _instance_statistics(problem: Problem, *, general: bool = False) -> dict[str, float]:
    """Describe a family's instance by its fields, and a `general` one by its costs and right-hand sides.

    Both are also described by their random parameters. The number of scenarios plays no part.
    """
    if general or isinstance(problem.source, General):
        return _of_stages(problem) | _of_scenarios(listed(problem).scenarios)
    assert isinstance(problem.source, Family)
    return _of_fields(problem.source) | _of_scenarios(problem.scenarios)


def _of_stages(problem: Problem) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, stage in (("first", problem.first), ("second", problem.second)):
        sides = np.append(stage.row_lower, stage.row_upper)
        for what, values in (("cost", stage.cost), ("right-hand side", sides[np.isfinite(sides)])):
            found |= _of_values(f"{name}-stage {what}", np.abs(values)) if len(values) else {}
    return found


def _of_fields(instance: Family) -> dict[str, float]:
    found = {name: float(count) for name, count in instance.size().items()}
    for name, value in instance:
        # A field that the size counts, such as a network's arcs, holds numbers that only name things.
        if name not in Family.model_fields and name not in found and value is not None and np.size(value):
            found |= _of_values(name, np.array(value, dtype=float))
    return found


def _of_scenarios(scenarios: Scenarios) -> dict[str, float]:
    """Describe each array of parameters, such as `demand[0]`, `demand[1]`, ..., by its mean and standard deviation."""
    mean = scenarios.mean()
    variance = scenarios.deviation() ** 2
    columns = defaultdict(list)
    found: dict[str, float] = {}
    for index, parameter in enumerate(scenarios.parameters):
        columns[parameter.partition("[")[0]].append(index)
    for name, indices in columns.items():
        found |= {
            f"mean {name}": float(mean[indices].mean()),
            f"spread of {name}": float(variance[indices].mean() ** 0.5),
        }
    return found


def _of_values(name: str, values: np.ndarray) -> dict[str, float]:
    if values.ndim == 0:
        return {name: float(values)}
    return {f"mean {name}": float(values.mean()), f"greatest {name}": float(values.max())}
