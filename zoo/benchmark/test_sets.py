"""The published test sets: fixed instances of each family, with the best value known and a proven bound for each.

The instances themselves would take tens of megabytes, so a test set holds what it takes to draw each one again.
"""

import json
import math
from collections.abc import Iterator
from itertools import count

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stochzoo.datasets.families import FAMILIES, Family
from stochzoo.datasets.stages.generation import GenerateSettings, drawn_instance
from stochzoo.datasets.stages.instances import Row
from stochzoo.datasets.store.schemas import TEST_SETS
from stochzoo.datasets.store.tables import Store
from stochzoo.solvers import InputError, Problem, solve
from stochzoo.solvers.runtime.errors import listing
from stochzoo.zoo.model.registry import PRETRAINED

PUBLISHED = Store(PRETRAINED)  # which has the tables `test_sets` and `results`

_MAX_DRAWS = 1000  # for each instance that is looked for; one in ten is in the test split
_BOUND_GAP, _BOUND_SECONDS = 0.001, 120.0  # for the solve of an instance whose label has no bound


def instances_of(name: str, first: int | None = None) -> Iterator[tuple[Row, Problem]]:
    """Yield all of a test set's instances, or the `first` so many, each as its row of `test_sets` and its problem.

    Raises:
        InputError: There is no such test set, or this version of NumPy draws other numbers from its seeds.
    """
    if name not in (names := PUBLISHED.datasets("test_sets")):
        raise InputError(f"unknown test set {name!r}; the choices are {listing(names, most=50)}")
    for row in PUBLISHED.read("test_sets", name).to_pylist()[:first]:
        family = FAMILIES[row["family"]]
        instance = drawn_instance(family, family.Size(**json.loads(row["size"])), row["seed"], row["draw"])
        if not math.isclose(_checksum(instance), row["checksum"], rel_tol=1e-10):
            raise InputError(
                f"NumPy {np.__version__} does not draw the instance {row['instance_id']} of the test set {name!r} as "
                "it was published; install the version in stochzoo's requirements.lock"
            )
        yield row, instance.problem()


def test_set_of(store: Store, dataset: str, settings: GenerateSettings) -> pa.Table:
    """Return the `test_sets` table for a generated dataset that has been labelled and benchmarked.

    An instance whose label proved no bound is solved again, for longer.

    Raises:
        InputError: `settings` are not those that the dataset was generated with.
    """
    labels = store.read("labels", dataset, ["instance_id", "split", "sense", "bound"])
    waiting = {row["instance_id"]: row for row in labels.filter(pc.field("split") == "test").to_pylist()}
    results = store.read("results", dataset, ["instance_id", "best_known"]).to_pydict()
    best_known = dict(zip(*results.values(), strict=True))
    family, rows, max_draws = FAMILIES[settings.family], [], _MAX_DRAWS * len(waiting)
    size = family.Size(**settings.size)
    shared = {"dataset": dataset, "family": settings.family, "size": size.model_dump_json(), "seed": settings.seed}
    for draw in count():
        if not waiting:
            break
        if draw == max_draws:
            raise InputError(f"the test instances of {dataset!r} are not those of its settings; run `dvc repro`")
        instance = drawn_instance(family, size, settings.seed, draw)
        if (label := waiting.pop(instance.instance_id(), None)) is not None:
            own = {"draw": draw, "checksum": _checksum(instance), "best_known": best_known[label["instance_id"]]}
            if label["bound"] is None:
                own["bound"] = solve(instance.problem(), gap=_BOUND_GAP, time_limit=_BOUND_SECONDS).bound
            rows.append(shared | label | own)
    return pa.Table.from_pylist(rows, TEST_SETS)


def _checksum(instance: Family) -> float:
    """Return a weighted sum of the magnitudes of an instance's numbers.

    Its id would not do, since another processor may round the last bit of a sine or a logarithm otherwise.
    """
    numbers = np.concatenate([np.ravel(value) for value in instance.record().values() if value is not None])
    return float(np.abs(numbers) @ (1 + np.arange(len(numbers)) * np.sqrt(2) % 1))
