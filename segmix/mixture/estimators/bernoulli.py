"""`BernoulliMixture`."""

from typing import Any

import numpy as np

from segmix.mixture.bernoulli import LEAST_CHANCE, BernoulliFamily, Bernoullis
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import (
    as_array,
    as_mixing_weights,
    check_amounts,
    check_counts,
    check_enough_rows,
)
from segmix.mixture.estimators.density import DensityEstimator
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans


class BernoulliMixture(DensityEstimator[Bernoullis]):
    """A mixture for binary rows, such as black and white images. A value above `binarize` is a 1.

    `alpha` adds that many imagined ones and zeros to every count, which keeps each probability off 0 and 1.
    After `fit`: `weights_`, the probabilities of a 1 in `means_`, and `lower_bounds_`.

    >>> BernoulliMixture(alpha=1).fit([[1, 0], [1, 1]]).means_
    array([[0.75, 0.5 ]])
    """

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
        self.n_components, self.alpha, self.binarize = n_components, alpha, binarize
        self.tol, self.max_iter, self.n_init, self.random_state = (
            tol,
            max_iter,
            n_init,
            random_state,
        )
        self.weights_init, self.means_init = weights_init, means_init

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Bernoullis]:
        k, bits = self.n_components, Rows(rows.values > self.binarize, rows.weights)
        check_counts(n_components=k)
        check_amounts(alpha=self.alpha)
        check_enough_rows(rows, k)
        if self.means_init is None:
            means = 0.25 + rough_kmeans(bits, k, rng).points / 2
        else:
            means = as_array("means_init", self.means_init, (k, rows.values.shape[1])).clip(
                LEAST_CHANCE, 1 - LEAST_CHANCE
            )
        weights = (
            np.full(k, 1 / k)
            if self.weights_init is None
            else as_mixing_weights(self.weights_init, k)
        )
        return run_em(
            BernoulliFamily(self.alpha),
            Bernoullis(weights, means),
            bits,
            Stopping(self.max_iter, self.tol),
        )

    def _step(self, rows: Rows, memory: float) -> tuple[Bernoullis, Any, float]:
        bits = Rows(rows.values > self.binarize, rows.weights)
        return incremental_step(
            BernoulliFamily(self.alpha), self._parameters, self._statistics * memory, bits
        )

    def _keep(self, fit: Fit[Bernoullis], rows: Rows) -> None:
        super()._keep(fit, rows)
        self.weights_, self.means_ = fit.parameters.weights, fit.parameters.means

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        return self._parameters.log_joint(values > self.binarize)

    def _n_parameters(self) -> int:
        return self.means_.size + len(self.means_) - 1

    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(1, self.means_[component], (n_samples, self.n_features_in_))
