"""Checks on what an estimator is given. scikit-learn's conformance tests fix some wording."""

import math
import sys
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from segmix.errors import InputError, NotFittedError, UsageError
from segmix.mixture.rows import Rows


def as_values(X: Any) -> np.ndarray:
    """X as an array (n_samples, n_features) of finite real numbers."""
    if hasattr(X, "toarray"):
        raise InputError("sparse data is not supported; pass X.toarray()")
    values = np.asarray(X)
    if values.dtype.kind == "c":
        raise InputError(
            "Complex data not supported; pass the real and imaginary parts as features"
        )
    if values.dtype.kind not in "fiub":
        values = values.astype(float)
    if values.ndim != 2:
        raise InputError(
            f"X has shape {values.shape}. Reshape your data to (n_samples, n_features)"
        )
    for length, what in zip(values.shape, ("sample", "feature")):
        if not length:
            raise InputError(
                f"X has 0 {what}(s) (shape={values.shape}) while a minimum of 1 is required."
            )
    if not np.isfinite(values).all():
        raise InputError("X contains NaN or infinity; drop or fill those rows")
    return values


def as_rows(values: np.ndarray, sample_weight: Any) -> Rows:
    if sample_weight is None:
        return Rows.unweighted(values)
    weights = as_array("sample_weight", sample_weight, (len(values),))
    if weights.min() < 0 or not weights.any():
        raise InputError(
            "sample_weight must not be negative or all zero; give some row a positive weight"
        )
    return Rows(values, weights)


def as_array(name: str, given: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(given, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise UsageError(
            f"{name} must hold finite numbers in the shape {shape}; its shape is {array.shape}"
        )
    return array


def as_mixing_weights(given: Any, n_components: int) -> np.ndarray:
    weights = as_array("weights_init", given, (n_components,))
    if weights.min() < 0 or not np.isclose(weights.sum(), 1):
        raise UsageError("weights_init must be at least 0 and sum to 1")
    return weights


def as_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    return np.random.default_rng(random_state)


def check_counts(**counts: Any) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or count < 1:
            raise UsageError(f"{name} must be a whole number of at least 1, not {count!r}")


def check_amounts(**amounts: Any) -> None:
    for name, amount in amounts.items():
        if not isinstance(amount, Real) or not 0 <= float(amount) < math.inf:
            raise UsageError(f"{name} must be a finite number of at least 0, not {amount!r}")


def check_positive(**amounts: Any) -> None:
    for name, amount in amounts.items():
        if not isinstance(amount, Real) or not 0 < float(amount) < math.inf:
            raise UsageError(f"{name} must be a finite number over 0, not {amount!r}")


def check_choice(name: str, given: Any, choices: Collection[str]) -> None:
    if given not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {given!r}")


def not_fitted(message: str) -> NotFittedError:
    """Where scikit-learn is in use, also its error of that name, which its tools catch."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", None)
    if not theirs:
        return NotFittedError(message)
    both = type("NotFittedError", (NotFittedError, theirs), {})
    return both(message)


def check_enough_rows(rows: Rows, n_components: int) -> None:
    if len(rows) < n_components:
        raise InputError(
            f"n_samples={len(rows)} is too few for {n_components} components; ask for fewer"
        )
