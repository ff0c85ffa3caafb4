"""Problem families, users' own problems, their files, their labels, and the store that holds them."""

from stochzoo.datasets.core.mathopt import from_mathopt
from stochzoo.datasets.problems import generate, read, write
from stochzoo.datasets.spreadsheets.parameters import read_scenarios

__all__ = ["from_mathopt", "generate", "read", "read_scenarios", "write"]
