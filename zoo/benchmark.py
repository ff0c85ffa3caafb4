"""The benchmark stage: every model and baseline on the test instances, through the shared solvers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from stochzoo.datasets.instances import Row, instance_of
from stochzoo.datasets.labelling.references import references
from stochzoo.datasets.labelling.settings import Limits
from stochzoo.datasets.progress import track
from stochzoo.datasets.store.schemas import RESULTS
from stochzoo.datasets.store.tables import Store, batched
from stochzoo.datasets.validation import Count, Document, PositiveCount
from stochzoo.datasets.workers import run_tasks
from stochzoo.solvers import InputError, Problem, Solution
from stochzoo.solvers.heuristics.surrogate import solve_surrogate
from stochzoo.solvers.methods import METHODS, run
from stochzoo.solvers.options import Method, Options
from stochzoo.solvers.problem import Sense, sign
from stochzoo.solvers.solution import gap_pct
from stochzoo.zoo.model import Model
from stochzoo.zoo.predictors.scenario import ScenarioPredictor, plausible
from stochzoo.zoo.shelf import model_folders

# Instances a task. A task carries its model, so a few share the cost of sending it.
_CHUNK = 8


class MethodSettings(Limits):
    k: PositiveCount = Options.k


class BenchmarkSettings(Document):
    methods: dict[str, MethodSettings | None] = Field(default_factory=dict)
    sample_around: str | None = None
    seed: Count = 0


@dataclass(frozen=True)
class _Entrant:
    name: str
    decide: Method
    options: Options
    model_id: str | None = None


@dataclass(frozen=True)
class _SampleAround:
    """The paper's DIST baseline: a random scenario's deviation from the mean, added to the prediction."""

    predictor: ScenarioPredictor

    def __call__(self, problem: Problem, options: Options) -> Solution:
        scenarios = problem.scenarios
        deviation = scenarios.draw(1, np.random.default_rng(options.seed))[0] - scenarios.mean()
        return solve_surrogate(problem, plausible(self.predictor.predict(problem) + deviation, scenarios), options)


def benchmark(store: Store, dataset: str, settings: BenchmarkSettings, workers: int | None) -> dict[str, int]:
    """The labelling methods join the table from their recorded solves."""
    entrants, tests = _entrants(store, dataset, settings), list(references(store, dataset, "test"))
    reference = {row["instance_id"]: objective for row, objective in tests}
    recorded = store.read("solves", dataset).filter(pc.field("instance_id").isin(list(reference))).to_pylist()
    extensive = {solve["instance_id"]: solve for solve in recorded if solve["method"] == "extensive"}
    rerun = {entrant.name for entrant in entrants}
    outcomes = [solve for solve in recorded if solve["method"] not in rerun]

    tasks = [(entrant, [row for row, _ in chunk]) for entrant in entrants for chunk in batched(tests, _CHUNK)]
    finished = (outcome for chunk in run_tasks(_contest, tasks, workers) for outcome in chunk)
    outcomes.extend(track(finished, len(entrants) * len(tests), f"Benchmarking {dataset}"))
    outcomes.sort(key=lambda outcome: (outcome["method"], outcome["instance_id"]))

    sense = instance_of(tests[0][0]).problem().sense
    with store.writing("results", dataset) as write:
        for batch in batched(outcomes, 100_000):
            rows = [
                {**each, "dataset": dataset}
                | compared(
                    each["objective"],
                    reference[each["instance_id"]],
                    extensive.get(each["instance_id"]),
                    sense,
                )
                for each in batch
            ]
            write(pa.Table.from_pylist(rows, RESULTS))
    return {"instances": len(tests), "methods": len({outcome["method"] for outcome in outcomes})}


def _entrants(store: Store, dataset: str, settings: BenchmarkSettings) -> list[_Entrant]:
    entrants = [
        _Entrant(name, METHODS[name], Options(**(limits or MethodSettings()).model_dump()))
        for name, limits in settings.methods.items()
    ]
    models = {folder.name: Model.from_folder(folder) for folder in model_folders(store.existing("models", dataset))}
    options = Options(seed=settings.seed)
    entrants += [
        _Entrant(name, model.predictor.decide, options, model.card.identity()) for name, model in models.items()
    ]
    if (name := settings.sample_around) is not None:
        model = models.get(name)
        if model is None or not isinstance(model.predictor, ScenarioPredictor):
            place = f"params.yaml: benchmark.{dataset}.sample_around"
            raise InputError(f"{place} is {name!r}, but no predictor of a scenario was trained under that name")
        entrants.append(_Entrant(f"{name}-sample", _SampleAround(model.predictor), options, model.card.identity()))
    return entrants


def _contest(entrant: _Entrant, rows: list[Row]) -> list[Row]:
    if entrant.model_id is not None:
        entrant.decide(instance_of(rows[0]).problem(), entrant.options)  # a library's first call is not typical
    outcomes = []
    for row in rows:
        # Each instance has its own random numbers, whichever worker takes it.
        seeds = np.random.SeedSequence([entrant.options.seed, int(row["instance_id"], 16)])
        options = replace(entrant.options, seed=int(seeds.generate_state(1)[0]))
        solution = run(entrant.decide, entrant.name, instance_of(row).problem(), options, evaluate=True)
        identity = {"instance_id": row["instance_id"], "method": entrant.name, "model_id": entrant.model_id}
        outcomes.append(solution.to_dict() | identity)
    return outcomes


def compared(objective: float | None, reference: float, extensive: Row | None, sense: Sense) -> dict[str, Any]:
    """The gaps to the label and to the extensive form, and when the extensive form first did as well."""
    row: dict[str, Any] = {"reference": reference}
    if objective is None:
        return row
    row["gap_pct"] = gap_pct(objective, reference, sense)
    if extensive is None or extensive["objective"] is None:
        return row
    row["extensive_gap_pct"] = gap_pct(objective, extensive["objective"], sense)
    # The last incumbent is the decision that was evaluated, so its true cost is known and can be lower.
    steps = [(step["seconds"], step["incumbent"]) for step in extensive["trace"]]
    steps.append((steps[-1][0] if steps else extensive["seconds"], extensive["objective"]))
    times = [seconds for seconds, value in steps if sign(sense) * (value - objective) <= 1e-6 * abs(objective)]
    return row | {"matched": bool(times), "match_seconds": min(times, default=extensive["seconds"])}
