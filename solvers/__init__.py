"""Two-stage stochastic programs, and the methods that solve them. Mathematics only: no files, no learning."""

from stochzoo.solvers.errors import InputError, SolverError, StochzooError, UnsupportedError
from stochzoo.solvers.evaluation import evaluate
from stochzoo.solvers.methods import solve
from stochzoo.solvers.problem import Problem
from stochzoo.solvers.randomness import Effect
from stochzoo.solvers.scenarios import Scenarios
from stochzoo.solvers.solution import Solution
from stochzoo.solvers.stage import Stage

__all__ = [
    "Effect",
    "InputError",
    "Problem",
    "Scenarios",
    "Solution",
    "SolverError",
    "Stage",
    "StochzooError",
    "UnsupportedError",
    "evaluate",
    "solve",
]
