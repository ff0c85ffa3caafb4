"""The label stage: solve what the cache lacks, then write the label tables from the cache."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from stochzoo.datasets.digest import digest
from stochzoo.datasets.families import FAMILIES
from stochzoo.datasets.instances import Row, stored_rows
from stochzoo.datasets.labelling import representative, solves
from stochzoo.datasets.labelling.settings import LabelSettings
from stochzoo.datasets.progress import say, track
from stochzoo.datasets.store import schemas
from stochzoo.datasets.store.cache import Cache
from stochzoo.datasets.store.tables import Store, batched
from stochzoo.datasets.workers import run_tasks
from stochzoo.solvers import InputError, Solution
from stochzoo.solvers.evaluation import best_of
from stochzoo.solvers.methods import METHODS


@dataclass(frozen=True)
class _Labelled:
    """An instance's row, its cached solves by method, and the label that they add up to."""

    row: Row
    solves: dict[str, Row]
    best: Solution

    @property
    def decision_id(self) -> str | None:
        return None if self.best.x is None else digest([self.row["instance_id"], self.best.x])


def label(store: Store, dataset: str, settings: LabelSettings, workers: int | None) -> Counter[str]:
    """An instance's label is the best decision and the best bound of the methods that cover its split."""
    index = store.read("instances", dataset, ["instance_id", "split", "family"]).to_pylist()
    _check(dataset, settings, index)
    folder = store.folder("cache", dataset)
    caches, counts = {}, Counter[str](instances=len(index))
    for method, limits in settings.methods.items():
        cache = caches[method] = Cache(folder, method, solves.cache_settings(method, limits), solves.SCHEMA)
        wanted = {row["instance_id"] for row in index if row["split"] in limits.splits}
        missing = {key for key in wanted if key not in cache}
        say(f"{dataset}: {method} solves {len(missing)} instances; {len(wanted) - len(missing)} are cached")
        tasks = ((row, method, limits) for row in stored_rows(store, dataset) if row["instance_id"] in missing)
        _fill(cache, solves.solve_row, tasks, len(missing), f"Labelling by {method}", workers)
        counts["solved"] += len(missing)

    def labelled() -> Iterator[_Labelled]:
        return _labelled(stored_rows(store, dataset), caches, settings)

    scenarios = None
    if search := settings.representative:
        scenarios = Cache(folder, "rs", representative.cache_settings(search), representative.SCHEMA)
        missing = {key for each in labelled() if (key := each.decision_id) and key not in scenarios}
        searches = (
            (each.decision_id, each.row, each.best.x, each.best.objective, search)
            for each in labelled()
            if each.decision_id in missing
        )
        _fill(scenarios, representative.representative_row, searches, len(missing), "Finding scenarios", workers)
    counts.update(_write_tables(store, dataset, labelled(), scenarios))
    return counts


def _check(dataset: str, settings: LabelSettings, index: list[Row]) -> None:
    """Fail now on a setting that would otherwise fail after hours of solving."""
    for method in settings.methods:
        METHODS[method]
    if settings.representative:
        representative.search_of(FAMILIES[index[0]["family"]], settings.representative.search)
    covered = {split for limits in settings.methods.values() for split in limits.splits}
    if bare := sorted({row["split"] for row in index} - covered):
        raise InputError(f"params.yaml: label.{dataset}.methods has no method for the {bare[0]} split")


def _fill(
    cache: Cache,
    function: Callable[..., Row],
    tasks: Iterable[tuple[Any, ...]],
    total: int,
    description: str,
    workers: int | None,
) -> None:
    if total:
        for row in track(run_tasks(function, tasks, workers), total, description):
            cache.put(row)
    cache.compact()


def _labelled(rows: Iterable[Row], caches: dict[str, Cache], settings: LabelSettings) -> Iterator[_Labelled]:
    for batch in batched(rows):
        cached = {
            method: caches[method].get(row["instance_id"] for row in batch if row["split"] in limits.splits)
            for method, limits in sorted(settings.methods.items())
        }
        for row in batch:
            mine = {method: found[key] for method, found in cached.items() if (key := row["instance_id"]) in found}
            gap = max(settings.methods[method].gap for method in mine)
            best = best_of([solves.solution_of(each) for each in mine.values()], gap)
            yield _Labelled(row, mine, replace(best, method="+".join(mine)))


def _write_tables(store: Store, dataset: str, labelled: Iterable[_Labelled], scenarios: Cache | None) -> Counter[str]:
    counts = Counter[str](with_decision=0, with_rs=0)
    with (
        store.writing("labels", dataset) as write_labels,
        store.writing("scenario_values", dataset) as write_values,
        store.writing("solves", dataset) as write_solves,
    ):
        for batch in batched(labelled):
            decided = [key for each in batch if (key := each.decision_id)]
            found = {} if scenarios is None else scenarios.get(decided)
            labels = [_label_row(each) | found.get(each.decision_id or "", {}) for each in batch]
            write_labels(pa.Table.from_pylist(labels, schemas.LABELS))
            write_values(pa.Table.from_pylist([*_value_rows(batch)], schemas.SCENARIO_VALUES))
            write_solves(pa.Table.from_pylist([*_solve_rows(batch)], schemas.SOLVES))
            counts.update(with_decision=len(decided), with_rs=sum(row.get("rs") is not None for row in labels))
    return counts


def _label_row(each: _Labelled) -> Row:
    return {**each.row, **each.best.to_dict(), "decision_id": each.decision_id}


def _value_rows(batch: list[_Labelled]) -> Iterator[Row]:
    for each in batch:
        key = {
            "dataset": each.row["dataset"],
            "instance_id": each.row["instance_id"],
            "decision_id": each.decision_id,
        }
        for scenario, value in enumerate(each.best.scenario_values or ()):
            yield {
                **key,
                "scenario": scenario,
                "probability": each.row["probability"][scenario],
                "value": value,
            }


def _solve_rows(batch: list[_Labelled]) -> Iterator[Row]:
    for each in batch:
        for method, cached in each.solves.items():
            yield {**each.row, **cached, "method": method, "gap": solves.solution_of(cached).gap}
