"""Scores of labels against masks. A score whose divisor is 0 is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from segmix.measurement.agreement import N_BINS, Counts, Matching


@dataclass(frozen=True)
class Confusion:
    table: np.ndarray  # (n, n): pixels by their true class, and then by their label

    @classmethod
    def of(cls, counts: Counts, matching: Matching, n_classes: int) -> Self:
        size = max(n_classes, *(row + 1 for row in matching.rows.values()))
        table = np.zeros((size, size), np.int64)
        for key, row in matching.rows.items():
            if key in counts.pixels:
                table[row, :n_classes] = counts.pixels[key][:n_classes].sum(axis=1)
        return cls(table)

    @property
    def n_pixels(self) -> int:
        return int(self.table.sum())

    @property
    def accuracy(self) -> float:
        return float(ratio(self.table.trace(), self.n_pixels))

    @property
    def ious(self) -> np.ndarray:
        right = self.table.diagonal()
        return ratio(right, self.table.sum(axis=0) + self.table.sum(axis=1) - right)

    @property
    def mean_iou(self) -> float:
        """Over the classes that the labels or the truth have."""
        return float(np.nanmean(self.ious))

    @property
    def precisions(self) -> np.ndarray:
        return ratio(self.table.diagonal(), self.table.sum(axis=0))

    @property
    def recalls(self) -> np.ndarray:
        return ratio(self.table.diagonal(), self.table.sum(axis=1))

    @property
    def percents(self) -> np.ndarray:
        return 100 * ratio(self.table.sum(axis=0), self.n_pixels)

    @property
    def true_percents(self) -> np.ndarray:
        return 100 * ratio(self.table.sum(axis=1), self.n_pixels)


def area_errors(images: Sequence[Confusion]) -> np.ndarray:
    """For each class, the points by which its share of an image is off, on average."""
    return np.mean([np.abs(image.percents - image.true_percents) for image in images], axis=0)


@dataclass(frozen=True)
class Calibration:
    """Each is (N_BINS,), by the stated chance of error."""

    pixels: np.ndarray
    stated: np.ndarray  # the errors that were expected
    wrong: np.ndarray  # and those that were made

    @classmethod
    def of(cls, counts: Counts, matching: Matching, n_classes: int) -> Self:
        pixels, stated, right = np.zeros((3, N_BINS))
        for key, row in matching.rows.items():
            if key in counts.pixels:
                pixels += counts.pixels[key][:n_classes].sum(axis=0)
                stated += counts.doubts[key][:n_classes].sum(axis=0)
                right += counts.pixels[key][row] if row < n_classes else 0
        return cls(pixels, stated, pixels - right)

    @property
    def error(self) -> float:
        return float(np.abs(self.stated - self.wrong).sum() / self.pixels.sum())


def ratio(part: np.ndarray, whole: np.ndarray | float) -> np.ndarray:
    return part / np.where(whole == 0, np.nan, whole)
