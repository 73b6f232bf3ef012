"""`BayesianGaussianMixture`."""

from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.em import Fit, Stopping, incremental_step
from segmix.mixture.estimators.checks import (
    as_array,
    check_amounts,
    check_counts,
    check_enough_rows,
    check_positive,
)
from segmix.mixture.estimators.density import DensityEstimator
from segmix.mixture.gaussian_family import hard_moments
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans
from segmix.mixture.variational import Belief, VariationalFamily, prior_belief, run_variational


class BayesianGaussianMixture(DensityEstimator[Belief]):
    """A variational mixture of full Gaussians. `n_components` is an upper bound; spare ones get a weight near 0.

    The priors are scikit-learn's, with a Dirichlet distribution on the weights. Lower `weight_concentration_prior`
    to keep fewer. After `fit`: `weights_`, `means_`, `covariances_`, `precisions_`, `weight_concentration_`,
    `mean_precision_`, `degrees_of_freedom_`, and the bound for each row at each iteration in `lower_bounds_`.
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        tol: float = 1e-4,
        reg_covar: float = 1e-6,
        max_iter: int = 200,
        n_init: int = 1,
        weight_concentration_prior: float | None = None,
        mean_precision_prior: float = 1.0,
        mean_prior: Any = None,
        degrees_of_freedom_prior: float | None = None,
        covariance_prior: Any = None,
        random_state: Any = None,
    ) -> None:
        self.n_components, self.tol, self.reg_covar, self.max_iter, self.n_init = (
            n_components,
            tol,
            reg_covar,
            max_iter,
            n_init,
        )
        self.weight_concentration_prior, self.mean_precision_prior = (
            weight_concentration_prior,
            mean_precision_prior,
        )
        self.mean_prior, self.degrees_of_freedom_prior = mean_prior, degrees_of_freedom_prior
        self.covariance_prior, self.random_state = covariance_prior, random_state

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Belief]:
        check_counts(n_components=self.n_components)
        check_enough_rows(rows, self.n_components)
        self._family = VariationalFamily(self._prior(rows))
        start = hard_moments(rough_kmeans(rows, self.n_components, rng), rows)
        return run_variational(self._family, start, rows, Stopping(self.max_iter, self.tol))

    def _prior(self, rows: Rows) -> Belief:
        d, whole = rows.values.shape[1], hard_moments(Centers(rows.values[:1].astype(float)), rows)
        concentration = (
            1 / self.n_components
            if self.weight_concentration_prior is None
            else self.weight_concentration_prior
        )
        degrees = d if self.degrees_of_freedom_prior is None else self.degrees_of_freedom_prior
        check_amounts(reg_covar=self.reg_covar)
        check_positive(
            weight_concentration_prior=concentration, mean_precision_prior=self.mean_precision_prior
        )
        if not degrees > d - 1:
            raise UsageError(f"degrees_of_freedom_prior must be over {d - 1}, not {degrees!r}")
        mean = (
            whole.means[0]
            if self.mean_prior is None
            else as_array("mean_prior", self.mean_prior, (d,))
        )
        scatter = (
            whole.scatters[0] / whole.weight
            if self.covariance_prior is None
            else as_array("covariance_prior", self.covariance_prior, (d, d))
        )
        return prior_belief(
            concentration,
            mean,
            self.mean_precision_prior,
            degrees,
            scatter + self.reg_covar * np.eye(d),
        )

    def _step(self, rows: Rows, memory: float) -> tuple[Belief, Any, float]:
        return incremental_step(self._family, self._parameters, self._statistics * memory, rows)

    def _keep(self, fit: Fit[Belief], rows: Rows) -> None:
        super()._keep(fit, rows)
        belief, mixture = fit.parameters, fit.parameters.gaussians
        self.weights_, self.means_ = mixture.weights, mixture.means
        self.covariances_, self.precisions_ = mixture.covariances, mixture.precisions
        self.weight_concentration_, self.mean_precision_ = (
            belief.concentrations,
            belief.mean_precisions,
        )
        self.degrees_of_freedom_ = belief.degrees

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        return self._parameters.expected.log_joint(values)

    def _n_parameters(self) -> int:
        return (
            int((self._statistics.counts >= 1).sum())
            * (self.n_features_in_ + 1)
            * (self.n_features_in_ + 2)
            // 2
            - 1
        )

    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        return rng.multivariate_normal(
            self.means_[component], self.covariances_[component], n_samples, method="cholesky"
        )
