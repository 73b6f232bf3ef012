"""What all estimators share: parameters by name, restarts, and the record of a fit."""

import inspect
import warnings
from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np

from segmix.errors import UsageError
from segmix.mixture.em import Fit, Parameters, Stopping, best_fit, fading
from segmix.mixture.estimators.checks import (
    as_generator,
    as_rows,
    as_values,
    check_amounts,
    check_counts,
    unconverged,
)
from segmix.mixture.estimators.fitted import Fitted
from segmix.mixture.estimators.verbose import Log
from segmix.mixture.rows import Rows
from segmix.threads import cores


class Estimator(Fitted[Parameters]):
    max_iter: int
    tol: float
    n_init: Any
    random_state: Any
    lower_bounds_: list[float]
    converged_: bool
    _n_batches: int
    _kind = "density_estimator"
    _least_iterations = 1

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit to the rows of X, keeping the best of `n_init` starts. Weights count as repeats."""
        self._fit_quietly(X, sample_weight)
        if not self.converged_ and self.tol > 0 and self.max_iter > 0:
            message = f"stopped unconverged after {self.n_iter_} iterations; raise max_iter or tol"
            warnings.warn(unconverged(message), stacklevel=2)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn from another batch, keeping only sums of earlier ones. The first is a full fit."""
        if not self._has_statistics():
            self._fit_quietly(X, sample_weight)
            return self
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier version gets what has been added since."""
        vars(self).update(state)
        for kind in type(self).__mro__:
            if issubclass(kind, Estimator):
                self._fill_in_defaults(kind)
        if "_parameters" in state and "_published" not in state:
            self._publish_again()

    def _fill_in_defaults(self, kind: type) -> None:
        for name, parameter in inspect.signature(kind).parameters.items():
            if parameter.default is not parameter.empty and not hasattr(self, name):
                setattr(self, name, parameter.default)

    def __sklearn_tags__(self) -> Any:
        # Only scikit-learn itself calls this.
        from sklearn.utils import Tags, TargetTags, TransformerTags

        transformer = TransformerTags() if hasattr(self, "transform") else None
        return Tags(self._kind, TargetTags(required=False), transformer_tags=transformer)

    def _fit_quietly(self, X: Any, sample_weight: Any) -> None:
        """`fit`, with no warning if it does not converge."""
        check_counts(self._least_iterations, max_iter=self.max_iter)
        check_amounts(tol=self.tol)
        n_starts = self._n_starts()
        rows = as_rows(as_values(X), sample_weight)
        rng = as_generator(self.random_state)
        with cores():
            fits = [self._logged_run(start, rows, rng) for start in range(n_starts)]
            self._keep(best_fit(fits), rows)
        self._keep_column_names(X)

    def _logged_run(self, start: int, rows: Rows, rng: np.random.Generator) -> Fit[Parameters]:
        log = self._log(rows)
        log.begin(start)
        fit = self._run(rows, rng, replace(self._stopping(), watch=log.iteration))
        log.end(fit)
        return fit

    def _n_starts(self) -> int:
        check_counts(n_init=self.n_init)
        return self.n_init

    def _stopping(self) -> Stopping:
        return Stopping(self.max_iter, self.tol)

    def _log(self, rows: Rows) -> Log:
        return Log()

    @abstractmethod
    def _run(self, rows: Rows, rng: np.random.Generator, stopping: Stopping) -> Fit[Parameters]:
        """Fit from one start."""

    @abstractmethod
    def _step(self, rows: Rows, memory: float) -> tuple[Parameters, Any, float]:
        """New parameters, running statistics and the batch's objective.

        The old statistics weigh `memory`.
        """

    @abstractmethod
    def _mixing_weights(self) -> np.ndarray:
        """(K,): each component's share of the rows."""

    @abstractmethod
    def _implied_statistics(self, counts: np.ndarray) -> Any:
        """The statistics of `counts` (K,) rows that follow the present model exactly."""

    def _has_statistics(self) -> bool:
        return getattr(self, "_statistics", None) is not None

    def _earlier(self) -> Any:
        """The statistics of the earlier batches. After an edit, the new values stand for them."""
        if not self._is_edited():
            return self._statistics
        weights = self._mixing_weights()
        n_rows = self._statistics.counts.sum()
        return self._implied_statistics(n_rows * weights / weights.sum())

    def _keep(self, fit: Fit[Parameters], rows: Rows) -> None:
        """Store a fit in the estimator's attributes."""
        self._publish(fit.parameters)
        self._statistics = fit.statistics
        self._n_batches = 1
        self.n_features_in_ = rows.values.shape[1]
        self.converged_ = fit.converged
        self.n_iter_ = len(fit.objectives)
        self.lower_bounds_ = list(fit.objectives)
        self.lower_bound_ = fit.last_objective
