"""K-means: the family whose E-step gives each row wholly to its nearest center."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.moments import TINY
from segmix.mixture.rows import Rows, Source, rows_per_chunk
from segmix.threads import spans

ROUNDING = 1e-12  # squared errors under this share of the squared values are rounding, not spread
CHUNK_ROWS = 8192


@dataclass(frozen=True)
class Centers:
    points: np.ndarray  # (K, D)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def _planes(self) -> tuple[np.ndarray, np.ndarray]:
        """An origin and a matrix (D + 1, K): [x − origin, 1] @ matrix ranks as |x − c|² does."""
        origin = self.points.mean(axis=0)
        offsets = self.points - origin
        squared_norms = (offsets**2).sum(axis=1)
        return origin, np.vstack([-2 * offsets.T, squared_norms])

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """(n,): the nearest center to each row (n, D), worked out in float32 if the rows are."""
        precision = np.float32 if values.dtype == np.float32 else np.float64
        origin, planes = self._planes
        origin = origin.astype(precision)
        planes = planes.astype(precision)
        lifted = np.ones((len(planes), len(values)), precision)
        np.subtract(values.T, origin[:, None], out=lifted[:-1])
        labels = np.empty(len(values), np.intp)
        for span in spans(len(values), rows_per_chunk(len(self))):
            chunk = lifted[:, span].T
            (chunk @ planes).argmin(axis=1, out=labels[span])
        return labels


@dataclass(frozen=True)
class ClusterSums:
    counts: np.ndarray  # (K,)    Σ w
    offsets: np.ndarray  # (K, D)  Σ w (x − c_k)
    errors: np.ndarray  # (K,)    Σ w |x − c_k|²

    @classmethod
    def of(cls, centers: Centers, rows: Rows, labels: np.ndarray) -> "ClusterSums":
        """The sums over `rows`, each of which belongs to the center that `labels` (n,) names."""
        n_clusters = len(centers)
        offsets = rows.values.T - centers.points.T.take(labels, axis=1)  # (D, n)
        weighted = offsets * rows.weights
        counts = np.bincount(labels, rows.weights, n_clusters)
        feature_sums = [np.bincount(labels, feature, n_clusters) for feature in weighted]
        row_errors = np.einsum("dn,dn->n", weighted, offsets)
        errors = np.bincount(labels, row_errors, n_clusters)
        return cls(counts, np.column_stack(feature_sums), errors)

    def __add__(self, other: "ClusterSums") -> "ClusterSums":
        return ClusterSums(
            self.counts + other.counts, self.offsets + other.offsets, self.errors + other.errors
        )

    @property
    def shifts(self) -> np.ndarray:
        """(K, D): from each center to the mean of its rows."""
        return self.offsets / (self.counts[:, None] + TINY)


@dataclass(frozen=True)
class KMeansFamily:
    def chunk_size(self, parameters: Centers) -> int:
        return CHUNK_ROWS

    def accumulate(self, parameters: Centers, chunk: Rows) -> ClusterSums:
        """The E-step on one chunk."""
        labels = parameters.nearest(chunk.values)
        return ClusterSums.of(parameters, chunk, labels)

    def objective(self, parameters: Centers, statistics: ClusterSums) -> float:
        """Minus the mean squared error."""
        return float(-statistics.errors.sum() / statistics.counts.sum())

    def update(self, parameters: Centers, statistics: ClusterSums) -> Centers:
        """The M-step: each center moves to the mean of its rows."""
        return Centers(parameters.points + statistics.shifts)

    def reseed(self, parameters: Centers, statistics: ClusterSums) -> Centers | None:
        """Pair each empty cluster with one of large error, and set the two a little apart."""
        dead = np.flatnonzero(statistics.counts == 0)
        if not dead.size:
            return None
        points = parameters.points.copy()
        # What the M-step took off each error; the rest is spread about the cluster's mean.
        gains = (statistics.offsets * statistics.shifts).sum(axis=1)
        spreads = statistics.errors - gains
        donors = np.argsort(-spreads, kind="stable")[: dead.size]
        center_variance = points.var(axis=0).sum()
        noise = ROUNDING * (statistics.errors + statistics.counts * center_variance)
        donors = donors[spreads[donors] > noise[donors]]
        if not donors.size:
            return None
        n_features = points.shape[1]
        direction = np.cos(1.0 + np.arange(n_features))  # no grid of data is perpendicular to this
        radii = np.sqrt(spreads[donors] / statistics.counts[donors] / n_features)
        steps = radii[:, None] * direction / 2
        revived = dead[: donors.size]
        points[revived] = points[donors] + steps
        points[donors] -= steps
        return Centers(points)


def run_kmeans(
    centers: Centers, source: Source, stopping: Stopping, variance: float
) -> Fit[Centers]:
    """Lloyd's algorithm. `stopping.tol` is relative to `variance`, the data's mean variance."""
    tol = stopping.tol * variance / len(centers) + TINY
    return run_em(KMeansFamily(), centers, source, replace(stopping, tol=tol))
