"""K-means for codebooks, where every percent of error counts and K is large."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from segmix.mixture.em import Stopping, expect, run_em
from segmix.mixture.kmeans import Centers, ClusterSums, KMeansFamily
from segmix.mixture.moments import TINY
from segmix.mixture.rows import Rows
from segmix.mixture.ward import join_by_ward

RELAXATION = (
    1.8  # any step under twice Lloyd's still lowers the error, and a long one converges sooner
)
PINNED_WEIGHT = 1e15
EMPTY_WEIGHT = 1e-9


@dataclass(frozen=True)
class CodebookFamily(KMeansFamily):
    """Over-relaxed K-means, whose first `n_pinned` centers stay where they are."""

    n_pinned: int = 0
    steps_per_breath: int = 3

    def update(self, parameters: Centers, statistics: ClusterSums) -> Centers:
        return self._stepped(parameters, statistics, RELAXATION)

    def reseed(self, parameters: Centers, statistics: ClusterSums) -> None:
        """Nothing to do: the next breath drops an empty cluster, at no cost."""

    def settle(self, centers: Centers, rows: Rows, n_steps: int) -> tuple[Centers, ClusterSums]:
        """Long steps, then a plain one that leaves each center at its cluster's mean."""
        centers = run_em(self, centers, rows, Stopping(n_steps - 1, 0)).parameters
        sums = expect(self, centers, rows)
        return self._stepped(centers, sums, 1), sums

    def shrink(self, points: np.ndarray, weights: np.ndarray, k: int) -> Centers:
        weights = np.where(
            np.arange(len(weights)) < self.n_pinned, PINNED_WEIGHT, weights + EMPTY_WEIGHT
        )
        return join_by_ward(Rows(points, weights), k)

    def breathe(
        self, centers: Centers, rows: Rows, depths: Iterable[float], rng: np.random.Generator
    ) -> Centers:
        """For each depth, split that share of the clusters, the worst first, and then join as many as are cheapest.

        This moves centers over distances that Lloyd's steps cannot. After Fritzke's breathing K-means.
        """
        centers, sums = self.settle(centers, rows, self.steps_per_breath)
        for depth in depths:
            worst = np.argsort(-sums.errors, kind="stable")[: max(int(depth * len(centers)), 2)]
            radii = np.sqrt(sums.errors[worst] / (sums.counts[worst] + TINY) / rows.values.shape[1])
            twins = rng.normal(centers.points[worst], radii[:, None] / 5)
            grown, grown_sums = self.settle(
                Centers(np.vstack([centers.points, twins])), rows, self.steps_per_breath + 1
            )
            shrunk = self.shrink(grown.points, grown_sums.counts, len(centers))
            trial, trial_sums = self.settle(shrunk, rows, self.steps_per_breath)
            if trial_sums.errors.sum() < sums.errors.sum():
                centers, sums = trial, trial_sums
        return centers

    def _stepped(self, centers: Centers, sums: ClusterSums, length: float) -> Centers:
        is_free = np.arange(len(centers))[:, None] >= self.n_pinned
        return Centers(centers.points + length * sums.shifts * is_free)
