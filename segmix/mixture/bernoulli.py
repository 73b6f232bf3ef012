"""A mixture of independent Bernoulli variables (Bishop, section 9.3.3)."""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.moments import TINY
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows

LEAST_CHANCE = 1e-12  # only felt with no prior


@dataclass(frozen=True)
class Bernoullis:
    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, D): the chance of a 1

    def log_joint(self, values: np.ndarray) -> np.ndarray:
        log_on, log_off = np.log(self.means), np.log1p(-self.means)
        return (log_on - log_off) @ values.T + (log_off.sum(axis=1) + np.log(self.weights + TINY))[
            :, None
        ]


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
        return 2048

    def accumulate(self, parameters: Bernoullis, chunk: Rows) -> BitCounts:
        shares, log_evidence = normalize(parameters.log_joint(chunk.values), chunk.weights)
        return BitCounts(shares.sum(axis=1), shares @ chunk.values, log_evidence @ chunk.weights)

    def objective(self, parameters: Bernoullis, statistics: BitCounts) -> float:
        log_prior = self.alpha * np.log(parameters.means * (1 - parameters.means)).sum()
        return float((statistics.log_likelihood + log_prior) / statistics.counts.sum())

    def update(self, parameters: Bernoullis, statistics: BitCounts) -> Bernoullis:
        means = (statistics.ones + self.alpha) / (
            statistics.counts[:, None] + 2 * self.alpha + TINY
        )
        return Bernoullis(
            statistics.counts / statistics.counts.sum(), means.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        )

    def reseed(self, parameters: Bernoullis, statistics: BitCounts) -> None:
        """With the prior, a component that loses its rows falls back to chances of a half, and can win some again."""
