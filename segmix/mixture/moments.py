"""The sufficient statistics of Gaussian components."""

from dataclasses import dataclass

import numpy as np

TINY = 1e-300  # added to a count before dividing by it


@dataclass(frozen=True)
class Moments:
    """Responsibility-weighted sums, taken about an anchor near the data so that little cancels."""

    anchors: np.ndarray  # (K, D)     a_k
    counts: np.ndarray  # (K,)       Σ w r
    sums: np.ndarray  # (K, D)     Σ w r (x − a_k)
    products: np.ndarray  # (K, D, D)  Σ w r (x − a_k)(x − a_k)ᵀ
    log_likelihood: float  # Σ w log p(x)

    @classmethod
    def of_gaussians(
        cls, counts: np.ndarray, means: np.ndarray, covariances: np.ndarray
    ) -> "Moments":
        """Of `counts` (K,) rows that have just these `means` (K, D) and `covariances` (K, D, D)."""
        products = counts[:, None, None] * covariances
        return cls(means, counts, np.zeros_like(means), products, 0.0)

    def __add__(self, other: "Moments") -> "Moments":
        if not np.array_equal(self.anchors, other.anchors):
            other = other.about(self.anchors)
        return Moments(
            self.anchors,
            self.counts + other.counts,
            self.sums + other.sums,
            self.products + other.products,
            self.log_likelihood + other.log_likelihood,
        )

    def __mul__(self, factor: float | np.ndarray) -> "Moments":
        """Reweighted, as a whole or component by component."""
        each = np.broadcast_to(factor, self.counts.shape)
        return Moments(
            self.anchors,
            each * self.counts,
            each[:, None] * self.sums,
            each[:, None, None] * self.products,
            each.mean() * self.log_likelihood,
        )

    def about(self, anchors: np.ndarray) -> "Moments":
        """The same statistics, taken about other `anchors` (K, D)."""
        shift = self.anchors - anchors
        sums = self.sums + self.counts[:, None] * shift
        products = self.products + outer(self.sums, shift) + outer(shift, sums)
        return Moments(anchors, self.counts, sums, products, self.log_likelihood)

    @property
    def weight(self) -> float:
        return float(self.counts.sum())

    @property
    def means(self) -> np.ndarray:
        """(K, D): the weighted mean of each component's rows."""
        return self.anchors + self.sums / (self.counts[:, None] + TINY)

    @property
    def scatters(self) -> np.ndarray:
        """(K, D, D): Σ w r (x − mean)(x − mean)ᵀ, made exactly symmetric."""
        mean_offsets = self.sums / (self.counts[:, None] + TINY)
        scatters = self.products - outer(self.sums, mean_offsets)
        return (scatters + scatters.mT) / 2


def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(K, D, D): the outer product of each row of `left` (K, D) with the same row of `right`."""
    return left[:, :, None] * right[:, None, :]
