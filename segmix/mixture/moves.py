"""A way out of a poor optimum: move the least useful component to the rows explained worst.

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
LEAST_REMAINDER = 1e-6  # keeps the loss finite where one component has all of a row or the weight
TRIAL_ITERATIONS = 12  # a move that has not paid by then seldom does


def improve_by_moves(
    family: Family[Gaussians], fit: Fit[Gaussians], rows: Rows, stopping: Stopping
) -> Fit[Gaussians]:
    """Try moves until one fails to raise the objective."""
    if len(fit.parameters) < 2:
        return fit
    brief = Stopping(min(TRIAL_ITERATIONS, stopping.max_iter), stopping.tol)
    for _ in range(MAX_MOVES):
        trial = run_em(family, _move(fit.parameters, rows), rows, brief)
        if trial.objectives[-1] <= fit.objectives[-1] + stopping.tol:
            break
        fit = trial if trial.converged else run_em(family, trial.parameters, rows, stopping)
    return fit


def _move(mixture: Gaussians, rows: Rows) -> Gaussians:
    """The mixture with its weakest component made anew, light and of median size."""
    weakest = np.argmin(_removal_losses(mixture, rows))
    by_size = np.argsort(mixture.log_determinants)
    median = by_size[(len(mixture) - 1) // 2]
    weights = mixture.weights.copy()
    means = mixture.means.copy()
    covariances = mixture.covariances.copy()
    covariances[weakest] = mixture.covariances[median]
    means[weakest] = _neediest_row(mixture, rows, covariances[weakest])
    weights[weakest] = NEWCOMER_WEIGHT
    return Gaussians(weights / weights.sum(), means, covariances)


def _removal_losses(mixture: Gaussians, rows: Rows) -> np.ndarray:
    """(K,): the mean log-likelihood lost by dropping each component and sharing out its weight."""

    def measure(chunk: Rows) -> np.ndarray:
        responsibilities, _ = normalize(mixture.log_joint(chunk.values))
        return -_log_remainder(responsibilities) @ chunk.weights

    mean_losses = rows.total(measure, mixture.chunk_size) / rows.weights.sum()
    return mean_losses + _log_remainder(mixture.weights)


def _log_remainder(parts: np.ndarray) -> np.ndarray:
    """log(1 − part), for parts from 0 to 1."""
    return np.log(np.maximum(1 - parts, LEAST_REMAINDER))


def _neediest_row(mixture: Gaussians, rows: Rows, covariance: np.ndarray) -> np.ndarray:
    """(D,): of the least likely rows, the one where a new component would gain most.

    The gain is summed over all of those rows, so a lone outlier is not chosen.
    """

    def log_evidence_of(values: np.ndarray) -> np.ndarray:
        _, log_evidence = normalize(mixture.log_joint(values))
        return log_evidence

    log_evidence = map_chunks(log_evidence_of, rows.values, mixture.chunk_size)
    worst = np.argsort(log_evidence, kind="stable")[:N_WORST_ROWS]
    places = rows.values[worst].astype(float)
    newcomers = Gaussians(
        weights=np.full(len(worst), NEWCOMER_WEIGHT),
        means=places,
        covariances=np.tile(covariance, (len(worst), 1, 1)),
    )
    log_ratios = newcomers.log_joint(places) - log_evidence[worst]
    gains = np.logaddexp(0, log_ratios) @ rows.weights[worst]
    return places[np.argmax(gains)]
