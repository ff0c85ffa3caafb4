"""Decisions to try, from where the scenarios' copies stand."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from stochzoo.solvers.arrays import Floats
from stochzoo.solvers.copies import Answers, Copies
from stochzoo.solvers.decision import violation
from stochzoo.solvers.exact.dual.bundle import Step
from stochzoo.solvers.heuristics.repair import Repair
from stochzoo.solvers.search import Search

# With integer recourse, buying slightly too little costs a jump. So candidates also lie this many standard
# deviations of the copies beyond their mean, on the dearer side.
_MARGINS = (0.0, 0.3, 1.0, 0.0, 0.15, 0.6)
_NUDGES, _CHEAP_NUDGES = 2, 40


class Candidates:
    """`floor` bounds a decision's second-stage costs, so that a poor one is dropped after a few scenarios."""

    def __init__(self, search: Search, copies: Copies) -> None:
        self.floor: Callable[[Floats], Floats] = lambda x: np.full(len(copies.weight), -np.inf)
        self._search, self._repair, self._margins = search, Repair(search), cycle(_MARGINS)
        self._rng = np.random.default_rng(search.options.seed)
        cheap = search.evaluator.oracle.quick
        self._nudges = (_CHEAP_NUDGES if cheap else _NUDGES) * search.problem.second.integer.any()

    def offer(self, guess: Floats) -> None:
        self._repair.offer(guess, self.floor)

    def from_step(self, step: Step, answers: Answers, rho: Floats) -> None:
        """The copies' median, their mean where they do not mostly agree, and the nearest scenario's decision."""
        spread = np.sqrt(step.variance)
        mostly = np.abs(step.median - step.mean) < 0.3 * spread
        margin = np.sign(self._search.first_cost) * spread * next(self._margins)
        self.offer(step.median)
        self.offer(np.where(mostly, step.median, step.mean + margin) if self._nudges else step.mean)
        distance = np.nan_to_num((answers.x - step.mean) ** 2 @ rho, nan=np.inf)
        if np.isfinite(distance.min()):
            self._search.offer(x := answers.x[distance.argmin()], self.floor(x))
        for _ in range(self._nudges):
            self._nudge()

    def _nudge(self) -> None:
        """Change one continuous variable of the incumbent, or move an amount between two."""
        search, first = self._search, self._search.problem.first
        if search.x is None or not len(free := np.flatnonzero(~first.integer & (search.x != 0))):
            return
        x, chosen = search.x.copy(), self._rng.permutation(free)[: self._rng.integers(1, 3)]
        amount = self._rng.choice([-1, 1]) * abs(x[chosen[0]]) * 10 ** self._rng.uniform(-3, 0)
        x[chosen] += amount * np.array([1, -1])[: len(chosen)]
        x = np.clip(x, first.lower, first.upper)
        if not violation(first, x):
            search.offer(x, self.floor(x))
