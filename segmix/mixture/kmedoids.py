"""K-medoids: centers that are rows of the data, at the least sum of plain distances, so that outliers pull little.

No table of pairs is built. Each cluster tries the few rows nearest to one Weiszfeld step towards its geometric median.
"""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.kmeans import Centers
from segmix.mixture.moments import TINY
from segmix.mixture.rows import Rows, Source

N_CANDIDATES = 48


@dataclass(frozen=True)
class Medoids(Centers):
    candidates: np.ndarray  # (K, C, D); the first is the medoid itself


@dataclass(frozen=True)
class MedoidSums:
    counts: np.ndarray  # (K,)
    costs: np.ndarray  # (K, C)  Σ w |x − candidate|
    pulls: np.ndarray  # (K, D + 1)  Σ w [x, 1] / |x − medoid|

    def __add__(self, other: "MedoidSums") -> "MedoidSums":
        return MedoidSums(
            self.counts + other.counts, self.costs + other.costs, self.pulls + other.pulls
        )


@dataclass(frozen=True)
class KMedoidsFamily:
    pool: np.ndarray  # the rows that may become medoids

    def chunk_size(self, parameters: Medoids) -> int:
        return max(8192 // parameters.points.shape[1], 64)

    def accumulate(self, parameters: Medoids, chunk: Rows) -> MedoidSums:
        labels = parameters.nearest(chunk.values)
        gaps = parameters.candidates[labels] - chunk.values[:, None]
        distances = np.sqrt(np.einsum("ncd,ncd->nc", gaps, gaps))
        members = (labels == np.arange(len(parameters))[:, None]) * chunk.weights
        closeness = 1 / np.where(distances[:, :1] > 0, distances[:, :1], np.inf)
        return MedoidSums(
            members.sum(axis=1),
            members @ distances,
            members @ np.hstack([chunk.values * closeness, closeness]),
        )

    def objective(self, parameters: Medoids, statistics: MedoidSums) -> float:
        """Minus the mean distance, with the best of the present candidates."""
        return float(-statistics.costs.min(axis=1).sum() / statistics.counts.sum())

    def update(self, parameters: Medoids, statistics: MedoidSums) -> Medoids:
        best = parameters.candidates[np.arange(len(parameters)), statistics.costs.argmin(axis=1)]
        return self.around(best, statistics.pulls[:, :-1] / (statistics.pulls[:, -1:] + TINY))

    def reseed(self, parameters: Medoids, statistics: MedoidSums) -> None:
        """A medoid always has its own row."""

    def around(self, medoids: np.ndarray, targets: np.ndarray) -> Medoids:
        count = min(N_CANDIDATES, len(self.pool))
        nearest = [
            np.argpartition(((self.pool - target) ** 2).sum(axis=1), count - 1)[:count]
            for target in targets
        ]
        return Medoids(
            medoids, np.concatenate([medoids[:, None], self.pool[np.sort(nearest)]], axis=1)
        )


def run_kmedoids(
    medoids: np.ndarray, pool: Rows, source: Source, stopping: Stopping
) -> Fit[Medoids]:
    """`stopping.tol` is relative to the data's standard deviation over K."""
    family = KMedoidsFamily(np.unique(pool.values[pool.weights > 0], axis=0).astype(float))
    tol = stopping.tol * np.sqrt(pool.variances().sum()) / len(medoids) + TINY
    return run_em(family, family.around(medoids, medoids), source, Stopping(stopping.max_iter, tol))
