"""The fitted model, and the public attributes through which users read and change it."""

from abc import ABC, abstractmethod
from typing import Any, Generic

import numpy as np

from segmix.errors import InputError
from segmix.mixture.em import Parameters
from segmix.mixture.estimators.checks import as_points, as_values, not_fitted
from segmix.mixture.estimators.frames import check_same_columns, column_names


class Fitted(ABC, Generic[Parameters]):
    """The attributes are copies, so an edit in place shows as a difference from the fit."""

    _points_name = "means_"  # the attribute (K, D) that every model of this kind has

    @abstractmethod
    def _attributes(self, parameters: Parameters) -> dict[str, np.ndarray]:
        """The public attributes that stand for `parameters`, by name."""

    @abstractmethod
    def _assigned_model(self) -> Parameters:
        """The parameters that the public attributes stand for."""

    def _publish(self, parameters: Parameters) -> None:
        published = self._attributes(parameters)
        self._parameters = parameters
        self._published = published
        for name, array in published.items():
            setattr(self, name, array.copy())

    def _publish_again(self) -> None:
        """For a pickle of version 0.1.0, whose attributes share memory with its parameters."""
        self._published = {}
        for name, array in self._attributes(self._parameters).items():
            # A stored value stands, since this machine may round in another way.
            stored = getattr(self, name, array)
            self._published[name] = np.array(stored)
            setattr(self, name, np.array(stored))

    def _is_edited(self) -> bool:
        """Whether the public attributes hold anything but what a fit left there."""
        if not hasattr(self, "_published"):
            return True
        return not all(
            np.array_equal(getattr(self, name, ()), array)
            for name, array in self._published.items()
        )

    def _model(self) -> Parameters:
        """The parameters to predict with."""
        return self._assigned_model() if self._is_edited() else self._parameters

    def _attribute(self, name: str) -> Any:
        if not hasattr(self, name):
            kind = type(self).__name__
            raise not_fitted(f"this {kind} is not fitted yet; call fit first, or assign {name}")
        return getattr(self, name)

    def _points(self) -> np.ndarray:
        """(K, D): the means or centers."""
        return as_points(self._points_name, self._attribute(self._points_name))

    def _values(self, X: Any) -> np.ndarray:
        """X as rows that the fitted model can take."""
        n_features = self._points().shape[1]
        check_same_columns(getattr(self, "feature_names_in_", None), column_names(X))
        values = as_values(X)
        if values.shape[1] != n_features:
            raise InputError(
                f"X has {values.shape[1]} features, but {type(self).__name__} "
                f"is expecting {n_features} features as input"
            )
        return values

    def _keep_column_names(self, X: Any) -> None:
        names = column_names(X)
        if names is not None:
            self.feature_names_in_ = names
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
