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
        """Fit to the rows of X, keeping the best of `n_init` starts. A weight of 3 counts a row three times."""
        check_counts(max_iter=self.max_iter, n_init=self.n_init)
        check_amounts(tol=self.tol)
        rows, rng = as_rows(as_values(X), sample_weight), as_generator(self.random_state)
        with cores():
            fit = best_fit([self._run(rows, rng) for _ in range(self.n_init)])
            self._keep(fit, rows)
        if not fit.converged and self.tol > 0:
            message = f"stopped unconverged after {self.n_iter_} iterations; raise max_iter or tol"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn from one more batch, keeping only sums of the earlier ones. The first batch gets a whole fit."""
        if not hasattr(self, "n_features_in_"):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                return self.fit(X, sample_weight=sample_weight)
        rows, history = as_rows(self._values(X), sample_weight), self.lower_bounds_
        n_batches = self._n_batches + 1
        with cores():
            parameters, statistics, objective = self._step(rows, fading(n_batches))
            self._keep(Fit(parameters, (*history, objective), self.converged_, statistics), rows)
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
                raise UsageError(
                    f"{type(self).__name__} has no {name!r}; it has {', '.join(self.get_params())}"
                )
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = [
            f"{k}={v!r}"
            for k, v in self.get_params().items()
            if repr(v) != repr(defaults[k].default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import (  # only scikit-learn itself calls this
            Tags,
            TargetTags,
            TransformerTags,
        )

        transformer = TransformerTags() if hasattr(self, "transform") else None
        return Tags(self._kind, TargetTags(required=False), transformer_tags=transformer)

    @abstractmethod
    def _run(self, rows: Rows, rng: np.random.Generator) -> Fit[Parameters]:
        """Fit from one start."""

    @abstractmethod
    def _step(self, rows: Rows, memory: float) -> tuple[Parameters, Any, float]:
        """New parameters, running statistics and the batch's objective, when the old statistics weigh `memory`."""

    def _keep(self, fit: Fit[Parameters], rows: Rows) -> None:
        self._parameters, self._statistics, self._n_batches = fit.parameters, fit.statistics, 1
        self.n_features_in_ = rows.values.shape[1]
        self.converged_, self.n_iter_ = fit.converged, len(fit.objectives)
        self.lower_bounds_, self.lower_bound_ = list(fit.objectives), fit.objectives[-1]

    def _check_fitted(self) -> None:
        if not hasattr(self, "n_features_in_"):
            raise not_fitted(f"this {type(self).__name__} is not fitted yet; call fit first")

    def _values(self, X: Any) -> np.ndarray:
        """X as rows that the fitted model can take."""
        self._check_fitted()
        values = as_values(X)
        if values.shape[1] != self.n_features_in_:
            name, expected = type(self).__name__, self.n_features_in_
            raise InputError(
                f"X has {values.shape[1]} features, but {name} is expecting {expected} features as input"
            )
        return values
