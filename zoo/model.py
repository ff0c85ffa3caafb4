"""A trained predictor with its card."""

from pathlib import Path
from typing import Self

from stochzoo.datasets.families.base import Family, describe_size
from stochzoo.features import VIEWS
from stochzoo.solvers import InputError, Problem, Solution, UnsupportedError
from stochzoo.solvers.methods import run
from stochzoo.solvers.options import Options
from stochzoo.zoo.card import Card, read_card, verify_weights
from stochzoo.zoo.predictors import PREDICTORS, Predictor


class Model:
    """Made by `zoo.load`. `card` says what the model takes, how it was trained, and how well it does."""

    def __init__(self, card: Card, predictor: Predictor) -> None:
        self.card = card
        self.predictor = predictor

    @classmethod
    def from_folder(cls, folder: Path) -> Self:
        card = read_card(folder)
        verify_weights(folder, card)
        view = None if card.view is None else VIEWS[card.view.name]
        if view is not None and card.view is not None and view.version != card.view.version:
            raise InputError(
                f"{folder}: trained on version {card.view.version} of the feature view {view.name!r}, "
                f"but version {view.version} is installed"
            )
        return cls(card, PREDICTORS[card.predictor].load(folder, view))

    def decide(
        self,
        problem: Problem,
        *,
        k: int = Options.k,
        time_limit: float | None = None,
        gap: float = Options.gap,
        sample: int | None = None,
        seed: int = 0,
        workers: int = 1,
        evaluate: bool = False,
    ) -> Solution:
        """Predict, and have the solvers turn the prediction into a decision that obeys the first stage.

        `objective` is None unless `evaluate` is true. `k` matters only to a model that picks scenarios.
        """
        options = Options(k=k, time_limit=time_limit, gap=gap, sample=sample, seed=seed, workers=workers)
        self.check(problem)
        return run(self.predictor.decide, self.card.name, problem, options, evaluate=evaluate)

    def check(self, problem: Problem) -> None:
        """Raises UnsupportedError unless the model takes this problem."""
        card = self.card
        if not isinstance(problem, Problem):
            raise InputError(f"decide takes a Problem, as `datasets.read` gives, not a {type(problem).__name__}")
        instance = problem.source
        if not isinstance(instance, Family) or instance.family != card.family:
            found = f"of the {problem.family} family" if problem.family else "of no family"
            raise UnsupportedError(f"the model {card.name} takes the {card.family} family; this problem is {found}")
        if card.size is not None and instance.size() != card.size:
            raise UnsupportedError(
                f"the model {card.name} takes problems of the size {describe_size(card.size)}; this one has "
                f"{describe_size(instance.size())}. Train one for this size, or use a method such as `polished`"
            )

    def __repr__(self) -> str:
        return f"<Model {self.card.name}>"
