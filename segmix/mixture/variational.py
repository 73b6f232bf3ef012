"""A Bayesian Gaussian mixture by variational EM (Bishop, section 10.2), which switches off spare components."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import digamma, gammaln, multigammaln

from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.moments import Moments, outer
from segmix.mixture.rows import Rows

TRIAL = 20  # iterations that a switch-off gets to show its worth


@dataclass(frozen=True)
class Belief:
    """Dirichlet over the weights, and Gauss–Wishart over each mean and precision. The prior has K = 1."""

    concentrations: np.ndarray  # (K,)       α
    mean_precisions: np.ndarray  # (K,)       β
    degrees: np.ndarray  # (K,)       ν
    gaussians: Gaussians  # the expected weights, the means m, and the inverses of the expected precisions, (ν W)⁻¹
    n_free: int  # later features have fixed variances and plain means

    @cached_property
    def expected(self) -> Gaussians:
        """Gaussians whose log joint is E[log π + log N(x | μ, Λ⁻¹)]; so their weights sum to less than 1."""
        log_weights = digamma(self.concentrations) - digamma(self.concentrations.sum())
        doubt = self.log_determinant_gaps - self.n_free / self.mean_precisions
        return replace(self.gaussians, weights=np.exp(log_weights + doubt / 2))

    @cached_property
    def log_determinant_gaps(self) -> np.ndarray:
        """E[log |Λ|] − log |E[Λ]|."""
        return digamma((self.degrees[:, None] - np.arange(self.n_free)) / 2).sum(
            axis=1
        ) - self.n_free * np.log(self.degrees / 2)

    def divergence_from(self, prior: "Belief") -> float:
        """KL(q ‖ p)."""
        d, ours, theirs = self.n_free, self.gaussians.marginal(self.n_free), prior.gaussians
        alpha, alpha_0 = (
            self.concentrations,
            np.broadcast_to(prior.concentrations, self.concentrations.shape),
        )
        weights = (
            gammaln(alpha.sum())
            - gammaln(alpha_0.sum())
            + (gammaln(alpha_0) - gammaln(alpha)).sum()
        )
        weights += (alpha - alpha_0) @ (digamma(alpha) - digamma(alpha.sum()))
        offsets, ratios = ours.means - theirs.means, prior.mean_precisions / self.mean_precisions
        means = d * (ratios - 1 - np.log(ratios)) + prior.mean_precisions * np.einsum(
            "ki,kij,kj->k", offsets, ours.precisions, offsets
        )
        nu, nu_0 = self.degrees, prior.degrees
        precisions = (nu - nu_0) * (self.log_determinant_gaps + d * np.log(nu / 2)) - nu * d
        precisions += nu_0 * (
            np.einsum("ij,kji->k", theirs.covariances[0], ours.precisions) + d * np.log(nu / nu_0)
        )
        precisions += nu_0 * (ours.log_determinants - theirs.log_determinants)
        precisions += 2 * (multigammaln(nu_0 / 2, d) - multigammaln(nu / 2, d))
        return float(weights + (means + precisions).sum() / 2)


def prior_belief(
    concentration: float,
    mean: np.ndarray,
    mean_precision: float,
    degrees: float,
    scatter: np.ndarray,
) -> Belief:
    """`scatter` is W₀⁻¹."""
    gaussians = Gaussians(np.ones(1), mean[None], scatter[None] / degrees)
    return Belief(
        np.array([concentration]),
        np.array([mean_precision]),
        np.array([degrees], float),
        gaussians,
        len(mean),
    )


@dataclass(frozen=True)
class VariationalFamily:
    prior: Belief
    fixed_variances: tuple[float, ...] = ()
    evidence_share: float = 1.0  # how many observations a unit of weight counts as

    def chunk_size(self, parameters: Belief) -> int:
        return parameters.gaussians.chunk_size

    def accumulate(self, parameters: Belief, chunk: Rows) -> Moments:
        return GaussianFamily().accumulate(parameters.expected, chunk) * self.evidence_share

    def objective(self, parameters: Belief, statistics: Moments) -> float:
        """The lower bound on the evidence, for each observation."""
        return (
            statistics.log_likelihood - parameters.divergence_from(self.prior)
        ) / statistics.weight

    def update(self, parameters: Belief | None, statistics: Moments) -> Belief:
        prior, counts, d = self.prior, statistics.counts, self.prior.n_free
        alpha, beta, nu = (
            prior.concentrations + counts,
            prior.mean_precisions + counts,
            prior.degrees + counts,
        )
        means, offsets = statistics.means, statistics.means[:, :d] - prior.gaussians.means
        means[:, :d] = prior.gaussians.means + (counts / beta)[:, None] * offsets
        scatters = prior.degrees * prior.gaussians.covariances + statistics.scatters[:, :d, :d]
        scatters += (prior.mean_precisions * counts / beta)[:, None, None] * outer(offsets, offsets)
        covariances = np.tile(np.diag([0.0] * d + list(self.fixed_variances)), (len(counts), 1, 1))
        covariances[:, :d, :d] = scatters / nu[:, None, None]
        return Belief(alpha, beta, nu, Gaussians(alpha / alpha.sum(), means, covariances), d)

    def reseed(self, parameters: Belief, statistics: Moments) -> None:
        """Components are meant to die."""


def run_variational(
    family: VariationalFamily, start: Moments, rows: Rows, stopping: Stopping
) -> Fit[Belief]:
    """EM drains a spare component very slowly, so each is also tried without, and stays off if the bound is higher."""
    fit = run_em(family, family.update(None, start * family.evidence_share), rows, stopping)
    for k in np.argsort(fit.statistics.counts):
        if fit.statistics.counts[k] < 1 or (fit.statistics.counts >= 1).sum() == 1:
            continue
        without = family.update(None, fit.statistics * (np.arange(len(start.counts)) != k))
        trial = run_em(family, without, rows, Stopping(min(TRIAL, stopping.max_iter), stopping.tol))
        if trial.objectives[-1] > fit.objectives[-1]:
            settled = run_em(family, trial.parameters, rows, stopping)
            fit = replace(settled, objectives=fit.objectives + settled.objectives)
    return fit
