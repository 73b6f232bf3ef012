"""Boosted regression trees, fitted by scripts/train_regions.py and stored as plain arrays."""

from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files

import numpy as np

from segmix.mixture.rows import map_chunks

CHUNK_ROWS = 256


@dataclass(frozen=True)
class Trees:
    """Complete binary trees in heap order: the children of node i are 2i and 2i + 1, and the root is 1."""

    features: np.ndarray  # (n_trees, 2 ** depth)
    thresholds: np.ndarray  # (n_trees, 2 ** depth); a row goes right if it is above
    leaves: np.ndarray  # (n_trees, 2 ** depth)

    def predict(self, rows: np.ndarray) -> np.ndarray:
        return map_chunks(self._predict, rows, CHUNK_ROWS) if len(rows) else np.zeros(0)

    def _predict(self, rows: np.ndarray) -> np.ndarray:
        n_trees, width = self.leaves.shape
        values, starts = np.ascontiguousarray(rows), np.arange(len(rows))[:, None] * rows.shape[1]
        trees, nodes = np.arange(n_trees) * width, np.ones((len(rows), n_trees), np.intp)
        for _ in range(width.bit_length() - 1):
            places = trees + nodes
            nodes += nodes + (
                values.take(starts + self.features.take(places)) > self.thresholds.take(places)
            )
        return self.leaves.take(trees + nodes - width).sum(axis=1, dtype=float)


@cache
def stored_trees(name: str) -> Trees:
    with (files(__package__) / f"{name}.npz").open("rb") as file, np.load(file) as arrays:
        return Trees(*(arrays[field.name] for field in fields(Trees)))
