"""The tables that the label stage writes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from stochzoo.datasets.stages.instances import Row, date_of, instance_of
from stochzoo.datasets.stages.labelling.solves import solution_of
from stochzoo.datasets.stages.labelling.unchecked import marked
from stochzoo.datasets.store import schemas
from stochzoo.datasets.store.tables import Store
from stochzoo.datasets.support.digest import digest
from stochzoo.solvers import Solution


@dataclass(frozen=True)
class LabelledInstance:
    """An instance, and all that the label stage knows of it.

    Attributes:
        row: The instance's row.
        solves: Its cached solves, by method.
        best: The best decision and the best bound of those, which is the label.
        solution_pool: Other evaluated decisions.
        representative: The cached `rs` and `rs_gap_pct`, or nothing.
        errors: The steps that failed, each with its reason.
        is_kept: Whether all the solves behind the label were taken over from an earlier version's cache.
    """

    row: Row
    solves: dict[str, Row]
    best: Solution
    solution_pool: list[Solution] = field(default_factory=list)
    representative: Row = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    is_kept: bool = False

    @property
    def decision_id(self) -> str | None:
        """The id of the labelled decision, or None if there is none."""
        return self.id_of(self.best)

    def id_of(self, solution: Solution) -> str | None:
        """Return a hash of this instance and the solution's decision, or None if it has no decision."""
        return None if solution.x is None else digest([self.row["instance_id"], solution.x])

    def decisions(self) -> list[Solution]:
        """Return the labelled decision and then the pool's, or nothing if there is no labelled decision."""
        return [] if self.best.x is None else [self.best, *self.solution_pool]

    def for_copy(self, row: Row) -> "LabelledInstance":
        """Return the label of the rescaled copy `row`, which has the same decisions at costs in proportion."""
        pool = [_scaled(solution, row["cost_scale"]) for solution in self.solution_pool]
        return LabelledInstance(row, {}, _scaled(self.best, row["cost_scale"]), pool, is_kept=self.is_kept)


def _scaled(solution: Solution, factor: float) -> Solution:
    """Return the solution with its costs multiplied. What is None stays None."""
    values = solution.scenario_values and tuple(factor * value for value in solution.scenario_values)
    objective = solution.objective and factor * solution.objective
    bound = solution.bound and factor * solution.bound
    return replace(solution, scenario_values=values, objective=objective, bound=bound)


def write_tables(store: Store, dataset: str, batches: Iterable[list[LabelledInstance]]) -> Counter[str]:
    """Replace the dataset's `labels`, `decisions`, `scenario_values` and `solves`, with a shard for each batch.

    Returns:
        The numbers of labels `with_decision`, `with_rs`, and with a step that `failed`.
    """
    counts = Counter[str](with_decision=0, with_rs=0, failed=0)
    with ExitStack() as stack:
        write_labels, write_decisions, write_values, write_solves = (
            stack.enter_context(store.writing(table, dataset))
            for table in ("labels", "decisions", "scenario_values", "solves")
        )
        for batch in batches:
            labels = [_label_row(labelled) for labelled in batch]
            write_labels(pa.Table.from_pylist(labels, schemas.LABELS))
            write_decisions(pa.Table.from_pylist([*_decision_rows(batch)], schemas.DECISIONS))
            write_values(pa.concat_tables([schemas.SCENARIO_VALUES.empty_table(), *_value_tables(batch)]))
            write_solves(marked(pa.Table.from_pylist([*_solve_rows(batch)], schemas.SOLVES)))
            counts["with_decision"] += sum(row["x"] is not None for row in labels)
            counts["with_rs"] += sum(row.get("rs") is not None for row in labels)
            counts["failed"] += sum(row["error"] is not None for row in labels)
    return counts


def _label_row(labelled: LabelledInstance) -> Row:
    more: Row = {"decision_id": labelled.decision_id, "error": "; ".join(labelled.errors) or None}
    more["date"] = date_of(labelled.row)
    return {**labelled.row, **labelled.best.to_dict(), **labelled.representative, **more}


def _decision_rows(batch: list[LabelledInstance]) -> Iterator[Row]:
    for labelled in batch:
        for decision in labelled.decisions():
            yield {**labelled.row, **decision.to_dict(), "decision_id": labelled.id_of(decision)}


def _value_tables(batch: list[LabelledInstance]) -> Iterator[pa.Table]:
    for labelled in batch:
        decisions = [decision for decision in labelled.decisions() if decision.scenario_values is not None]
        probability = labelled.row["probability"]
        if decisions and probability is None:  # the instance has a distribution, whose scenarios the solver has listed
            probability = instance_of(labelled.row).scenario_matrix().probability
        for decision in decisions:
            keys = [labelled.row["dataset"], labelled.row["instance_id"], labelled.id_of(decision)]
            count = len(probability)
            columns = [np.arange(count), probability, decision.scenario_values]
            yield pa.table([*(pa.repeat(key, count) for key in keys), *columns], schema=schemas.SCENARIO_VALUES)


def _solve_rows(batch: list[LabelledInstance]) -> Iterator[Row]:
    for labelled in batch:
        for method, cached in labelled.solves.items():
            yield {**labelled.row, **cached, "method": method, "gap": solution_of(cached).gap}
