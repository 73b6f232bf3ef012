"""What any fitted mixture can answer, given its log joint density."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.em import Parameters
from segmix.mixture.estimators.base import Estimator
from segmix.mixture.estimators.checks import as_array, as_generator, as_rows, check_counts
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import map_chunks, rows_per_chunk
from segmix.threads import cores


class DensityEstimator(Estimator[Parameters]):
    weights_: np.ndarray

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest component of each row."""
        return self._read(X, lambda log_joint: log_joint.argmax(axis=0))

    def predict_proba(self, X: Any) -> np.ndarray:
        """The responsibilities, of shape (n_samples, n_components)."""
        return self._read(X, lambda log_joint: normalize(log_joint)[0].T)

    def score_samples(self, X: Any) -> np.ndarray:
        """The log-likelihood of each row."""
        return self._read(X, lambda log_joint: normalize(log_joint)[1])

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
        """The mean log-likelihood as a lower bound plus KL(q ‖ posterior), for any responsibilities q.

        The KL term is 0 for those of `predict_proba`: that is what the E-step does.
        """
        rows = as_rows(self._values(X), sample_weight)
        q = as_array("responsibilities", responsibilities, (len(rows), len(self._mixing_weights())))
        if q.min() < 0 or not np.allclose(q.sum(axis=1), 1):
            raise UsageError("responsibilities must be at least 0, and each row must sum to 1")
        log_joint, log_q = self._read(X, np.transpose), np.log(np.where(q > 0, q, 1))
        log_posterior = log_joint - np.logaddexp.reduce(log_joint, axis=1, keepdims=True)
        bound, divergence = (
            np.average((q * logs).sum(axis=1), weights=rows.weights)
            for logs in (log_joint - log_q, log_q - log_posterior)
        )
        return float(bound), float(divergence)

    def sample(self, n_samples: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Random rows from the mixture, and the component of each."""
        self._check_fitted()
        check_counts(n_samples=n_samples)
        rng = as_generator(self.random_state)
        counts = rng.multinomial(n_samples, self._mixing_weights())
        values = np.concatenate([self._draw(k, count, rng) for k, count in enumerate(counts)])
        return values, np.repeat(np.arange(len(counts)), counts)

    def _mixing_weights(self) -> np.ndarray:
        return self.weights_

    @abstractmethod
    def _log_joint(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _n_parameters(self) -> int: ...

    @abstractmethod
    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray: ...

    def _read(self, X: Any, reading: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        values = self._values(X)
        with cores():
            chunk_size = rows_per_chunk(len(self._mixing_weights()))
            return map_chunks(lambda chunk: reading(self._log_joint(chunk)), values, chunk_size)

    def _log_likelihood(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        rows = as_rows(self._values(X), sample_weight)
        return float(self.score_samples(rows.values) @ rows.weights), float(rows.weights.sum())
