"""`SoftKMeans` and `KMedoids`."""

from typing import Any

import numpy as np

from segmix.mixture.annealing import SoftKMeansFamily, unit_spheres
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import as_rows, check_positive
from segmix.mixture.estimators.kmeans import KMeans
from segmix.mixture.kmeans import Centers
from segmix.mixture.kmedoids import run_kmedoids
from segmix.mixture.rows import Rows


class SoftKMeans(KMeans):
    """K-means in which each row is shared out by `exp(−distance² / (2 × temperature))`.

    `temperature` is a variance, in the data's units. Near 0 this is `KMeans`; higher, centers draw
    together.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        temperature: float = 1.0,
        init: Any = "k-means++",
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        random_state: Any = None,
    ) -> None:
        super().__init__(
            n_clusters,
            init=init,
            n_init=n_init,
            max_iter=max_iter,
            tol=tol,
            random_state=random_state,
        )
        self.temperature = temperature

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Centers]:
        check_positive(temperature=self.temperature)
        start = unit_spheres(self._start(rows, rng).points)
        variance = max(rows.variances().mean(), self.temperature)
        stopping = Stopping(self.max_iter, self.tol * variance / self.n_clusters)
        family = SoftKMeansFamily(temperature=self.temperature)
        fit = run_em(family, start, rows, stopping)
        return Fit(Centers(fit.parameters.means), fit.objectives, fit.converged, fit.statistics)

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        family = SoftKMeansFamily(temperature=self.temperature)
        start = unit_spheres(self.cluster_centers_)
        earlier = self._statistics * memory
        mixture, statistics, objective = incremental_step(family, start, earlier, rows)
        return Centers(mixture.means), statistics, objective

    def _keep(self, fit: Fit[Centers], rows: Rows) -> None:
        super()._keep(fit, rows)
        self._variance = self.temperature


class KMedoids(KMeans):
    """Clusters whose centers are rows of the data, at the least sum of plain distances.

    Outliers pull little on them. The parameters are those of `KMeans`. After `fit` there is also
    `medoid_indices_`, and `inertia_` is that sum.

    >>> KMedoids(1).fit([[0], [1], [2], [3], [1000]]).cluster_centers_
    array([[2.]])
    """

    _power = 1

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the sum of distances to the nearest medoids."""
        rows = as_rows(self._values(X), sample_weight)
        gaps = rows.values - self.cluster_centers_[self.predict(rows.values)]
        distances = np.linalg.norm(gaps, axis=1)
        return -float(distances @ rows.weights)

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Centers]:
        seeds = self._start(rows, rng)
        nearest = _nearest_rows(rows, seeds.points)
        return self._settled(rows.values[nearest].astype(float), rows)

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        """The earlier rows stand in as their medoids."""
        values = np.vstack([self.cluster_centers_, rows.values])
        weights = np.hstack([memory * self._statistics.counts, rows.weights])
        fit = self._settled(self.cluster_centers_, Rows(values, weights))
        return fit.parameters, fit.statistics, fit.objectives[-1]

    def _settled(self, medoids: np.ndarray, rows: Rows) -> Fit[Centers]:
        fit = run_kmedoids(medoids, rows, rows, Stopping(self.max_iter, self.tol))
        return Fit(Centers(fit.parameters.points), fit.objectives, fit.converged, fit.statistics)

    def _keep(self, fit: Fit[Centers], rows: Rows) -> None:
        super()._keep(fit, rows)
        self.inertia_ = -self.score(rows.values, sample_weight=rows.weights)
        self.medoid_indices_ = _nearest_rows(rows, self.cluster_centers_)


def _nearest_rows(rows: Rows, points: np.ndarray) -> np.ndarray:
    """(K,): the index of the nearest row of positive weight to each of the `points` (K, D)."""

    def nearest_to(point: np.ndarray) -> np.intp:
        distances = ((rows.values - point) ** 2).sum(axis=1)
        return np.where(rows.weights > 0, distances, np.inf).argmin()

    return np.array([nearest_to(point) for point in points])
