"""Weighted rows, and sums over them one chunk at a time."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Protocol, Self, TypeVar

import numpy as np

from segmix.threads import spans, thread_map

# A (components, rows) array of this size stays in cache, and threads seldom wait for the GIL.
CACHE_CELLS = 1 << 17
MIN_CHUNK_ROWS = 256
MAX_CHUNK_ROWS = 16_384


class Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


Total = TypeVar("Total", bound=Summable)


class Source(Protocol):
    """Whatever EM can run over: rows in memory, a picture, or a folder of pictures."""

    def total(self, measure: Callable[["Rows"], Total], chunk_size: int) -> Total:
        """Add up `measure` over every chunk, in a fixed order."""


@dataclass(frozen=True)
class Rows:
    values: np.ndarray  # (n_samples, n_features)
    weights: np.ndarray  # (n_samples,); a weight of 3 stands for three equal rows

    @classmethod
    def unweighted(cls, values: np.ndarray) -> "Rows":
        return cls(values, np.ones(len(values)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        return Rows(self.values[which], self.weights[which])

    def joined(self, other: "Rows") -> "Rows":
        return Rows(
            np.vstack([self.values, other.values]), np.hstack([self.weights, other.weights])
        )

    def total(self, measure: Callable[["Rows"], Total], chunk_size: int) -> Total:
        """Add up `measure` over every chunk, in order."""
        chunks = spans(len(self), chunk_size)
        parts = thread_map(lambda span: measure(self[span]), chunks)
        return reduce(operator.add, parts)

    def variances(self) -> np.ndarray:
        """(D,): the weighted variance of each feature."""
        weight = self.weights.sum()
        sums = self.total(lambda chunk: chunk.weights @ chunk.values, CACHE_CELLS)
        mean = sums / weight
        squares = self.total(lambda chunk: chunk.weights @ (chunk.values - mean) ** 2, CACHE_CELLS)
        return squares / weight


def rows_per_chunk(n_components: int) -> int:
    """How many rows to take at once, so that an array (K, n) stays in cache."""
    n_rows = CACHE_CELLS // n_components
    return min(max(n_rows, MIN_CHUNK_ROWS), MAX_CHUNK_ROWS)


def map_chunks(
    function: Callable[[np.ndarray], np.ndarray], values: np.ndarray, chunk_size: int
) -> np.ndarray:
    """Apply `function` to chunks of rows, on threads, and join the results along the first axis."""
    chunks = spans(len(values), chunk_size)
    parts = thread_map(lambda span: function(values[span]), chunks)
    return np.concatenate(list(parts))
