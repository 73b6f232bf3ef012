"""Runs of one label along the rows of an image, which are far fewer than its pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Runs:
    starts: np.ndarray  # (n_runs,): flat positions, rising
    lengths: np.ndarray  # (n_runs,)
    labels: np.ndarray  # (n_runs,)
    width: int  # of the image

    @classmethod
    def of(cls, labels: np.ndarray) -> Self:
        starts_run = np.ones(labels.shape, bool)
        np.not_equal(labels[:, 1:], labels[:, :-1], out=starts_run[:, 1:])
        starts = np.flatnonzero(starts_run)
        lengths = np.diff(starts, append=labels.size)
        return cls(starts, lengths, labels.ravel()[starts], labels.shape[1])

    def sums(self, plane: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """A plane (height, width, ...) added up along each run, (n_runs, ...)."""
        pixels = plane.reshape(-1, *plane.shape[2:])
        return np.add.reduceat(pixels, self.starts, dtype=dtype)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(height, width), from a value for each run."""
        return values.repeat(self.lengths).reshape(-1, self.width)

    def bounds(self, n_labels: int) -> np.ndarray:
        """(n_labels, 4): the least x and y of each, and then those after the greatest."""
        labels = np.minimum(self.labels, n_labels, dtype=np.intp)  # one more takes all above
        y, x = np.divmod(self.starts, self.width)
        bounds = np.zeros((4, n_labels + 1), np.intp)
        bounds[:2] = np.iinfo(np.intp).max
        for least, values in zip(bounds[:2], (x, y)):
            np.minimum.at(least, labels, values)
        for greatest, values in zip(bounds[2:], (x + self.lengths, y + 1)):
            np.maximum.at(greatest, labels, values)
        return bounds.T[:n_labels]

    def number_at(self, places: np.ndarray) -> np.ndarray:
        """The run that holds each of these flat positions."""
        return np.searchsorted(self.starts, places, side="right") - 1
