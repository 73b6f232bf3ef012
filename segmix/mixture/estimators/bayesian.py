"""`BayesianGaussianMixture`."""

from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.covariance import FORMS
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
from segmix.mixture.variational import (
    ACTIVE_COUNT,
    Belief,
    VariationalFamily,
    prior_belief,
    run_variational,
)


class BayesianGaussianMixture(DensityEstimator[Belief]):
    """A variational mixture of full Gaussians.

    `n_components` is an upper bound; spare ones get a weight near 0. The priors are
    scikit-learn's, with a Dirichlet distribution on the weights. Lower
    `weight_concentration_prior` to keep fewer.

    After `fit`: `weights_`, `means_`, `covariances_`, `precisions_`, `weight_concentration_`,
    `mean_precision_`, `degrees_of_freedom_`, and the bound for each row at each iteration in
    `lower_bounds_`.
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
        self.n_components = n_components
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.weight_concentration_prior = weight_concentration_prior
        self.mean_precision_prior = mean_precision_prior
        self.mean_prior = mean_prior
        self.degrees_of_freedom_prior = degrees_of_freedom_prior
        self.covariance_prior = covariance_prior
        self.random_state = random_state

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Belief]:
        check_counts(n_components=self.n_components)
        check_enough_rows(rows, self.n_components)
        self._family = VariationalFamily(self._prior(rows))
        centers = rough_kmeans(rows, self.n_components, rng)
        start = hard_moments(centers, rows)
        return run_variational(self._family, start, rows, Stopping(self.max_iter, self.tol))

    def _prior(self, rows: Rows) -> Belief:
        """The prior that was asked for, with defaults for what was left out."""
        n_features = rows.values.shape[1]
        concentration = self.weight_concentration_prior
        if concentration is None:
            concentration = 1 / self.n_components
        degrees = self.degrees_of_freedom_prior
        if degrees is None:
            degrees = n_features
        check_amounts(reg_covar=self.reg_covar)
        check_positive(weight_concentration_prior=concentration)
        check_positive(mean_precision_prior=self.mean_precision_prior)
        if not degrees > n_features - 1:
            raise UsageError(
                f"degrees_of_freedom_prior must be over {n_features - 1}, not {degrees!r}"
            )
        mean, scatter = self._prior_mean_and_scatter(rows)
        return prior_belief(concentration, mean, self.mean_precision_prior, degrees, scatter)

    def _prior_mean_and_scatter(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """(D,) and (D, D): as given, or else the mean and the covariance of all the rows."""
        n_features = rows.values.shape[1]
        one_center = Centers(rows.values[:1].astype(float))
        whole = hard_moments(one_center, rows)
        if self.mean_prior is None:
            mean = whole.means[0]
        else:
            mean = as_array("mean_prior", self.mean_prior, (n_features,))
        if self.covariance_prior is None:
            scatter = whole.scatters[0] / whole.weight
        else:
            scatter = as_array("covariance_prior", self.covariance_prior, (n_features, n_features))
        return mean, scatter + self.reg_covar * np.eye(n_features)

    def _step(self, rows: Rows, memory: float) -> tuple[Belief, Any, float]:
        return incremental_step(self._family, self._parameters, self._statistics * memory, rows)

    def _keep(self, fit: Fit[Belief], rows: Rows) -> None:
        super()._keep(fit, rows)
        belief = fit.parameters
        mixture = belief.gaussians
        self.weights_ = mixture.weights
        self.means_ = mixture.means
        self.covariances_ = mixture.covariances
        self.precisions_ = mixture.precisions
        self.weight_concentration_ = belief.concentrations
        self.mean_precision_ = belief.mean_precisions
        self.degrees_of_freedom_ = belief.degrees

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        return self._parameters.expected.log_joint(values)

    def _n_parameters(self) -> int:
        n_active = int((self._statistics.counts >= ACTIVE_COUNT).sum())
        in_covariances = FORMS["full"].n_parameters(n_active, self.n_features_in_)
        in_means = n_active * self.n_features_in_
        in_weights = n_active - 1
        return in_covariances + in_means + in_weights

    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        mean = self.means_[component]
        covariance = self.covariances_[component]
        return rng.multivariate_normal(mean, covariance, n_samples, method="cholesky")
