"""What the plain and the Bayesian Gaussian mixture share."""

import math
from abc import abstractmethod

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Parameters, Stopping
from segmix.mixture.estimators.checks import (
    as_array,
    check_choice,
    check_counts,
    check_positive_definite,
)
from segmix.mixture.estimators.density import DensityEstimator
from segmix.mixture.estimators.verbose import Log, MixtureLog
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.moments import Moments
from segmix.mixture.rows import Rows


class GaussianEstimator(DensityEstimator[Parameters]):
    """As in scikit-learn, densities follow `precisions_cholesky_` and samples `covariances_`.

    If only one of the two has been assigned, it serves for both.
    """

    covariance_type: str
    warm_start: bool
    verbose: int
    verbose_interval: int
    means_: np.ndarray
    covariances_: np.ndarray
    precisions_: np.ndarray
    precisions_cholesky_: np.ndarray
    _least_iterations = 0  # a fit of none shows its start

    @abstractmethod
    def _gaussians(self, parameters: Parameters) -> Gaussians:
        """The mixture that `weights_`, `means_` and `covariances_` show."""

    def _is_warm(self) -> bool:
        return bool(self.warm_start) and hasattr(self, "means_")

    def _n_starts(self) -> int:
        n_starts = super()._n_starts()
        return 1 if self._is_warm() else n_starts

    def _stopping(self) -> Stopping:
        if not self._is_warm():
            return super()._stopping()
        return Stopping(self.max_iter, self.tol, getattr(self, "lower_bound_", -math.inf))

    def _log(self, rows: Rows) -> Log:
        check_counts(0, verbose=self.verbose)
        check_counts(verbose_interval=self.verbose_interval)
        if not self.verbose:
            return Log()
        return MixtureLog(self.verbose, self.verbose_interval, self._stopping().last_objective)

    def _publish(self, parameters: Parameters) -> None:
        super()._publish(parameters)
        self._fitted_form = self.covariance_type

    def _publish_again(self) -> None:
        super()._publish_again()
        self._fitted_form = self.covariance_type

    def _attributes(self, parameters: Parameters) -> dict[str, np.ndarray]:
        mixture = self._gaussians(parameters)
        pack = FORMS[self.covariance_type].pack
        return {
            "weights_": mixture.weights,
            "means_": mixture.means,
            "covariances_": pack(mixture.covariances, mixture.weights),
            "precisions_": pack(mixture.precisions, mixture.weights),
            "precisions_cholesky_": pack(mixture.whiteners.mT, mixture.weights),
        }

    def _matrices(self, name: str) -> np.ndarray:
        """(K, D, D): an attribute that is written in the compact way of a covariance type."""
        size = self._points().shape
        given = self._attribute(name)
        # `covariance_type` may have been changed since, for the next fit.
        form = FORMS.get(getattr(self, "_fitted_form", ""))
        if form is None or np.shape(given) != form.shape(*size):
            check_choice("covariance_type", self.covariance_type, FORMS)
            form = FORMS[self.covariance_type]
        packed = as_array(name, given, form.shape(*size))
        return form.unpack(packed, *size)

    def _density_covariances(self) -> np.ndarray:
        """(K, D, D): Σ = (P Pᵀ)⁻¹, for the factors P in `precisions_cholesky_`."""
        if hasattr(self, "covariances_") and not hasattr(self, "precisions_cholesky_"):
            return self._sampling_covariances()
        try:
            inverses = np.linalg.inv(self._matrices("precisions_cholesky_"))
        except np.linalg.LinAlgError:
            raise UsageError("precisions_cholesky_ must have no 0 on a diagonal") from None
        return inverses.mT @ inverses

    def _sampling_covariances(self) -> np.ndarray:
        """(K, D, D): `covariances_`, as whole matrices."""
        if not self._is_edited():
            return self._gaussians(self._parameters).covariances
        if not hasattr(self, "covariances_"):
            return self._density_covariances()
        covariances = self._matrices("covariances_")
        check_positive_definite("covariances_", covariances)
        return covariances

    def _implied_statistics(self, counts: np.ndarray) -> Moments:
        return Moments.of_gaussians(counts, self._points(), self._density_covariances())

    def _draw(self, counts: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        components = zip(self._points(), self._sampling_covariances(), counts)
        return [
            rng.multivariate_normal(mean, covariance, count, method="cholesky")
            for mean, covariance, count in components
        ]
