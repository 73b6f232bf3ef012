"""Cutting the pixels into strata by class and doubt, and drawing points from each.

Doubt goes by *levels*, the 255 values of an uncertainty map.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from segmix.errors import UsageError

# Where the chance of error is cut: by the first of these that leaves half of the points free.
CUTS = ((0.02, 0.1, 0.3), (0.1,), ())
LEAST_POINTS = 2  # of a stratum
CLASS_POINTS = 20  # of a class, as long as
CLASS_SHARE = 1 / 3  # this share of all the points is enough for that
LEAST_DOUBT = 0.008  # is added to what is stated, since the surest pixels are still wrong at times


@dataclass(frozen=True)
class Strata:
    table: np.ndarray  # (n_classes, n_levels): the stratum of each, or −1 if no pixel has it
    labels: np.ndarray  # (n_strata,)
    sizes: np.ndarray  # (n_strata,), in pixels
    doubts: np.ndarray  # (n_strata,): the mean stated chance of error

    @classmethod
    def of(cls, census: np.ndarray, doubts: np.ndarray, cuts: Sequence[float]) -> Self:
        """From the pixels of each class and level, and the chance of error that each level is."""
        labels = np.arange(len(census))[:, None]
        codes = labels * (len(cuts) + 1) + np.digitize(doubts, cuts)
        used, numbers = np.unique(codes[census > 0], return_inverse=True)
        table = np.full(census.shape, -1, np.int16)
        table[census > 0] = numbers
        sizes = np.zeros(len(used), np.int64)
        np.add.at(sizes, numbers, census[census > 0])
        mean_doubts = np.bincount(numbers, (census * doubts)[census > 0]) / sizes
        return cls(table, used // (len(cuts) + 1), sizes, mean_doubts)

    def totals(self, census: np.ndarray) -> np.ndarray:
        """(n_strata,): the sums of any values (n_classes, n_levels)."""
        is_used = self.table >= 0
        return np.bincount(self.table[is_used], census[is_used], len(self.sizes))

    def allot(self, n_points: int) -> np.ndarray:
        """(n_strata,): each next point goes where it cuts the variance most, as by Neyman.

        But a class with very few goes first, or a rare one would not be checked at all.
        More points in all are never fewer in any stratum.
        """
        doubts = np.minimum(self.doubts + LEAST_DOUBT, 0.5)
        variances = (self.sizes / self.sizes.sum()) ** 2 * doubts * (1 - doubts)
        n_present = len(np.unique(self.labels))
        counts = np.minimum(self.sizes, LEAST_POINTS)
        for _ in range(min(n_points, self.sizes.sum()) - counts.sum()):
            gains = variances / (counts * (counts + 1)) * (counts < self.sizes)
            least = min(CLASS_POINTS, CLASS_SHARE * counts.sum() / n_present)
            is_short = np.bincount(self.labels, counts)[self.labels] < least
            if (gains * is_short).any():
                gains *= is_short
            counts[gains.argmax()] += 1
        return counts

    def draw(self, n_points: int, seed: int) -> list[np.ndarray]:
        """For each stratum, which of its pixels. A larger draw holds a smaller one of its seed."""
        return [
            _distinct(np.random.default_rng([seed, number]), size, count)
            for number, (size, count) in enumerate(zip(self.sizes, self.allot(n_points)))
        ]


def cuts_for(census: np.ndarray, doubts: np.ndarray, n_points: int) -> tuple[float, ...]:
    least = LEAST_POINTS * np.count_nonzero(census.any(axis=1))
    if n_points < min(least, census.sum()):
        raise UsageError(f"--points {n_points} is too few for these classes; give at least {least}")
    for cuts in CUTS:
        if 2 * LEAST_POINTS * len(Strata.of(census, doubts, cuts).sizes) <= n_points:
            break
    return cuts


def _distinct(rng: np.random.Generator, size: int, count: int) -> np.ndarray:
    """The first `count` of a shuffle of `size` numbers, in memory that follows `count`."""
    moved: dict[int, int] = {}
    chosen = []
    for place in range(count):
        other = int(rng.integers(place, size))
        chosen.append(moved.get(other, other))
        moved[other] = moved.get(place, place)
    return np.array(chosen, np.int64)
