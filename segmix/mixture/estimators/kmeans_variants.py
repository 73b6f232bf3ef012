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

    `temperature` is a variance, in the data's units. Near 0 this is `KMeans`; higher, centers draw together.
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
        stopping = Stopping(
            self.max_iter,
            self.tol * max(rows.variances().mean(), self.temperature) / self.n_clusters,
        )
        fit = run_em(SoftKMeansFamily(temperature=self.temperature), start, rows, stopping)
        return Fit(Centers(fit.parameters.means), fit.objectives, fit.converged, fit.statistics)

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        family, start = (
            SoftKMeansFamily(temperature=self.temperature),
            unit_spheres(self.cluster_centers_),
        )
        mixture, statistics, objective = incremental_step(
            family, start, self._statistics * memory, rows
        )
        return Centers(mixture.means), statistics, objective

    def _keep(self, fit: Fit[Centers], rows: Rows) -> None:
        super()._keep(fit, rows)
        self._variance = self.temperature


class KMedoids(KMeans):
    """Clusters whose centers are rows of the data, at the least sum of plain distances, so that outliers pull little.

    The parameters are those of `KMeans`. After `fit` there is also `medoid_indices_`, and `inertia_` is that sum.

    >>> KMedoids(1).fit([[0], [1], [2], [3], [1000]]).cluster_centers_
    array([[2.]])
    """

    _power = 1

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the sum of distances to the nearest medoids."""
        rows = as_rows(self._values(X), sample_weight)
        return -float(
            np.linalg.norm(rows.values - self.cluster_centers_[self.predict(rows.values)], axis=1)
            @ rows.weights
        )

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Centers]:
        return self._settled(
            rows.values[_nearest_rows(rows, self._start(rows, rng).points)].astype(float), rows
        )

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        """The earlier rows stand in as their medoids."""
        values, weights = (
            np.vstack([self.cluster_centers_, rows.values]),
            np.hstack([memory * self._statistics.counts, rows.weights]),
        )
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
    return np.array(
        [
            np.where(rows.weights > 0, ((rows.values - point) ** 2).sum(axis=1), np.inf).argmin()
            for point in points
        ]
    )
