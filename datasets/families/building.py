"""Pieces that the families' models are built from."""

import numpy as np
from scipy import sparse


def indexed(name: str, count: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)]


def ones(shape: tuple[int, int], rows: list[np.ndarray], columns: list[np.ndarray]) -> sparse.csr_array:
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(len(places[0])), places), shape=shape)
