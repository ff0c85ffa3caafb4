"""The `scaled-mean` predictor: the strongest simple baseline. Validation picks its one number."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from stochzoo.datasets.validation import Document, Positive
from stochzoo.features import FeatureView
from stochzoo.solvers import Problem
from stochzoo.solvers.arrays import Floats
from stochzoo.zoo.predictors.scenario import ScenarioPredictor, read_arrays, write_arrays
from stochzoo.zoo.training_data import TrainingData


class ScaledMeanSettings(Document):
    factor: Positive = 1.0


@dataclass
class ScaledMean(ScenarioPredictor):
    factor: float

    Settings = ScaledMeanSettings

    @classmethod
    def fit(cls, data: TrainingData, settings: ScaledMeanSettings) -> Self:
        return cls(settings.factor)

    def predict(self, problem: Problem) -> Floats:
        return self.factor * problem.scenarios.mean()

    def save(self, folder: Path) -> None:
        write_arrays(folder, {"factor": np.array([self.factor])})

    @classmethod
    def load(cls, folder: Path, view: FeatureView | None) -> Self:
        return cls(read_arrays(folder)["factor"].item())
