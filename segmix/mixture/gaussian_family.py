"""The E-step and M-step of a Gaussian mixture."""

import operator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from segmix.mixture.covariance import FORMS, raise_to_floor, with_fixed_variances
from segmix.mixture.em import DEAD_SHARE
from segmix.mixture.gaussians import Gaussians, Whitened
from segmix.mixture.kmeans import Centers
from segmix.mixture.moments import TINY, Moments
from segmix.mixture.responsibilities import hard_shares, normalize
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
    # The variances of the last features, which are then independent of the others.
    fixed_variances: tuple[float, ...] = ()

    def chunk_size(self, parameters: Gaussians) -> int:
        return parameters.chunk_size

    def accumulate(self, parameters: Gaussians, chunk: Rows) -> Moments:
        """The E-step on one chunk."""
        evaluator = parameters.evaluator
        prepared = evaluator.prepare(chunk.values)
        shares, log_evidence = self.assign(evaluator.log_joint(prepared), chunk)
        return evaluator.moments(prepared, shares, log_evidence @ chunk.weights)

    def assign(self, log_joint: np.ndarray, chunk: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Weighted responsibilities (K, n), and each row's part in the objective (n,)."""
        return normalize(log_joint, chunk.weights)

    def statistics_of(
        self,
        parameters: Gaussians,
        values: np.ndarray,
        shares: np.ndarray,
        log_likelihood: float = 0,
    ) -> Moments:
        """For weighted responsibilities (K, n) that come from some other E-step."""
        evaluator = parameters.evaluator

        def measure(span: slice) -> Moments:
            prepared = evaluator.prepare(values[span])
            return evaluator.moments(prepared, shares[:, span], 0)

        parts = thread_map(measure, spans(len(values), parameters.chunk_size))
        total = reduce(operator.add, parts)
        return replace(total, log_likelihood=log_likelihood)

    def objective(self, parameters: Gaussians, statistics: Moments) -> float:
        """The mean log-likelihood, plus that of the prior's imagined rows."""
        spreads = self.prior.variance * np.einsum("kii->k", parameters.precisions)
        log_prior = -self.prior.share * (parameters.log_determinants + spreads).sum() / 2
        return float(statistics.log_likelihood / statistics.weight + log_prior)

    def update(self, parameters: Gaussians | None, statistics: Moments) -> Gaussians:
        """The M-step."""
        weights = statistics.counts / statistics.weight
        return Gaussians(weights, statistics.means, self._covariances(statistics))

    def reseed(self, parameters: Gaussians, statistics: Moments) -> Gaussians | None:
        """Give each dead component one half of the component that scatters most."""
        dead = np.flatnonzero(parameters.weights < DEAD_SHARE)
        if not dead.size:
            return None
        weights = parameters.weights.copy()
        means = parameters.means.copy()
        covariances = parameters.covariances.copy()
        for k in dead:
            total_variances = np.einsum("kii->k", covariances)
            donor = np.argmax(weights * total_variances)
            variances, axes = np.linalg.eigh(covariances[donor])
            widest_axis = axes[:, -1]
            step = widest_axis * np.sqrt(variances[-1]) / 2
            middle = means[donor].copy()
            means[k] = middle + step
            means[donor] = middle - step
            weights[[k, donor]] = (weights[k] + weights[donor]) / 2
            covariances[k] = covariances[donor]
        return Gaussians(weights, means, covariances)

    def start(self, centers: Centers, rows: Rows) -> Gaussians:
        """One M-step with every row given wholly to its nearest center."""
        return self.start_from(hard_moments(centers, rows))

    def start_from(self, statistics: Moments) -> Gaussians:
        """One M-step, after which every component has work."""
        start = self.update(None, statistics)
        return self.reseed(start, statistics) or start

    def _covariances(self, statistics: Moments) -> np.ndarray:
        """(K, D, D): Σ_k = (scatter_k + ν s I) / (N_k + ν), for a prior of weight ν, variance s."""
        n_free = statistics.sums.shape[1] - len(self.fixed_variances)
        identity = np.eye(n_free)
        imagined = self.prior.share * statistics.weight
        imagined_scatter = imagined * self.prior.variance * identity
        counts = statistics.counts + imagined + TINY
        scatters = statistics.scatters[:, :n_free, :n_free] + imagined_scatter
        free = FORMS[self.form].constrain(scatters / counts[:, None, None], counts)
        free = free + self.reg_covar * identity
        if self.floor:
            free = raise_to_floor(free, self.floor)
        return with_fixed_variances(free, self.fixed_variances)


def hard_moments(centers: Centers, rows: Rows) -> Moments:
    """The statistics of the rows, with each given wholly to its nearest center."""
    spheres = Gaussians.spherical(np.ones(len(centers)), centers.points, 1)
    evaluator = Whitened(spheres)  # how tight the clusters are is not known yet

    def measure(chunk: Rows) -> Moments:
        labels = centers.nearest(chunk.values)
        shares = hard_shares(labels, len(centers), chunk.weights)
        return evaluator.moments(chunk.values, shares, 0.0)

    return rows.total(measure, spheres.chunk_size)
