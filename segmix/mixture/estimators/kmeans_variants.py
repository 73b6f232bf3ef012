"""`SoftKMeans` and `KMedoids`."""

from dataclasses import replace
from typing import Any

import numpy as np

from segmix.mixture.annealing import SoftKMeansFamily, unit_spheres
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import as_rows, check_counts, check_positive
from segmix.mixture.estimators.kmeans import KMeans
from segmix.mixture.estimators.verbose import Log, MixtureLog
from segmix.mixture.kmeans import Centers
from segmix.mixture.kmedoids import run_kmedoids
from segmix.mixture.moments import Moments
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
        n_init: int | str = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: Any = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
    ) -> None:
        super().__init__(
            n_clusters,
            init=init,
            n_init=n_init,
            max_iter=max_iter,
            tol=tol,
            verbose=verbose,
            random_state=random_state,
            copy_x=copy_x,
            algorithm=algorithm,
        )
        self.temperature = temperature

    def _log(self, rows: Rows) -> Log:
        """The objective is a mixture's, not an inertia."""
        check_counts(0, verbose=self.verbose)
        return MixtureLog(self.verbose, interval=1) if self.verbose else Log()

    def _run(self, rows: Rows, rng: np.random.Generator, stopping: Stopping) -> Fit[Centers]:
        check_positive(temperature=self.temperature)
        start = unit_spheres(self._start(rows, rng).points)
        variance = max(rows.variances().mean(), self.temperature)
        stopping = replace(stopping, tol=self.tol * variance / self.n_clusters)
        family = SoftKMeansFamily(temperature=self.temperature)
        fit = run_em(family, start, rows, stopping)
        return Fit(Centers(fit.parameters.means), fit.objectives, fit.converged, fit.statistics)

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        family = SoftKMeansFamily(temperature=self.temperature)
        start = unit_spheres(self._points())
        earlier = self._earlier() * memory
        mixture, statistics, objective = incremental_step(family, start, earlier, rows)
        return Centers(mixture.means), statistics, objective

    def _keep(self, fit: Fit[Centers], rows: Rows) -> None:
        super()._keep(fit, rows)
        self._variance = self.temperature

    def _implied_statistics(self, counts: np.ndarray) -> Moments:
        spheres = unit_spheres(self._points())
        return Moments.of_gaussians(counts, spheres.means, spheres.covariances)

    def _mixture_variance(self) -> float:
        return getattr(self, "_variance", self.temperature)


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
        gaps = rows.values - self._points()[self.predict(rows.values)]
        distances = np.linalg.norm(gaps, axis=1)
        return -float(distances @ rows.weights)

    def _run(self, rows: Rows, rng: np.random.Generator, stopping: Stopping) -> Fit[Centers]:
        seeds = self._start(rows, rng)
        nearest = _nearest_rows(rows, seeds.points)
        return self._settled(rows.values[nearest].astype(float), rows, stopping)

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        """The earlier rows stand in as their medoids."""
        medoids = self._points()
        values = np.vstack([medoids, rows.values])
        weights = np.hstack([memory * self._earlier().counts, rows.weights])
        fit = self._settled(medoids, Rows(values, weights), self._stopping())
        return fit.parameters, fit.statistics, fit.objectives[-1]

    def _settled(self, medoids: np.ndarray, rows: Rows, stopping: Stopping) -> Fit[Centers]:
        fit = run_kmedoids(medoids, rows, rows, stopping)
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
