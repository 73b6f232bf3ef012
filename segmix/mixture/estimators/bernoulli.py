"""`BernoulliMixture`."""

from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.bernoulli import LEAST_CHANCE, BernoulliFamily, Bernoullis, BitCounts
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import (
    as_array,
    as_mixing_weights,
    check_amounts,
    check_counts,
    check_enough_rows,
)
from segmix.mixture.estimators.density import DensityEstimator, LogJoint
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans

START_MARGIN = 0.25  # chances start at least this far from 0 and 1, so that rows can change sides


class BernoulliMixture(DensityEstimator[Bernoullis]):
    """A mixture for binary rows, such as black and white images. A value above `binarize` is a 1.

    `alpha` adds that many imagined ones and zeros to every count, which keeps each probability off
    0 and 1. After `fit`: `weights_`, the probabilities of a 1 in `means_`, and `lower_bounds_`.

    >>> BernoulliMixture(alpha=1).fit([[1, 0], [1, 1]]).means_
    array([[0.75, 0.5 ]])
    """

    means_: np.ndarray

    def __init__(
        self,
        n_components: int = 1,
        *,
        alpha: float = 1.0,
        binarize: float = 0.5,
        tol: float = 1e-3,
        max_iter: int = 100,
        n_init: int = 1,
        weights_init: Any = None,
        means_init: Any = None,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.binarize = binarize
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state
        self.weights_init = weights_init
        self.means_init = means_init

    def _run(self, rows: Rows, rng: np.random.Generator, stopping: Stopping) -> Fit[Bernoullis]:
        bits = Rows(rows.values > self.binarize, rows.weights)
        check_counts(n_components=self.n_components)
        check_amounts(alpha=self.alpha)
        check_enough_rows(rows, self.n_components)
        start = self._start(bits, rng)
        return run_em(BernoulliFamily(self.alpha), start, bits, stopping)

    def _start(self, bits: Rows, rng: np.random.Generator) -> Bernoullis:
        """What was given, or else equal weights and the softened centers of K-means."""
        k = self.n_components
        if self.means_init is None:
            centers = rough_kmeans(bits, k, rng)
            means = START_MARGIN + centers.points * (1 - 2 * START_MARGIN)
        else:
            means = as_array("means_init", self.means_init, (k, bits.values.shape[1]))
            means = means.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
        if self.weights_init is None:
            weights = np.full(k, 1 / k)
        else:
            weights = as_mixing_weights(self.weights_init, k)
        return Bernoullis(weights, means)

    def _step(self, rows: Rows, memory: float) -> tuple[Bernoullis, Any, float]:
        bits = Rows(rows.values > self.binarize, rows.weights)
        earlier = self._earlier() * memory
        return incremental_step(BernoulliFamily(self.alpha), self._model(), earlier, bits)

    def _attributes(self, parameters: Bernoullis) -> dict[str, np.ndarray]:
        return {"weights_": parameters.weights, "means_": parameters.means}

    def _assigned_model(self) -> Bernoullis:
        means = self._points()
        if means.min() < 0 or means.max() > 1:
            raise UsageError("means_ holds probabilities, which must be from 0 to 1")
        return Bernoullis(self._mixing_weights(), means.clip(LEAST_CHANCE, 1 - LEAST_CHANCE))

    def _implied_statistics(self, counts: np.ndarray) -> BitCounts:
        return BitCounts(counts, counts[:, None] * self._model().means, 0.0)

    def _log_joint(self) -> LogJoint:
        model = self._model()
        return lambda values: model.log_joint(values > self.binarize)

    def _n_parameters(self) -> int:
        means = self._points()
        return means.size + len(means) - 1

    def _draw(self, counts: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        components = zip(self._model().means, counts)
        return [rng.binomial(1, chances, (count, len(chances))) for chances, count in components]
