"""Bayesian linear regression (Bishop, section 9.3.4).

EM sets the prior's precision α and the noise's precision β.
"""

import numpy as np

N_STEPS = 30
# These two keep β finite when the fit is exact.
LEAST_MISFIT = 1e-30
MAX_NOISE_PRECISION = 1e8


def bayesian_regression(basis: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The posterior mean (M,) of w, where `targets` (n,) = `basis` (n, M) @ w + noise.

    The noise has precision β × `weights` (n,), and w ~ N(0, I / α).
    """
    energy = weights @ targets**2
    weighted_basis = basis.T * weights
    gram = weighted_basis @ basis
    moments = weighted_basis @ targets
    alpha = 1.0
    beta = 1.0
    for _ in range(N_STEPS):
        # E-step: the posterior of w.
        covariance = np.linalg.inv(alpha * np.eye(len(gram)) + beta * gram)
        mean = beta * covariance @ moments
        # M-step: the precisions, from the expected squares of w and of the residuals.
        squared_norm = mean @ mean + np.trace(covariance)
        misfit_of_mean = energy - 2 * mean @ moments + mean @ gram @ mean
        misfit = max(misfit_of_mean, 0) + np.trace(gram @ covariance)
        alpha = len(gram) / squared_norm
        beta = min(len(targets) / (misfit + LEAST_MISFIT), MAX_NOISE_PRECISION)
    return mean
