"""What any fitted mixture can answer, given its log joint density."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.em import Parameters
from segmix.mixture.estimators.base import Estimator
from segmix.mixture.estimators.checks import (
    as_amounts,
    as_array,
    as_generator,
    as_rows,
    check_counts,
)
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import map_chunks, rows_per_chunk
from segmix.threads import cores

LogJoint = Callable[[np.ndarray], np.ndarray]  # from rows (n, D) to log p(x_n, k), of shape (K, n)


class DensityEstimator(Estimator[Parameters]):
    weights_: np.ndarray

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest component of each row."""
        return self._read(X, lambda log_joint: log_joint.argmax(axis=0))

    def predict_proba(self, X: Any) -> np.ndarray:
        """The responsibilities, of shape (n_samples, n_components)."""
        return self._read(X, _responsibilities)

    def score_samples(self, X: Any) -> np.ndarray:
        """The log-likelihood of each row."""
        return self._read(X, _log_evidence)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-likelihood."""
        total, weight = self._log_likelihood(X, sample_weight)
        return total / weight

    def bic(self, X: Any, sample_weight: Any = None) -> float:
        """The Bayesian information criterion; lower is better."""
        total, weight = self._log_likelihood(X, sample_weight)
        return float(self._n_parameters() * np.log(weight) - 2 * total)

    def aic(self, X: Any, sample_weight: Any = None) -> float:
        """Akaike's information criterion; lower is better."""
        total, _ = self._log_likelihood(X, sample_weight)
        return 2 * self._n_parameters() - 2 * total

    def split_log_likelihood(
        self, X: Any, responsibilities: Any, sample_weight: Any = None
    ) -> tuple[float, float]:
        """The mean log-likelihood as a lower bound plus KL(q ‖ posterior), for responsibilities q.

        Any q will do. The KL term is 0 for those of `predict_proba`: that is what the E-step does.
        """
        rows = as_rows(self._values(X), sample_weight)
        n_components = len(self._points())
        q = as_array("responsibilities", responsibilities, (len(rows), n_components))
        if q.min() < 0 or not np.allclose(q.sum(axis=1), 1):
            raise UsageError("responsibilities must be at least 0, and each row must sum to 1")

        def mean_under_q(logs: np.ndarray) -> float:
            expectations = (q * logs).sum(axis=1)
            return float(np.average(expectations, weights=rows.weights))

        log_joint = self._read(X, np.transpose)
        log_q = np.log(np.where(q > 0, q, 1))  # 0 log 0 counts as 0
        log_posterior = log_joint - np.logaddexp.reduce(log_joint, axis=1, keepdims=True)
        bound = mean_under_q(log_joint - log_q)
        divergence = mean_under_q(log_q - log_posterior)
        return bound, divergence

    def sample(self, n_samples: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Random rows from the mixture, and the component of each."""
        weights = self._mixing_weights()
        check_counts(n_samples=n_samples)
        rng = as_generator(self.random_state)
        counts = rng.multinomial(n_samples, weights / weights.sum())
        values = np.concatenate(self._draw(counts, rng))
        components = np.repeat(np.arange(len(counts)), counts)
        return values, components

    def _mixing_weights(self) -> np.ndarray:
        n_components = len(self._points())
        return as_amounts("weights_", self._attribute("weights_"), n_components)

    @abstractmethod
    def _log_joint(self) -> LogJoint:
        """The present model's log joint density, as a function."""

    @abstractmethod
    def _n_parameters(self) -> int:
        """How many free parameters `bic` and `aic` charge for."""

    @abstractmethod
    def _draw(self, counts: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """For each component, as many random rows (n, D) as `counts` (K,) says."""

    def _read(self, X: Any, reading: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """What `reading` makes of each chunk's log joint (K, n), joined along the first axis."""
        values = self._values(X)
        with cores():
            log_joint = self._log_joint()
            chunk_size = rows_per_chunk(len(self._points()))
            return map_chunks(lambda chunk: reading(log_joint(chunk)), values, chunk_size)

    def _log_likelihood(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        """The weighted sum of the rows' log-likelihoods, and the sum of their weights."""
        rows = as_rows(self._values(X), sample_weight)
        total = self.score_samples(rows.values) @ rows.weights
        return float(total), float(rows.weights.sum())


def _responsibilities(log_joint: np.ndarray) -> np.ndarray:
    """(n, K), from a log joint (K, n)."""
    responsibilities, _ = normalize(log_joint)
    return responsibilities.T


def _log_evidence(log_joint: np.ndarray) -> np.ndarray:
    """(n,), from a log joint (K, n)."""
    _, log_evidence = normalize(log_joint)
    return log_evidence
