"""`BayesianGaussianMixture`."""

from typing import Any

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Fit, Stopping, incremental_step, run_em
from segmix.mixture.estimators.checks import (
    as_amounts,
    as_array,
    check_amounts,
    check_choice,
    check_counts,
    check_enough_rows,
    check_positive,
)
from segmix.mixture.estimators.density import LogJoint
from segmix.mixture.estimators.gaussian_base import GaussianEstimator
from segmix.mixture.estimators.starts import INIT_PARAMS, starting_moments
from segmix.mixture.gaussian_family import hard_moments
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows
from segmix.mixture.variational import (
    ACTIVE_COUNT,
    Belief,
    VariationalFamily,
    prior_belief,
    run_variational,
)


class BayesianGaussianMixture(GaussianEstimator[Belief]):
    """A variational mixture of full Gaussians.

    `n_components` is an upper bound; spare ones get a weight near 0. The priors are
    scikit-learn's, with a Dirichlet distribution on the weights. Lower
    `weight_concentration_prior` to keep fewer. `covariance_type` and
    `weight_concentration_prior_type` take only their defaults.

    After `fit`: the attributes of `GaussianMixture`, `weight_concentration_`, `mean_precision_`,
    `degrees_of_freedom_`, and each prior as it was used, such as `mean_prior_`. `lower_bounds_`
    holds the bound for each row at each iteration.
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-4,
        reg_covar: float = 1e-6,
        max_iter: int = 200,
        n_init: int = 1,
        init_params: str = "kmeans",
        weight_concentration_prior_type: str = "dirichlet_distribution",
        weight_concentration_prior: float | None = None,
        mean_precision_prior: float | None = 1.0,
        mean_prior: Any = None,
        degrees_of_freedom_prior: float | None = None,
        covariance_prior: Any = None,
        random_state: Any = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.tol = tol
        self.reg_covar = reg_covar
        self.max_iter = max_iter
        self.n_init = n_init
        self.init_params = init_params
        self.weight_concentration_prior_type = weight_concentration_prior_type
        self.weight_concentration_prior = weight_concentration_prior
        self.mean_precision_prior = mean_precision_prior
        self.mean_prior = mean_prior
        self.degrees_of_freedom_prior = degrees_of_freedom_prior
        self.covariance_prior = covariance_prior
        self.random_state = random_state
        self.warm_start = warm_start
        self.verbose = verbose
        self.verbose_interval = verbose_interval

    def _run(self, rows: Rows, rng: np.random.Generator, stopping: Stopping) -> Fit[Belief]:
        self._check_options()
        if self._is_warm():
            self._values(rows.values)  # refuses another number of features
            self._family = VariationalFamily(self._prior(rows))
            return run_em(self._family, self._model(), rows, stopping)
        check_enough_rows(rows, self.n_components)
        self._family = VariationalFamily(self._prior(rows))
        start = starting_moments(self.init_params, rows, self.n_components, rng)
        if not stopping.max_iter:
            return Fit(self._family.update(None, start), (), False, None)
        return run_variational(self._family, start, rows, stopping)

    def _check_options(self) -> None:
        check_counts(n_components=self.n_components)
        check_choice("init_params", self.init_params, INIT_PARAMS)
        check_choice("covariance_type", self.covariance_type, ["full"])
        prior_type = self.weight_concentration_prior_type
        check_choice("weight_concentration_prior_type", prior_type, ["dirichlet_distribution"])

    def _prior(self, rows: Rows) -> Belief:
        """The prior that was asked for, with defaults for what was left out."""
        n_features = rows.values.shape[1]
        concentration = self.weight_concentration_prior
        if concentration is None:
            concentration = 1 / self.n_components
        degrees = self.degrees_of_freedom_prior
        if degrees is None:
            degrees = n_features
        mean_precision = self.mean_precision_prior
        if mean_precision is None:
            mean_precision = 1.0
        check_amounts(reg_covar=self.reg_covar)
        check_positive(weight_concentration_prior=concentration)
        check_positive(mean_precision_prior=mean_precision)
        if not degrees > n_features - 1:
            raise UsageError(
                f"degrees_of_freedom_prior must be over {n_features - 1}, not {degrees!r}"
            )
        mean, scatter = self._prior_mean_and_scatter(rows)
        return prior_belief(concentration, mean, mean_precision, degrees, scatter)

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
        return incremental_step(self._family, self._model(), self._earlier() * memory, rows)

    def _gaussians(self, parameters: Belief) -> Gaussians:
        return parameters.gaussians

    def _attributes(self, parameters: Belief) -> dict[str, np.ndarray]:
        return {
            **super()._attributes(parameters),
            "weight_concentration_": parameters.concentrations,
            "mean_precision_": parameters.mean_precisions,
            "degrees_of_freedom_": parameters.degrees,
        }

    def _publish(self, parameters: Belief) -> None:
        super()._publish(parameters)
        self._publish_prior()

    def _publish_again(self) -> None:
        super()._publish_again()
        self._publish_prior()

    def _publish_prior(self) -> None:
        prior = self._family.prior
        self.weight_concentration_prior_ = float(prior.concentrations[0])
        self.mean_precision_prior_ = float(prior.mean_precisions[0])
        self.mean_prior_ = prior.gaussians.means[0].copy()
        self.degrees_of_freedom_prior_ = float(prior.degrees[0])
        self.covariance_prior_ = prior.degrees[0] * prior.gaussians.covariances[0]

    def _assigned_model(self) -> Belief:
        """As in scikit-learn, the weights are those of `weight_concentration_`."""
        means = self._points()
        n_components, n_features = means.shape

        def amounts(name: str, over: float) -> np.ndarray:
            return as_amounts(name, self._attribute(name), n_components, over)

        concentrations = amounts("weight_concentration_", 0)
        weights = concentrations / concentrations.sum()
        return Belief(
            concentrations=concentrations,
            mean_precisions=amounts("mean_precision_", 0),
            degrees=amounts("degrees_of_freedom_", n_features - 1),
            gaussians=Gaussians(weights, means, self._density_covariances()),
            n_free=n_features,
        )

    def _log_joint(self) -> LogJoint:
        return self._model().expected.log_joint

    def _n_parameters(self) -> int:
        n_active, n_features = self._points().shape
        if self._has_statistics():
            n_active = int((self._earlier().counts >= ACTIVE_COUNT).sum())
        in_covariances = FORMS["full"].n_parameters(n_active, n_features)
        in_means = n_active * n_features
        in_weights = n_active - 1
        return in_covariances + in_means + in_weights
