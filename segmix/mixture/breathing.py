"""K-means for codebooks, where every percent of error counts and K is large."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from segmix.mixture.em import Stopping, expect, run_em
from segmix.mixture.kmeans import Centers, ClusterSums, KMeansFamily
from segmix.mixture.moments import TINY
from segmix.mixture.rows import Rows
from segmix.mixture.ward import EMPTY_WEIGHT, join_by_ward

# Any step under twice Lloyd's still lowers the error, and a long one converges sooner.
RELAXATION = 1.8
PINNED_WEIGHT = 1e15  # so heavy that a join does not move the center
MIN_SPLITS = 2  # in one breath
TWIN_CLOSENESS = 5  # a cluster's radius over the deviation with which its twin is drawn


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
        """Join `points` (n, D) of `weights` (n,) down to `k`, without moving the pinned ones."""
        is_pinned = np.arange(len(weights)) < self.n_pinned
        weights = np.where(is_pinned, PINNED_WEIGHT, weights + EMPTY_WEIGHT)
        return join_by_ward(Rows(points, weights), k)

    def breathe(
        self, centers: Centers, rows: Rows, depths: Iterable[float], rng: np.random.Generator
    ) -> Centers:
        """For each depth, split that share of the clusters, and then join as many again.

        The worst are split and the cheapest are joined, which moves centers over distances that
        Lloyd's steps cannot. After Fritzke's breathing K-means.
        """
        centers, sums = self.settle(centers, rows, self.steps_per_breath)
        for depth in depths:
            split = _split_worst(centers, sums, depth, rng)
            grown, grown_sums = self.settle(split, rows, self.steps_per_breath + 1)
            shrunk = self.shrink(grown.points, grown_sums.counts, len(centers))
            trial, trial_sums = self.settle(shrunk, rows, self.steps_per_breath)
            if trial_sums.errors.sum() < sums.errors.sum():
                centers = trial
                sums = trial_sums
        return centers

    def _stepped(self, centers: Centers, sums: ClusterSums, length: float) -> Centers:
        """Each free center moved `length` times the way to its cluster's mean."""
        is_free = np.arange(len(centers))[:, None] >= self.n_pinned
        return Centers(centers.points + length * sums.shifts * is_free)


def _split_worst(
    centers: Centers, sums: ClusterSums, share: float, rng: np.random.Generator
) -> Centers:
    """The centers, and after them a twin close to each of the `share` with the largest errors."""
    n_features = centers.points.shape[1]
    n_splits = max(int(share * len(centers)), MIN_SPLITS)
    worst = np.argsort(-sums.errors, kind="stable")[:n_splits]
    mean_errors = sums.errors[worst] / (sums.counts[worst] + TINY)
    radii = np.sqrt(mean_errors / n_features)
    twins = rng.normal(centers.points[worst], radii[:, None] / TWIN_CLOSENESS)
    return Centers(np.vstack([centers.points, twins]))
