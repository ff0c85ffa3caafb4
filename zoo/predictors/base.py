"""What a predictor promises."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Self

from stochzoo.datasets.validation import Document
from stochzoo.features import FeatureView
from stochzoo.solvers import Problem, Solution
from stochzoo.solvers.options import Options
from stochzoo.zoo.training_data import TrainingData


class Predictor(ABC):
    """Proposes something small for a problem, and has the solvers make a decision of it."""

    Settings: ClassVar[type[Document]]
    """One candidate's settings, as params.yaml gives them."""

    view: FeatureView | None = None
    """The features that it reads, if any. A predictor with a view takes one size of problem."""

    @classmethod
    @abstractmethod
    def fit(cls, data: TrainingData, settings: Any) -> Self:
        """Train, with the same result for the same data and `Settings`."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write the weights as files in `folder`. Never pickle them."""

    @classmethod
    @abstractmethod
    def load(cls, folder: Path, view: FeatureView | None) -> Self:
        """Read what `save` wrote. The checksums have been verified."""

    @abstractmethod
    def decide(self, problem: Problem, options: Options) -> Solution:
        """The decision. It need not be evaluated."""
