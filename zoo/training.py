"""The train stage: fit each candidate, and keep the one whose decisions cost least on validation data."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import pyarrow.compute as pc
from pydantic import Field
from threadpoolctl import threadpool_limits

from stochzoo.datasets.digest import digest
from stochzoo.datasets.instances import first_instance, instance_of
from stochzoo.datasets.labelling.references import references
from stochzoo.datasets.progress import track
from stochzoo.datasets.store.tables import Store
from stochzoo.datasets.validation import Document, validated
from stochzoo.features import VIEWS
from stochzoo.solvers import InputError
from stochzoo.solvers.evaluation import Evaluator
from stochzoo.solvers.options import Options
from stochzoo.solvers.solution import gap_pct
from stochzoo.zoo.card import Candidate, Card, HeldOut, Scores, Training, ViewReference, checksums, write_card
from stochzoo.zoo.predictors import PREDICTORS, Predictor
from stochzoo.zoo.training_data import TrainingData


class TrainSettings(Document):
    """Under a predictor, a list holds the values to try. Every combination is a candidate."""

    view: str
    predictors: dict[str, dict[str, Any] | None] = Field(min_length=1)


def train(store: Store, dataset: str, settings: TrainSettings, pipeline: Mapping[str, Any]) -> list[Card]:
    """`pipeline` is the settings that made the data, for the cards. Test instances are never read."""
    grids = {name: _grid(dataset, name, grid or {}) for name, grid in settings.predictors.items()}
    data, example = TrainingData(store, dataset, VIEWS[settings.view]), first_instance(store, dataset)
    validation = [
        (Evaluator(instance_of(row).problem()), reference)
        for row, reference in references(store, dataset, "validation")
    ]
    labels = store.read("labels", dataset, ["instance_id", "split", "objective", "rs"])
    data_hash = digest(labels.filter(pc.field("split") != "test").to_pylist())
    cards = []
    with store.rebuilding("models", dataset) as models:
        for name, grid in grids.items():
            predictor, chosen, tried = _select(name, grid, data, validation)
            (folder := models / name).mkdir()
            predictor.save(folder)
            view = predictor.view
            card = Card(
                name=f"{dataset}/{name}",
                family=example.family,
                predictor=name,
                size=None if view is None else example.size(),
                view=None if view is None else ViewReference(name=view.name, version=view.version),
                settings=chosen.settings,
                held_out=HeldOut(validation=chosen.validation),
                training=Training(
                    dataset=dataset,
                    data_hash=data_hash,
                    instances=len(labels.filter(pc.field("split") == "train")),
                    pipeline=dict(pipeline),
                    candidates=tried,
                ),
                sha256=checksums(folder),
            )
            write_card(folder, card)
            cards.append(card)
    return cards


def _grid(dataset: str, name: str, grid: dict[str, Any]) -> list[Document]:
    place, model = f"train.{dataset}.predictors.{name}", PREDICTORS[name].Settings
    choices = {key: value if isinstance(value, list) else [value] for key, value in grid.items()}
    if empty := [key for key, values in choices.items() if not values]:
        raise InputError(f"params.yaml: {place}.{empty[0]} lists no values to try")
    combinations = (dict(zip(choices, values, strict=True)) for values in product(*choices.values()))
    return [validated(model, combination, "params.yaml", place) for combination in combinations]


def _select(
    name: str, grid: list[Document], data: TrainingData, validation: list[tuple[Evaluator, float]]
) -> tuple[Predictor, Candidate, list[Candidate]]:
    fitted = []
    for settings in track(grid, len(grid), f"Training {name}"):
        with threadpool_limits(1):
            predictor = PREDICTORS[name].fit(data, settings)
        scores = Scores.of([_gap(predictor, evaluate, reference) for evaluate, reference in validation])
        fitted.append((predictor, Candidate(settings=settings.model_dump(), validation=scores)))
    best, chosen = min(fitted, key=lambda pair: pair[1].validation.rank())
    return best, chosen, [candidate for _, candidate in fitted]


def _gap(predictor: Predictor, evaluate: Evaluator, reference: float) -> float | None:
    x = predictor.decide(evaluate.problem, Options()).x
    objective = None if x is None else evaluate(x).objective
    return None if objective is None else gap_pct(objective, reference, evaluate.problem.sense)
