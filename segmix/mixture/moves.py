"""A way out of a poor optimum: move the least useful component to the rows that are explained worst.

A K-means start misses rare, distinct rows, because splitting a large cluster lowers its error more.
"""

import numpy as np

from segmix.mixture.em import Family, Fit, Stopping, run_em
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows, map_chunks

MAX_MOVES = 3
N_WORST_ROWS = 128
NEWCOMER_WEIGHT = 1e-3
TRIAL_ITERATIONS = 12  # a move that has not paid by then seldom does


def improve_by_moves(
    family: Family[Gaussians], fit: Fit[Gaussians], rows: Rows, stopping: Stopping
) -> Fit[Gaussians]:
    """Try moves until one fails to raise the objective."""
    for _ in range(MAX_MOVES if len(fit.parameters) > 1 else 0):
        brief = Stopping(min(TRIAL_ITERATIONS, stopping.max_iter), stopping.tol)
        trial = run_em(family, _move(fit.parameters, rows), rows, brief)
        if trial.objectives[-1] <= fit.objectives[-1] + stopping.tol:
            break
        fit = trial if trial.converged else run_em(family, trial.parameters, rows, stopping)
    return fit


def _move(mixture: Gaussians, rows: Rows) -> Gaussians:
    weakest = np.argmin(_removal_losses(mixture, rows))
    weights, means, covariances = (
        mixture.weights.copy(),
        mixture.means.copy(),
        mixture.covariances.copy(),
    )
    covariances[weakest] = mixture.covariances[
        np.argsort(mixture.log_determinants)[(len(mixture) - 1) // 2]
    ]
    means[weakest] = _neediest_row(mixture, rows, covariances[weakest])
    weights[weakest] = NEWCOMER_WEIGHT
    return Gaussians(weights / weights.sum(), means, covariances)


def _removal_losses(mixture: Gaussians, rows: Rows) -> np.ndarray:
    """The mean log-likelihood lost by dropping each component and sharing out its weight."""

    def measure(chunk: Rows) -> np.ndarray:
        responsibilities, _ = normalize(mixture.log_joint(chunk.values))
        return -np.log(np.maximum(1 - responsibilities, 1e-6)) @ chunk.weights

    return rows.total(measure, mixture.chunk_size) / rows.weights.sum() + np.log(
        np.maximum(1 - mixture.weights, 1e-6)
    )


def _neediest_row(mixture: Gaussians, rows: Rows, covariance: np.ndarray) -> np.ndarray:
    """Of the least likely rows, the one where a new component would gain most; so not a lone outlier."""
    log_evidence = map_chunks(
        lambda values: normalize(mixture.log_joint(values))[1], rows.values, mixture.chunk_size
    )
    worst = np.argsort(log_evidence, kind="stable")[:N_WORST_ROWS]
    places = rows.values[worst].astype(float)
    newcomers = Gaussians(
        np.full(len(worst), NEWCOMER_WEIGHT), places, np.tile(covariance, (len(worst), 1, 1))
    )
    gains = np.logaddexp(0, newcomers.log_joint(places) - log_evidence[worst]) @ rows.weights[worst]
    return places[np.argmax(gains)]
