"""Boosted regression trees, fitted by scripts/train_regions.py and stored as plain arrays."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from segmix.mixture.rows import map_chunks

CHUNK_ROWS = 256

# What trees see: columns (n,) and groups of columns (n, m). The names are for the reader; the trees
# go by the order.
Columns = dict[str, np.ndarray]


def stacked(columns: Columns) -> np.ndarray:
    """The columns side by side in their order, (n, n_columns)."""
    return np.column_stack(list(columns.values()))


@dataclass(frozen=True)
class Trees:
    """Complete binary trees in heap order: the root is 1, and node i has children 2i and 2i + 1."""

    features: np.ndarray  # (n_trees, 2 ** depth): the column that each node tests
    thresholds: np.ndarray  # (n_trees, 2 ** depth); a row goes right if it is above
    leaves: np.ndarray  # (n_trees, 2 ** depth)

    def predict(self, rows: np.ndarray) -> np.ndarray:
        """For each of `rows` (n, n_features), the sum of the leaves that it reaches."""
        if not len(rows):
            return np.zeros(0)
        return map_chunks(self._predict, rows, CHUNK_ROWS)

    def _predict(self, rows: np.ndarray) -> np.ndarray:
        """Walks all rows down all trees together, by flat positions, which are the fastest."""
        n_rows, n_features = rows.shape
        n_trees, n_leaves = self.leaves.shape
        depth = n_leaves.bit_length() - 1
        rows = np.ascontiguousarray(rows)
        row_starts = np.arange(n_rows)[:, None] * n_features
        tree_starts = np.arange(n_trees) * n_leaves

        nodes = np.ones((n_rows, n_trees), np.intp)
        for _ in range(depth):
            places = tree_starts + nodes
            values = rows.take(row_starts + self.features.take(places))
            goes_right = values > self.thresholds.take(places)
            nodes *= 2
            nodes += goes_right
        reached = self.leaves.take(tree_starts + nodes - n_leaves)
        return reached.sum(axis=1, dtype=float)


@cache
def stored_trees(name: str) -> Trees:
    path = files(__package__) / f"{name}.npz"
    with path.open("rb") as file, np.load(file) as arrays:
        return Trees(arrays["features"], arrays["thresholds"], arrays["leaves"])
