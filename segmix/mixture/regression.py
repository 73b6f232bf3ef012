"""Bayesian linear regression, with the prior's precision α and the noise's precision β set by EM (Bishop, 9.3.4)."""

import numpy as np

N_STEPS = 30


def bayesian_regression(basis: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The posterior mean of w, for targets = basis @ w + noise of precision β × weights, and w ~ N(0, I / α)."""
    gram, moments, energy = (
        (basis.T * weights) @ basis,
        (basis.T * weights) @ targets,
        weights @ targets**2,
    )
    alpha, beta = 1.0, 1.0
    for _ in range(N_STEPS):
        covariance = np.linalg.inv(alpha * np.eye(len(gram)) + beta * gram)
        mean = beta * covariance @ moments
        misfit = max(energy - 2 * mean @ moments + mean @ gram @ mean, 0) + np.trace(
            gram @ covariance
        )
        alpha, beta = (
            len(gram) / (mean @ mean + np.trace(covariance)),
            min(len(targets) / (misfit + 1e-30), 1e8),
        )
    return mean
