"""K-means: the family whose E-step gives each row wholly to its nearest center."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.moments import TINY
from segmix.mixture.rows import Rows, Source, rows_per_chunk
from segmix.threads import spans

ROUNDING = 1e-12  # squared errors under this share of the squared values are rounding, not spread


@dataclass(frozen=True)
class Centers:
    points: np.ndarray  # (K, D)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def _planes(self) -> tuple[np.ndarray, np.ndarray]:
        """An origin and a (D + 1, K) matrix: [x − origin, 1] @ matrix ranks the centers as |x − c|² does."""
        origin = self.points.mean(axis=0)
        offsets = self.points - origin
        return origin, np.vstack([-2 * offsets.T, (offsets**2).sum(axis=1)])

    def nearest(self, values: np.ndarray) -> np.ndarray:
        """The index of the nearest center to each row, worked out in float32 if the rows are."""
        precision = np.float32 if values.dtype == np.float32 else np.float64
        origin, planes = (array.astype(precision) for array in self._planes)
        lifted = np.ones((len(planes), len(values)), precision)
        np.subtract(values.T, origin[:, None], out=lifted[:-1])
        labels = np.empty(len(values), np.intp)
        for span in spans(len(values), rows_per_chunk(len(self))):
            (lifted[:, span].T @ planes).argmin(axis=1, out=labels[span])
        return labels


@dataclass(frozen=True)
class ClusterSums:
    counts: np.ndarray  # (K,)    Σ w
    offsets: np.ndarray  # (K, D)  Σ w (x − c_k)
    errors: np.ndarray  # (K,)    Σ w |x − c_k|²

    @classmethod
    def of(cls, centers: Centers, rows: Rows, labels: np.ndarray) -> "ClusterSums":
        offsets = rows.values.T - centers.points.T.take(labels, axis=1)
        weighted = offsets * rows.weights
        return cls(
            np.bincount(labels, rows.weights, len(centers)),
            np.column_stack([np.bincount(labels, feature, len(centers)) for feature in weighted]),
            np.bincount(labels, np.einsum("dn,dn->n", weighted, offsets), len(centers)),
        )

    def __add__(self, other: "ClusterSums") -> "ClusterSums":
        return ClusterSums(
            self.counts + other.counts, self.offsets + other.offsets, self.errors + other.errors
        )

    @property
    def shifts(self) -> np.ndarray:
        """From each center to the mean of its rows."""
        return self.offsets / (self.counts[:, None] + TINY)


@dataclass(frozen=True)
class KMeansFamily:
    def chunk_size(self, parameters: Centers) -> int:
        return 8192

    def accumulate(self, parameters: Centers, chunk: Rows) -> ClusterSums:
        return ClusterSums.of(parameters, chunk, parameters.nearest(chunk.values))

    def objective(self, parameters: Centers, statistics: ClusterSums) -> float:
        return float(-statistics.errors.sum() / statistics.counts.sum())

    def update(self, parameters: Centers, statistics: ClusterSums) -> Centers:
        return Centers(parameters.points + statistics.shifts)

    def reseed(self, parameters: Centers, statistics: ClusterSums) -> Centers | None:
        """Pair each empty cluster with one of large error, and set the two a little apart."""
        dead = np.flatnonzero(statistics.counts == 0)
        if not dead.size:
            return None
        points = parameters.points.copy()
        spreads = statistics.errors - (statistics.offsets * statistics.shifts).sum(axis=1)
        donors = np.argsort(-spreads, kind="stable")[: dead.size]
        noise = ROUNDING * (statistics.errors + statistics.counts * points.var(axis=0).sum())
        donors = donors[spreads[donors] > noise[donors]]
        if not donors.size:
            return None
        direction = np.cos(
            1.0 + np.arange(points.shape[1])
        )  # no grid of data is perpendicular to this
        steps = (
            np.sqrt(spreads[donors] / statistics.counts[donors] / len(direction))[:, None]
            * direction
            / 2
        )
        points[dead[: donors.size]] = points[donors] + steps
        points[donors] -= steps
        return Centers(points)


def run_kmeans(
    centers: Centers, source: Source, stopping: Stopping, variance: float
) -> Fit[Centers]:
    """Lloyd's algorithm, with `stopping.tol` taken relative to `variance`, the data's mean variance."""
    tol = stopping.tol * variance / len(centers) + TINY
    return run_em(KMeansFamily(), centers, source, Stopping(stopping.max_iter, tol))
