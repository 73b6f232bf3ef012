"""Weighted rows, and sums over them one chunk at a time."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Protocol, Self, TypeVar

import numpy as np

from segmix.threads import spans, thread_map

CACHE_CELLS = (
    1 << 17
)  # a (components, rows) array of this size stays in cache, and threads seldom wait for the GIL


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

    def total(self, measure: Callable[["Rows"], Total], chunk_size: int) -> Total:
        return reduce(
            operator.add, thread_map(lambda span: measure(self[span]), spans(len(self), chunk_size))
        )

    def variances(self) -> np.ndarray:
        """The weighted variance of each feature."""
        mean = (
            self.total(lambda chunk: chunk.weights @ chunk.values, CACHE_CELLS) / self.weights.sum()
        )
        return (
            self.total(lambda chunk: chunk.weights @ (chunk.values - mean) ** 2, CACHE_CELLS)
            / self.weights.sum()
        )


def rows_per_chunk(n_components: int) -> int:
    return min(max(CACHE_CELLS // n_components, 256), 16_384)


def map_chunks(
    function: Callable[[np.ndarray], np.ndarray], values: np.ndarray, chunk_size: int
) -> np.ndarray:
    """Apply `function` to chunks of rows, on threads, and join the results along their first axis."""
    return np.concatenate(
        list(thread_map(lambda span: function(values[span]), spans(len(values), chunk_size)))
    )
