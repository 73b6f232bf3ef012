"""`KMeans`."""

from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.em import Fit, Stopping, expect, incremental_step
from segmix.mixture.estimators.checks import as_array, as_rows, check_counts, check_enough_rows
from segmix.mixture.estimators.density import DensityEstimator
from segmix.mixture.kmeans import Centers, ClusterSums, KMeansFamily, run_kmeans
from segmix.mixture.rows import Rows, map_chunks, rows_per_chunk
from segmix.mixture.seeding import draw, kmeans_plus_plus
from segmix.threads import cores

MIN_VARIANCE = 1e-12  # of the mixture that stands for a fit with no error at all


class KMeans(DensityEstimator[Centers]):
    """K-means by Lloyd's algorithm. `init` is "k-means++", "random" or an array of centers.

    After `fit`: `cluster_centers_`, `labels_`, `inertia_`, `converged_`, `n_iter_`, and minus the
    mean squared error at each iteration in `lower_bounds_`. `predict_proba`, `score_samples`,
    `bic`, `aic` and `sample` treat the fit as an equal-weight spherical mixture of variance
    `inertia_ / (n_samples × n_features)`.

    >>> KMeans(2, random_state=0).fit([[0], [2], [10], [12]]).inertia_
    4.0
    """

    _kind = "clusterer"
    _power = 2  # of the distance whose sum is lowered

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def predict(self, X: Any) -> np.ndarray:
        """The nearest center to each row."""
        values = self._values(X)
        chunk_size = KMeansFamily().chunk_size(self._parameters)
        with cores():
            return map_chunks(self._parameters.nearest, values, chunk_size)

    def transform(self, X: Any) -> np.ndarray:
        """The distance from each row to each center."""
        values = self._values(X)
        chunk_size = rows_per_chunk(self.n_clusters)
        return map_chunks(lambda chunk: np.sqrt(self._distances(chunk).T), values, chunk_size)

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Fit, then give the distance from each row to each center."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the sum of squared distances to the nearest centers."""
        rows = as_rows(self._values(X), sample_weight)
        with cores():
            sums = expect(KMeansFamily(), self._parameters, rows)
        return -float(sums.errors.sum())

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Centers]:
        start = self._start(rows, rng)
        stopping = Stopping(self.max_iter, self.tol)
        return run_kmeans(start, rows, stopping, rows.variances().mean())

    def _step(self, rows: Rows, memory: float) -> tuple[Centers, Any, float]:
        # Each center is at the mean of its earlier rows, so their offsets from it sum to zero.
        counts = self._statistics.counts * memory
        earlier = ClusterSums(counts, np.zeros_like(self.cluster_centers_), np.zeros_like(counts))
        return incremental_step(KMeansFamily(), self._parameters, earlier, rows)

    def _start(self, rows: Rows, rng: np.random.Generator) -> Centers:
        check_counts(n_clusters=self.n_clusters)
        check_enough_rows(rows, self.n_clusters)
        if not isinstance(self.init, str):
            shape = (self.n_clusters, rows.values.shape[1])
            return Centers(as_array("init", self.init, shape))
        if self.init == "k-means++":
            return kmeans_plus_plus(rows, self.n_clusters, rng, self._power)
        if self.init == "random":
            chosen = draw(rows.weights, self.n_clusters, rng)
            return Centers(rows.values[chosen].astype(float))
        raise UsageError(
            f"init must be k-means++, random or an array of centers, not {self.init!r}"
        )

    def _keep(self, fit: Fit[Centers], rows: Rows) -> None:
        super()._keep(fit, rows)
        self.cluster_centers_ = fit.parameters.points
        self.labels_ = self.predict(rows.values)
        sums = expect(KMeansFamily(), fit.parameters, rows)
        self.inertia_ = float(sums.errors.sum())
        n_values = rows.weights.sum() * self.n_features_in_
        self._variance = max(self.inertia_ / n_values, MIN_VARIANCE)

    def _distances(self, values: np.ndarray) -> np.ndarray:
        """(K, n): the squared distance from each center to each row (n, D)."""
        return np.array([((values - center) ** 2).sum(axis=1) for center in self.cluster_centers_])

    def _mixing_weights(self) -> np.ndarray:
        return np.full(len(self._parameters), 1 / len(self._parameters))

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        log_weight = -np.log(len(self._parameters))
        log_normalizer = self.n_features_in_ * np.log(2 * np.pi * self._variance) / 2
        log_peak = log_weight - log_normalizer
        return log_peak - self._distances(values) / (2 * self._variance)

    def _n_parameters(self) -> int:
        return self.cluster_centers_.size + 1

    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        center = self.cluster_centers_[component]
        deviation = np.sqrt(self._variance)
        return rng.normal(center, deviation, (n_samples, self.n_features_in_))
