"""`GaussianMixture`."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import (
    as_array,
    as_mixing_weights,
    check_amounts,
    check_choice,
    check_counts,
    check_enough_rows,
    check_positive_definite,
)
from segmix.mixture.estimators.density import LogJoint
from segmix.mixture.estimators.gaussian_base import GaussianEstimator
from segmix.mixture.estimators.starts import INIT_PARAMS, starting_moments
from segmix.mixture.gaussian_family import GaussianFamily, Prior
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows


class GaussianMixture(GaussianEstimator[Gaussians]):
    """A Gaussian mixture fitted by chunked EM.

    By default it is plain maximum likelihood, as in scikit-learn. `covariance_type` is "full",
    "tied", "diag" or "spherical"; `init_params` is "kmeans", "k-means++", "random" or
    "random_from_data". Two options guard against collapse better than `reg_covar` does:
    `variance_floor` bounds the variance in every direction, and `prior_weight` adds to each
    component imagined rows of variance `prior_variance`, which weigh that share of all the data.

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
        verbose: int = 0,
        verbose_interval: int = 10,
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
        self.verbose = verbose
        self.verbose_interval = verbose_interval
        self.variance_floor = variance_floor
        self.prior_weight = prior_weight
        self.prior_variance = prior_variance

    def _family(self) -> GaussianFamily:
        check_counts(n_components=self.n_components)
        check_amounts(reg_covar=self.reg_covar, variance_floor=self.variance_floor)
        check_amounts(prior_weight=self.prior_weight, prior_variance=self.prior_variance)
        check_choice("covariance_type", self.covariance_type, FORMS)
        check_choice("init_params", self.init_params, INIT_PARAMS)
        prior = Prior(self.prior_weight, self.prior_variance)
        return GaussianFamily(self.covariance_type, self.reg_covar, self.variance_floor, prior)

    def _run(self, rows: Rows, rng: np.random.Generator, stopping: Stopping) -> Fit[Gaussians]:
        family = self._family()
        start = self._start(family, rows, rng)
        return run_em(family, start, rows, stopping)

    def _step(self, rows: Rows, memory: float) -> tuple[Gaussians, Any, float]:
        return incremental_step(self._family(), self._model(), self._earlier() * memory, rows)

    def _start(self, family: GaussianFamily, rows: Rows, rng: np.random.Generator) -> Gaussians:
        """The last fit if warm; otherwise what was given, with the rest worked out from seeds."""
        if self._is_warm():
            self._values(rows.values)  # refuses another number of features
            return self._model()
        check_enough_rows(rows, self.n_components)
        given = self._given(rows.values.shape[1])
        if len(given) == len(fields(Gaussians)):
            return Gaussians(**given)
        if "means" in given:
            start = family.start(Centers(given["means"]), rows)
        else:
            moments = starting_moments(self.init_params, rows, self.n_components, rng)
            start = family.start_from(moments)
        return replace(start, **given)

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
            check_positive_definite("precisions_init", precisions)
            given["covariances"] = np.linalg.inv(precisions)
        return given

    def _gaussians(self, parameters: Gaussians) -> Gaussians:
        return parameters

    def _assigned_model(self) -> Gaussians:
        return Gaussians(self._mixing_weights(), self._points(), self._density_covariances())

    def _log_joint(self) -> LogJoint:
        return self._model().log_joint

    def _n_parameters(self) -> int:
        n_components, n_features = self._points().shape
        in_covariances = FORMS[self.covariance_type].n_parameters(n_components, n_features)
        in_means = n_components * n_features
        in_weights = n_components - 1
        return in_covariances + in_means + in_weights
