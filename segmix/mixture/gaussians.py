"""A mixture of Gaussians, and two ways to evaluate it on a chunk."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from segmix.errors import InputError
from segmix.mixture.moments import TINY, Moments
from segmix.mixture.rows import rows_per_chunk

MAX_EXPANDED_FEATURES = 10  # the expansion grows with the square of the number of features
MAX_CANCELLATION = 1e9  # of float64's 16 digits, the expansion may lose this many


@dataclass(frozen=True)
class Gaussians:
    """Covariances are whole matrices whatever their form, so that only the M-step knows about forms."""

    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, D)
    covariances: np.ndarray  # (K, D, D)

    @classmethod
    def spherical(cls, weights: np.ndarray, means: np.ndarray, variance: float) -> "Gaussians":
        """Components that share one variance, and so one matrix in memory."""
        k, n_features = means.shape
        return cls(
            weights,
            means,
            np.broadcast_to(variance * np.eye(n_features), (k, n_features, n_features)),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled without what is cached, and with a shared matrix only once."""
        if self.covariances.strides[0] == 0:
            return Gaussians.spherical, (self.weights, self.means, self.covariances[0, 0, 0])
        return Gaussians, (self.weights, self.means, self.covariances)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: np.ndarray) -> "Gaussians":
        return Gaussians(
            self.weights[which] / self.weights[which].sum(),
            self.means[which],
            self.covariances[which],
        )

    def marginal(self, n_features: int) -> "Gaussians":
        """The mixture over the first `n_features` alone."""
        return Gaussians(
            self.weights, self.means[:, :n_features], self.covariances[:, :n_features, :n_features]
        )

    @cached_property
    def whiteners(self) -> np.ndarray:
        """U_k with U_kᵀ U_k = Σ_k⁻¹."""
        try:
            return np.linalg.inv(np.linalg.cholesky(self.covariances))
        except np.linalg.LinAlgError:
            raise InputError(
                "a component collapsed; raise reg_covar or use fewer components"
            ) from None

    @cached_property
    def precisions(self) -> np.ndarray:
        return self.whiteners.mT @ self.whiteners

    @cached_property
    def log_determinants(self) -> np.ndarray:
        return -2 * np.log(self.whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)

    @cached_property
    def log_peaks(self) -> np.ndarray:
        """log π_k N(μ_k | μ_k, Σ_k): each component's log joint density at its own mean."""
        return (
            np.log(self.weights + TINY)
            - (self.log_determinants + self.means.shape[1] * np.log(2 * np.pi)) / 2
        )

    @cached_property
    def evaluator(self) -> "Expanded | Whitened":
        if self.means.shape[1] <= MAX_EXPANDED_FEATURES:
            expanded = Expanded(self)
            if expanded.cancellation < MAX_CANCELLATION:
                return expanded
        return Whitened(self)

    @property
    def chunk_size(self) -> int:
        return rows_per_chunk(len(self))

    def log_joint(self, values: np.ndarray) -> np.ndarray:
        """log π_k N(x_n | μ_k, Σ_k), of shape (K, n), for rows (n, D)."""
        return self.evaluator.log_joint(self.evaluator.prepare(values))


class Expanded:
    """The fast way. With φ = [1, x, x_i x_j], all log-densities are W @ φ and all statistics r @ φᵀ."""

    def __init__(self, gaussians: Gaussians) -> None:
        self.origin = gaussians.weights @ gaussians.means / gaussians.weights.sum()
        self.anchors = np.broadcast_to(self.origin, gaussians.means.shape)
        offsets = gaussians.means - self.origin
        linear = np.einsum("kij,kj->ki", gaussians.precisions, offsets)
        distances = (linear * offsets).sum(axis=1)
        first, second, self.product_rows = _pairs(len(self.origin))
        quadratic = gaussians.precisions[:, first, second] * np.where(first == second, -0.5, -1)
        self.coefficients = np.column_stack(
            [gaussians.log_peaks - distances / 2, linear, quadratic]
        )
        self.cancellation = np.einsum("ki,kii->k", offsets**2, gaussians.precisions).max()

    def prepare(self, values: np.ndarray) -> np.ndarray:
        n_features = len(self.origin)
        phi = np.empty((self.coefficients.shape[1], len(values)))
        phi[0] = 1
        centered = np.subtract(values.T, self.origin[:, None], out=phi[1 : 1 + n_features])
        for i, start in enumerate(self.product_rows.diagonal()):
            np.multiply(centered[i], centered[i:], out=phi[start : start + n_features - i])
        return phi

    def log_joint(self, phi: np.ndarray) -> np.ndarray:
        return self.coefficients @ phi

    def moments(self, phi: np.ndarray, shares: np.ndarray, log_likelihood: float) -> Moments:
        totals = np.dot(shares, phi.T)
        sums = totals[:, 1 : 1 + len(self.origin)]
        return Moments(
            self.anchors, totals[:, 0], sums, totals[:, self.product_rows], log_likelihood
        )


class Whitened:
    """The plain way, one component at a time: for many features, or tight components far apart."""

    def __init__(self, gaussians: Gaussians) -> None:
        self.means, self.whiteners, self.log_peaks = (
            gaussians.means,
            gaussians.whiteners,
            gaussians.log_peaks,
        )

    def prepare(self, values: np.ndarray) -> np.ndarray:
        return values

    def log_joint(self, values: np.ndarray) -> np.ndarray:
        distances = np.empty((len(self.means), len(values)))
        for k, (mean, whitener) in enumerate(zip(self.means, self.whiteners)):
            whitened = (values - mean) @ whitener.T
            distances[k] = np.einsum("nd,nd->n", whitened, whitened)
        return self.log_peaks[:, None] - distances / 2

    def moments(self, values: np.ndarray, shares: np.ndarray, log_likelihood: float) -> Moments:
        sums, products = np.empty(self.means.shape), np.empty(self.whiteners.shape)
        for k, (mean, share) in enumerate(zip(self.means, shares)):
            offsets = values - mean
            sums[k] = share @ offsets
            products[k] = (offsets.T * share) @ offsets
        return Moments(self.means, shares.sum(axis=1), sums, products, log_likelihood)


@cache
def _pairs(n_features: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs i ≤ j, and a (D, D) table of the row of φ that holds x_i x_j."""
    first, second = np.triu_indices(n_features)
    rows = np.empty((n_features, n_features), int)
    rows[first, second] = rows[second, first] = 1 + n_features + np.arange(len(first))
    return first, second, rows
