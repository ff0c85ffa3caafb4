"""The label stage: solve what the cache lacks, then write the label tables from the cache."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from stochzoo.datasets.families import FAMILIES
from stochzoo.datasets.instances import Row, is_copy, row_batches, stored_rows
from stochzoo.datasets.labelling import representative, rivals, solves
from stochzoo.datasets.labelling.settings import LabelSettings, RepresentativeSettings, RivalSettings
from stochzoo.datasets.labelling.tables import Labelled, write_tables
from stochzoo.datasets.progress import say, track
from stochzoo.datasets.store.cache import Cache
from stochzoo.datasets.store.tables import Store
from stochzoo.datasets.workers import run_tasks
from stochzoo.solvers import InputError
from stochzoo.solvers.evaluation import best_of
from stochzoo.solvers.methods import METHODS


def label(store: Store, dataset: str, settings: LabelSettings, workers: int | None) -> Counter[str]:
    """An instance's label is the best decision and the best bound of the methods that cover its split."""
    index = store.read("instances", dataset, ["instance_id", "split", "family", "cost_scale"]).to_pylist()
    _check(dataset, settings, index)
    labeller, counts = _Labeller(store, dataset, settings, workers), Counter[str](instances=len(index))
    for method in settings.methods:
        counts["solved"] += labeller.solve(method, index)
    if settings.rivals:
        labeller.find_rivals(settings.rivals)
    if settings.representative:
        labeller.find_scenarios(settings.representative)
    counts.update(write_tables(store, dataset, labeller.batches()))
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


class _Labeller:
    """Each step fills a cache, and `batches` reads the labels from the caches that are filled so far."""

    def __init__(self, store: Store, dataset: str, settings: LabelSettings, workers: int | None) -> None:
        self._store, self._dataset, self._settings, self._workers = store, dataset, settings, workers
        self._folder = store.folder("cache", dataset)
        self._solves: dict[str, Cache] = {}
        self._rivals: Cache | None = None
        self._scenarios: Cache | None = None

    def solve(self, method: str, index: list[Row]) -> int:
        limits = self._settings.methods[method]
        cache = Cache(self._folder, method, solves.cache_settings(method, limits), solves.SCHEMA)
        wanted = {row["instance_id"] for row in index if row["split"] in limits.splits and not is_copy(row)}
        missing = {key for key in wanted if key not in cache}
        say(f"{self._dataset}: {method} solves {len(missing)} instances; {len(wanted) - len(missing)} are cached")
        rows = (row for row in stored_rows(self._store, self._dataset) if row["instance_id"] in missing)
        tasks = ((row, method, limits) for row in rows)
        self._solves[method] = self._fill(cache, solves.solve_row, tasks, len(missing), f"Labelling by {method}")
        return len(missing)

    def find_rivals(self, settings: RivalSettings) -> None:
        cache = Cache(self._folder, "rivals", rivals.cache_settings(settings), rivals.SCHEMA)
        total = sum(map(self._has_rivals, self._lacking(cache)))
        tasks = (
            (each.decision_id, each.row, each.best.x, settings)
            for each in filter(self._has_rivals, self._lacking(cache))
        )
        self._rivals = self._fill(cache, rivals.rivals_row, tasks, total, "Finding rivals")

    def find_scenarios(self, settings: RepresentativeSettings) -> None:
        cache = Cache(self._folder, "rs", representative.cache_settings(settings), representative.SCHEMA)
        total = sum(1 for _ in self._lacking(cache))
        tasks = (
            (each.decision_id, each.row, each.best.x, each.best.objective, settings) for each in self._lacking(cache)
        )
        self._scenarios = self._fill(cache, representative.representative_row, tasks, total, "Finding scenarios")

    def batches(self) -> Iterator[list[Labelled]]:
        """A rescaled copy is stored after its original, and takes its label from there."""
        latest: dict[str, Labelled] = {}
        for rows in row_batches(stored_rows(self._store, self._dataset)):
            originals = latest | self._originals([row for row in rows if not is_copy(row)])
            batch = [
                originals[row["group_id"]].for_copy(row) if is_copy(row) else originals[row["instance_id"]]
                for row in rows
            ]
            latest = dict([originals.popitem()])
            if self._scenarios is not None:
                found = self._scenarios.get(key for each in batch if (key := each.decision_id))
                batch = [replace(each, representative=found.get(each.decision_id or "", {})) for each in batch]
            yield batch

    def _originals(self, rows: list[Row]) -> dict[str, Labelled]:
        methods, result = self._settings.methods, {}
        cached = {
            method: self._solves[method].get(row["instance_id"] for row in rows if row["split"] in limits.splits)
            for method, limits in sorted(methods.items())
        }
        for row in rows:
            mine = {method: found[key] for method, found in cached.items() if (key := row["instance_id"]) in found}
            best = best_of([*map(solves.solution_of, mine.values())], max(methods[method].gap for method in mine))
            result[row["instance_id"]] = Labelled(row, mine, replace(best, method="+".join(mine)))
        if self._rivals is not None:
            wanted = {each.decision_id or "": each for each in result.values() if self._has_rivals(each)}
            for key, found in self._rivals.get(wanted).items():
                wanted[key].rivals.extend(rivals.rivals_of(found, wanted[key].best.sense))
        return result

    def _has_rivals(self, each: Labelled) -> bool:
        wanted = self._settings.rivals
        return bool(wanted and each.decision_id and each.row["split"] in wanted.splits and not is_copy(each.row))

    def _lacking(self, cache: Cache) -> Iterator[Labelled]:
        """The instances that have a decision, and no row for it in `cache`."""
        return (each for batch in self.batches() for each in batch if (key := each.decision_id) and key not in cache)

    def _fill(
        self, cache: Cache, function: Callable[..., Row], tasks: Iterable[tuple[Any, ...]], total: int, description: str
    ) -> Cache:
        if total:
            for row in track(run_tasks(function, tasks, self._workers), total, description):
                cache.put(row)
        cache.compact()
        return cache
