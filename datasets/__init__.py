"""Problem families, their files, their labels, and the store that holds them."""

from stochzoo.datasets.problems import generate, read, write

__all__ = ["generate", "read", "write"]
