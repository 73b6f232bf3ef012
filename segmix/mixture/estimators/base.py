"""What all estimators share: parameters by name, restarts, and the record of a fit."""

import inspect
import warnings
from abc import ABC, abstractmethod
from typing import Any, Generic, Self

import numpy as np

from segmix.errors import ConvergenceWarning, InputError, UsageError
from segmix.mixture.em import Fit, Parameters, best_fit, fading
from segmix.mixture.estimators.checks import (
    as_generator,
    as_rows,
    as_values,
    check_amounts,
    check_counts,
    not_fitted,
)
from segmix.mixture.rows import Rows
from segmix.threads import cores


class Estimator(ABC, Generic[Parameters]):
    max_iter: int
    tol: float
    n_init: int
    random_state: Any
    lower_bounds_: list[float]
    converged_: bool
    _n_batches: int
    _kind = "density_estimator"

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit to the rows of X, keeping the best of `n_init` starts. Weights count as repeats."""
        check_counts(max_iter=self.max_iter, n_init=self.n_init)
        check_amounts(tol=self.tol)
        rows = as_rows(as_values(X), sample_weight)
        rng = as_generator(self.random_state)
        with cores():
            fit = best_fit([self._run(rows, rng) for _ in range(self.n_init)])
            self._keep(fit, rows)
        if not fit.converged and self.tol > 0:
            message = f"stopped unconverged after {self.n_iter_} iterations; raise max_iter or tol"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn from another batch, keeping only sums of earlier ones. The first is a full fit."""
        if not hasattr(self, "n_features_in_"):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                return self.fit(X, sample_weight=sample_weight)
        rows = as_rows(self._values(X), sample_weight)
        n_batches = self._n_batches + 1
        with cores():
            parameters, statistics, objective = self._step(rows, fading(n_batches))
            objectives = (*self.lower_bounds_, objective)
            self._keep(Fit(parameters, objectives, self.converged_, statistics), rows)
        self._n_batches = n_batches
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Fit, then give the label of each row."""
        return self.fit(X, sample_weight=sample_weight).predict(X)

    @abstractmethod
    def predict(self, X: Any) -> np.ndarray: ...

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments, for the next fit."""
        for name, value in params.items():
            if name not in self.get_params():
                known = ", ".join(self.get_params())
                raise UsageError(f"{type(self).__name__} has no {name!r}; it has {known}")
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        # Only scikit-learn itself calls this.
        from sklearn.utils import Tags, TargetTags, TransformerTags

        transformer = TransformerTags() if hasattr(self, "transform") else None
        return Tags(self._kind, TargetTags(required=False), transformer_tags=transformer)

    @abstractmethod
    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Parameters]:
        """Fit from one start."""

    @abstractmethod
    def _step(self, rows: Rows, memory: float) -> tuple[Parameters, Any, float]:
        """New parameters, running statistics and the batch's objective.

        The old statistics weigh `memory`.
        """

    def _keep(self, fit: Fit[Parameters], rows: Rows) -> None:
        """Store a fit in the estimator's attributes."""
        self._parameters = fit.parameters
        self._statistics = fit.statistics
        self._n_batches = 1
        self.n_features_in_ = rows.values.shape[1]
        self.converged_ = fit.converged
        self.n_iter_ = len(fit.objectives)
        self.lower_bounds_ = list(fit.objectives)
        self.lower_bound_ = fit.objectives[-1]

    def _check_fitted(self) -> None:
        if not hasattr(self, "n_features_in_"):
            raise not_fitted(f"this {type(self).__name__} is not fitted yet; call fit first")

    def _values(self, X: Any) -> np.ndarray:
        """X as rows that the fitted model can take."""
        self._check_fitted()
        values = as_values(X)
        if values.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {values.shape[1]} features, but {type(self).__name__} "
                f"is expecting {self.n_features_in_} features as input"
            )
        return values
