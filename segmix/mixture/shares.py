"""How common each class is in an image, which strokes do not say."""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows

SHARES_STOPPING = Stopping(max_iter=200, tol=1e-5)
EVEN_SHARE = 0.01  # of the class shares is spread evenly, so that none falls to 0


@dataclass(frozen=True)
class _ShareFamily:
    """Rows are log-likelihoods under each class, and only the classes' shares are unknown.

    The statistics are the summed responsibilities, and last the summed log-likelihood.
    """

    def chunk_size(self, parameters: np.ndarray) -> int:
        return 16_384

    def accumulate(self, parameters: np.ndarray, chunk: Rows) -> np.ndarray:
        log_joint = chunk.values.T + np.log(parameters)[:, None]
        shares, log_evidence = normalize(log_joint, chunk.weights)
        return np.append(shares.sum(axis=1), log_evidence @ chunk.weights)

    def objective(self, parameters: np.ndarray, statistics: np.ndarray) -> float:
        log_prior = EVEN_SHARE * np.log(parameters).mean()
        return float(statistics[-1] / statistics[:-1].sum() + log_prior)

    def update(self, parameters: np.ndarray, statistics: np.ndarray) -> np.ndarray:
        counts = statistics[:-1]
        return (counts / counts.sum() + EVEN_SHARE / len(counts)) / (1 + EVEN_SHARE)

    def reseed(self, parameters: np.ndarray, statistics: np.ndarray) -> None:
        """No share falls to 0."""


def fit_shares(logs: np.ndarray) -> Fit[np.ndarray]:
    """How common each class is among rows whose `logs` (n_classes, n) assume equal shares.

    This is the EM of Saerens, Latinne and Decaestecker (2002).
    """
    rows = Rows.unweighted(np.asfortranarray((logs - logs.max(axis=0)).T, float))
    return run_em(_ShareFamily(), np.full(len(logs), 1 / len(logs)), rows, SHARES_STOPPING)
