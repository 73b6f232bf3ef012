"""`GaussianMixture`."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import (
    as_array,
    as_mixing_weights,
    check_amounts,
    check_choice,
    check_counts,
    check_enough_rows,
)
from segmix.mixture.estimators.density import DensityEstimator
from segmix.mixture.gaussian_family import GaussianFamily, Prior
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import kmeans_plus_plus, rough_kmeans

SEEDINGS = {"kmeans": rough_kmeans, "k-means++": kmeans_plus_plus}


class GaussianMixture(DensityEstimator[Gaussians]):
    """A Gaussian mixture fitted by chunked EM.

    By default it is plain maximum likelihood, as in scikit-learn. `covariance_type` is "full",
    "tied", "diag" or "spherical"; `init_params` is "kmeans" or "k-means++". Two options guard
    against collapse better than `reg_covar` does: `variance_floor` bounds the variance in every
    direction, and `prior_weight` adds to each component imagined rows of variance
    `prior_variance`, which weigh that share of all the data.

    After `fit`: `weights_`, `means_`, `covariances_`, `precisions_`, `precisions_cholesky_`,
    `converged_`, `n_iter_`, `lower_bound_`, and the objective at each iteration in `lower_bounds_`.

    >>> mixture = GaussianMixture(2, random_state=0).fit([[0], [1], [10], [11]])
    >>> mixture.predict_proba([[5.5]]).round(2)
    array([[0.5, 0.5]])
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-3,
        reg_covar: float = 1e-6,
        max_iter: int = 100,
        n_init: int = 1,
        init_params: str = "kmeans",
        weights_init: Any = None,
        means_init: Any = None,
        precisions_init: Any = None,
        random_state: Any = None,
        warm_start: bool = False,
        variance_floor: float = 0.0,
        prior_weight: float = 0.0,
        prior_variance: float = 1.0,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.reg_covar = reg_covar
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.weights_init = weights_init
        self.means_init = means_init
        self.precisions_init = precisions_init
        self.random_state = random_state
        self.warm_start = warm_start
        self.variance_floor = variance_floor
        self.prior_weight = prior_weight
        self.prior_variance = prior_variance

    def _family(self) -> GaussianFamily:
        check_counts(n_components=self.n_components)
        check_amounts(reg_covar=self.reg_covar, variance_floor=self.variance_floor)
        check_amounts(prior_weight=self.prior_weight, prior_variance=self.prior_variance)
        check_choice("covariance_type", self.covariance_type, FORMS)
        check_choice("init_params", self.init_params, SEEDINGS)
        prior = Prior(self.prior_weight, self.prior_variance)
        return GaussianFamily(self.covariance_type, self.reg_covar, self.variance_floor, prior)

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Gaussians]:
        family = self._family()
        start = self._start(family, rows, rng)
        return run_em(family, start, rows, Stopping(self.max_iter, self.tol))

    def _step(self, rows: Rows, memory: float) -> tuple[Gaussians, Any, float]:
        return incremental_step(self._family(), self._parameters, self._statistics * memory, rows)

    def _start(self, family: GaussianFamily, rows: Rows, rng: np.random.Generator) -> Gaussians:
        """The last fit if warm; otherwise what was given, with the rest worked out from seeds."""
        if self.warm_start and hasattr(self, "means_"):
            self._values(rows.values)  # refuses another number of features
            return self._parameters
        check_enough_rows(rows, self.n_components)
        given = self._given(rows.values.shape[1])
        if len(given) == len(fields(Gaussians)):
            return Gaussians(**given)
        if "means" in given:
            centers = Centers(given["means"])
        else:
            seeding = SEEDINGS[self.init_params]
            centers = seeding(rows, self.n_components, rng)
        return replace(family.start(centers, rows), **given)

    def _given(self, n_features: int) -> dict[str, np.ndarray]:
        """The fields of `Gaussians` that the `_init` arguments set."""
        k = self.n_components
        given = {}
        if self.weights_init is not None:
            given["weights"] = as_mixing_weights(self.weights_init, k)
        if self.means_init is not None:
            given["means"] = as_array("means_init", self.means_init, (k, n_features))
        if self.precisions_init is not None:
            form = FORMS[self.covariance_type]
            packed = as_array("precisions_init", self.precisions_init, form.shape(k, n_features))
            precisions = form.unpack(packed, k, n_features)
            is_symmetric = np.allclose(precisions, precisions.mT)
            if not is_symmetric or np.linalg.eigvalsh(precisions).min() <= 0:
                raise UsageError("precisions_init must be symmetric and positive definite")
            given["covariances"] = np.linalg.inv(precisions)
        return given

    def _keep(self, fit: Fit[Gaussians], rows: Rows) -> None:
        super()._keep(fit, rows)
        mixture = fit.parameters
        pack = FORMS[self.covariance_type].pack
        self.weights_ = mixture.weights
        self.means_ = mixture.means
        self.covariances_ = pack(mixture.covariances, mixture.weights)
        self.precisions_ = pack(mixture.precisions, mixture.weights)
        self.precisions_cholesky_ = pack(mixture.whiteners.mT, mixture.weights)

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        return self._parameters.log_joint(values)

    def _n_parameters(self) -> int:
        n_components, n_features = self.means_.shape
        in_covariances = FORMS[self.covariance_type].n_parameters(n_components, n_features)
        in_means = n_components * n_features
        in_weights = n_components - 1
        return in_covariances + in_means + in_weights

    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        mean = self.means_[component]
        covariance = self._parameters.covariances[component]
        return rng.multivariate_normal(mean, covariance, n_samples, method="cholesky")
