"""The E-step and M-step of a Gaussian mixture."""

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from segmix.mixture.covariance import FORMS, raise_to_floor
from segmix.mixture.em import DEAD_SHARE
from segmix.mixture.gaussians import Gaussians, Whitened
from segmix.mixture.kmeans import Centers
from segmix.mixture.moments import TINY, Moments
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows
from segmix.threads import spans, thread_map


@dataclass(frozen=True)
class Prior:
    """Imagined rows around each mean, of this `variance`, that weigh `share` of all the data."""

    share: float = 0.0
    variance: float = 0.0


@dataclass(frozen=True)
class GaussianFamily:
    form: str = "full"
    reg_covar: float = 0.0  # added to every variance
    floor: float = 0.0  # no variance, in any direction, goes below this
    prior: Prior = Prior()
    fixed_variances: tuple[
        float, ...
    ] = ()  # of the last features, which are then independent of the others

    def chunk_size(self, parameters: Gaussians) -> int:
        return parameters.chunk_size

    def accumulate(self, parameters: Gaussians, chunk: Rows) -> Moments:
        evaluator = parameters.evaluator
        prepared = evaluator.prepare(chunk.values)
        shares, log_evidence = self.assign(evaluator.log_joint(prepared), chunk)
        return evaluator.moments(prepared, shares, log_evidence @ chunk.weights)

    def assign(self, log_joint: np.ndarray, chunk: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Weighted responsibilities, and each row's part in the objective."""
        return normalize(log_joint, chunk.weights)

    def statistics_of(
        self,
        parameters: Gaussians,
        values: np.ndarray,
        shares: np.ndarray,
        log_likelihood: float = 0,
    ) -> Moments:
        """For weighted responsibilities (K, n) that come from some other E-step."""
        evaluator, chunks = parameters.evaluator, spans(len(values), parameters.chunk_size)
        parts = thread_map(
            lambda span: evaluator.moments(evaluator.prepare(values[span]), shares[:, span], 0),
            chunks,
        )
        return replace(reduce(operator.add, parts), log_likelihood=log_likelihood)

    def objective(self, parameters: Gaussians, statistics: Moments) -> float:
        """The mean log-likelihood, plus that of the prior's imagined rows."""
        spreads = self.prior.variance * np.einsum("kii->k", parameters.precisions)
        log_prior = -self.prior.share * (parameters.log_determinants + spreads).sum() / 2
        return float(statistics.log_likelihood / statistics.weight + log_prior)

    def update(self, parameters: Gaussians | None, statistics: Moments) -> Gaussians:
        return Gaussians(
            statistics.counts / statistics.weight, statistics.means, self._covariances(statistics)
        )

    def reseed(self, parameters: Gaussians, statistics: Moments) -> Gaussians | None:
        """Give each dead component one half of the component that scatters most."""
        dead = np.flatnonzero(parameters.weights < DEAD_SHARE)
        if not dead.size:
            return None
        weights, means, covariances = (
            parameters.weights.copy(),
            parameters.means.copy(),
            parameters.covariances.copy(),
        )
        for k in dead:
            donor = np.argmax(weights * np.einsum("kii->k", covariances))
            variances, axes = np.linalg.eigh(covariances[donor])
            step = axes[:, -1] * np.sqrt(variances[-1]) / 2
            means[k], means[donor] = means[donor] + step, means[donor] - step
            weights[[k, donor]] = (weights[k] + weights[donor]) / 2
            covariances[k] = covariances[donor]
        return Gaussians(weights, means, covariances)

    def start(self, centers: Centers, rows: Rows) -> Gaussians:
        """One M-step with every row given wholly to its nearest center."""
        statistics = hard_moments(centers, rows)
        start = self.update(None, statistics)
        return self.reseed(start, statistics) or start

    def _covariances(self, statistics: Moments) -> np.ndarray:
        # Σ_k = (scatter_k + ν s I) / (N_k + ν), for a prior of weight ν and variance s.
        n_free = statistics.sums.shape[1] - len(self.fixed_variances)
        imagined = self.prior.share * statistics.weight
        counts = statistics.counts + imagined + TINY
        scatters = statistics.scatters[
            :, :n_free, :n_free
        ] + imagined * self.prior.variance * np.eye(n_free)
        free = FORMS[self.form].constrain(
            scatters / counts[:, None, None], counts
        ) + self.reg_covar * np.eye(n_free)
        covariances = np.tile(
            np.diag([0.0] * n_free + list(self.fixed_variances)), (len(counts), 1, 1)
        )
        covariances[:, :n_free, :n_free] = raise_to_floor(free, self.floor) if self.floor else free
        return covariances


def hard_moments(centers: Centers, rows: Rows) -> Moments:
    """With every row given wholly to its nearest center."""
    spheres = Gaussians.spherical(np.ones(len(centers)), centers.points, 1)
    evaluator = Whitened(spheres)  # how tight the clusters are is not known yet

    def measure(chunk: Rows) -> Moments:
        shares = (centers.nearest(chunk.values) == np.arange(len(centers))[:, None]) * chunk.weights
        return evaluator.moments(chunk.values, shares, 0.0)

    return rows.total(measure, spheres.chunk_size)
