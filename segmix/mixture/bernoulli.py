"""A mixture of independent Bernoulli variables (Bishop, section 9.3.3)."""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.moments import TINY
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows

LEAST_CHANCE = 1e-12  # only felt with no prior
CHUNK_ROWS = 2048


@dataclass(frozen=True)
class Bernoullis:
    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, D): the chance of a 1

    def log_joint(self, values: np.ndarray) -> np.ndarray:
        """log π_k p(x_n | μ_k), of shape (K, n), for binary rows (n, D)."""
        log_on = np.log(self.means)
        log_off = np.log1p(-self.means)
        log_odds = log_on - log_off
        log_all_off = log_off.sum(axis=1) + np.log(self.weights + TINY)
        return log_odds @ values.T + log_all_off[:, None]


@dataclass(frozen=True)
class BitCounts:
    counts: np.ndarray  # (K,)    Σ w r
    ones: np.ndarray  # (K, D)  Σ w r x
    log_likelihood: float

    def __add__(self, other: "BitCounts") -> "BitCounts":
        return BitCounts(
            self.counts + other.counts,
            self.ones + other.ones,
            self.log_likelihood + other.log_likelihood,
        )

    def __mul__(self, factor: float) -> "BitCounts":
        return BitCounts(factor * self.counts, factor * self.ones, factor * self.log_likelihood)


@dataclass(frozen=True)
class BernoulliFamily:
    alpha: float  # a Beta prior: this many imagined ones, and as many zeros, for every chance

    def chunk_size(self, parameters: Bernoullis) -> int:
        return CHUNK_ROWS

    def accumulate(self, parameters: Bernoullis, chunk: Rows) -> BitCounts:
        """The E-step on one chunk of binary rows."""
        shares, log_evidence = normalize(parameters.log_joint(chunk.values), chunk.weights)
        return BitCounts(
            counts=shares.sum(axis=1),
            ones=shares @ chunk.values,
            log_likelihood=log_evidence @ chunk.weights,
        )

    def objective(self, parameters: Bernoullis, statistics: BitCounts) -> float:
        """The log-likelihood of the rows and of the imagined bits, per unit of weight."""
        log_prior = self.alpha * np.log(parameters.means * (1 - parameters.means)).sum()
        return float((statistics.log_likelihood + log_prior) / statistics.counts.sum())

    def update(self, parameters: Bernoullis, statistics: BitCounts) -> Bernoullis:
        """The M-step: each chance is the share of ones, with the imagined bits counted in."""
        ones = statistics.ones + self.alpha
        trials = statistics.counts[:, None] + 2 * self.alpha + TINY
        means = (ones / trials).clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        weights = statistics.counts / statistics.counts.sum()
        return Bernoullis(weights, means)

    def reseed(self, parameters: Bernoullis, statistics: BitCounts) -> None:
        """With the prior, a component without rows falls back to even chances, and can recover."""
