"""How well fitted Gaussians describe their rows, and how far apart they lie."""

import numpy as np

from segmix.mixture.gaussians import Gaussians
from segmix.mixture.moments import TINY
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows

FREQUENCY = 2.0  # in radians to a standard deviation; skew, tails and twin peaks all show here


def misfits(mixture: Gaussians, rows: Rows, n_features: int) -> np.ndarray:
    """(K,): how far from Gaussian each component's rows are, in the first `n_features`.

    It is the largest gap, along any whitened axis z, between their mean of exp(i t z) and a
    Gaussian's exp(−t² / 2), as in the test of Epps and Pulley (1983). Outliers hardly move it.
    """
    shares, _ = normalize(mixture.log_joint(rows.values), rows.weights)
    shares /= shares.sum(axis=1, keepdims=True) + TINY
    marginal = mixture.marginal(n_features)
    offsets = rows.values.T[:n_features] - marginal.means[..., None]  # (K, D, n)
    phases = (FREQUENCY * marginal.whiteners @ offsets).astype(np.float32)
    real = np.cos(phases) @ shares[..., None] - np.exp(-(FREQUENCY**2) / 2)
    imaginary = np.sin(phases) @ shares[..., None]
    return np.hypot(real, imaginary).max(axis=(1, 2))


def separations(mixture: Gaussians) -> np.ndarray:
    """(K,): from each mean to the nearest other, in standard deviations of the two together."""
    offsets = mixture.means[:, None] - mixture.means  # (K, K, D)
    pooled = (mixture.covariances[:, None] + mixture.covariances) / 2
    squares = (offsets * np.linalg.solve(pooled, offsets[..., None])[..., 0]).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    return np.sqrt(squares.min(axis=1))
