"""`GaussianMixture`."""

from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import (
    as_array,
    as_mixing_weights,
    check_amounts,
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
    """A Gaussian mixture fitted by chunked EM; by default plain maximum likelihood, as in scikit-learn.

    `covariance_type` is "full", "tied", "diag" or "spherical"; `init_params` is "kmeans" or "k-means++".
    Two options guard against collapse better than `reg_covar` does: `variance_floor` bounds the variance in
    every direction, and `prior_weight` adds to each component imagined rows of variance `prior_variance`,
    which weigh that share of all the data.

    After `fit`: `weights_`, `means_`, `covariances_`, `precisions_`, `precisions_cholesky_`, `converged_`,
    `n_iter_`, `lower_bound_`, and the objective at each iteration in `lower_bounds_`.

    >>> GaussianMixture(2, random_state=0).fit([[0], [1], [10], [11]]).predict_proba([[5.5]]).round(2)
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
        self.n_components, self.covariance_type, self.reg_covar = (
            n_components,
            covariance_type,
            reg_covar,
        )
        self.tol, self.max_iter, self.n_init, self.init_params = tol, max_iter, n_init, init_params
        self.weights_init, self.means_init, self.precisions_init = (
            weights_init,
            means_init,
            precisions_init,
        )
        self.random_state, self.warm_start = random_state, warm_start
        self.variance_floor, self.prior_weight, self.prior_variance = (
            variance_floor,
            prior_weight,
            prior_variance,
        )

    def _family(self) -> GaussianFamily:
        check_counts(n_components=self.n_components)
        check_amounts(reg_covar=self.reg_covar, variance_floor=self.variance_floor)
        check_amounts(prior_weight=self.prior_weight, prior_variance=self.prior_variance)
        for name, choices in (("covariance_type", FORMS), ("init_params", SEEDINGS)):
            if getattr(self, name) not in choices:
                raise UsageError(
                    f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
                )
        prior = Prior(self.prior_weight, self.prior_variance)
        return GaussianFamily(self.covariance_type, self.reg_covar, self.variance_floor, prior)

    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Gaussians]:
        family = self._family()
        return run_em(
            family, self._start(family, rows, rng), rows, Stopping(self.max_iter, self.tol)
        )

    def _step(self, rows: Rows, memory: float) -> tuple[Gaussians, Any, float]:
        return incremental_step(self._family(), self._parameters, self._statistics * memory, rows)

    def _start(self, family: GaussianFamily, rows: Rows, rng: np.random.Generator) -> Gaussians:
        if self.warm_start and hasattr(self, "means_"):
            self._values(rows.values)
            return self._parameters
        check_enough_rows(rows, self.n_components)
        given = self._given(rows.values.shape[1])
        if len(given) == 3:
            return Gaussians(**given)
        seeding = SEEDINGS[self.init_params]
        centers = (
            Centers(given["means"]) if "means" in given else seeding(rows, self.n_components, rng)
        )
        start = family.start(centers, rows)
        return Gaussians(
            **{
                "weights": start.weights,
                "means": start.means,
                "covariances": start.covariances,
                **given,
            }
        )

    def _given(self, n_features: int) -> dict[str, np.ndarray]:
        given, form, size = {}, FORMS[self.covariance_type], (self.n_components, n_features)
        if self.weights_init is not None:
            given["weights"] = as_mixing_weights(self.weights_init, self.n_components)
        if self.means_init is not None:
            given["means"] = as_array("means_init", self.means_init, size)
        if self.precisions_init is not None:
            precisions = form.unpack(
                as_array("precisions_init", self.precisions_init, form.shape(*size)), *size
            )
            if (
                not np.allclose(precisions, precisions.mT)
                or np.linalg.eigvalsh(precisions).min() <= 0
            ):
                raise UsageError("precisions_init must be symmetric and positive definite")
            given["covariances"] = np.linalg.inv(precisions)
        return given

    def _keep(self, fit: Fit[Gaussians], rows: Rows) -> None:
        super()._keep(fit, rows)
        mixture, pack = fit.parameters, FORMS[self.covariance_type].pack
        self.weights_, self.means_ = mixture.weights, mixture.means
        self.covariances_ = pack(mixture.covariances, mixture.weights)
        self.precisions_ = pack(mixture.precisions, mixture.weights)
        self.precisions_cholesky_ = pack(mixture.whiteners.mT, mixture.weights)

    def _log_joint(self, values: np.ndarray) -> np.ndarray:
        return self._parameters.log_joint(values)

    def _n_parameters(self) -> int:
        return (
            FORMS[self.covariance_type].n_parameters(*self.means_.shape)
            + self.means_.size
            + len(self.means_)
            - 1
        )

    def _draw(self, component: int, n_samples: int, rng: np.random.Generator) -> np.ndarray:
        mean, covariance = self.means_[component], self._parameters.covariances[component]
        return rng.multivariate_normal(mean, covariance, n_samples, method="cholesky")
