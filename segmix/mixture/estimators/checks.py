"""Checks on what an estimator is given. scikit-learn's conformance tests fix some wording."""

import math
import sys
from collections.abc import Collection
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from segmix.errors import ConvergenceWarning, InputError, NotFittedError, UsageError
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
    """A copy in float64, so that the caller may go on to change what was given."""
    array = np.array(given, dtype=float)
    if array.shape != shape or not np.isfinite(array).all():
        raise UsageError(
            f"{name} must hold finite numbers in the shape {shape}; its shape is {array.shape}"
        )
    return array


def as_points(name: str, given: Any) -> np.ndarray:
    """A copy of means or centers (K, D), of any size."""
    shape = np.shape(given)
    if len(shape) != 2 or 0 in shape:
        raise UsageError(
            f"{name} must have the shape (n_components, n_features); its shape is {shape}"
        )
    return as_array(name, given, shape)


def as_amounts(name: str, given: Any, n_components: int, over: float | None = None) -> np.ndarray:
    """A copy of one number for each component: at least 0, or else more than `over`."""
    amounts = as_array(name, given, (n_components,))
    if over is None and (amounts.min() < 0 or not amounts.any()):
        raise UsageError(f"{name} must be at least 0, and not all 0")
    if over is not None and amounts.min() <= over:
        raise UsageError(f"{name} must all be over {over}; the least is {amounts.min()}")
    return amounts


def as_mixing_weights(given: Any, n_components: int) -> np.ndarray:
    weights = as_array("weights_init", given, (n_components,))
    if weights.min() < 0 or not np.isclose(weights.sum(), 1):
        raise UsageError("weights_init must be at least 0 and sum to 1")
    return weights


def as_generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31 - 1)
    return np.random.default_rng(random_state)


def check_counts(least: int = 1, /, **counts: Any) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or int(count) < least:
            raise UsageError(f"{name} must be a whole number of at least {least}, not {count!r}")


def check_flags(**flags: Any) -> None:
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_):
            raise UsageError(f"{name} must be True or False, not {flag!r}")


def check_amounts(**amounts: Any) -> None:
    for name, amount in amounts.items():
        if not isinstance(amount, Real) or not 0 <= float(amount) < math.inf:
            raise UsageError(f"{name} must be a finite number of at least 0, not {amount!r}")


def check_positive(**amounts: Any) -> None:
    for name, amount in amounts.items():
        if not isinstance(amount, Real) or not 0 < float(amount) < math.inf:
            raise UsageError(f"{name} must be a finite number over 0, not {amount!r}")


def check_choice(name: str, given: Any, choices: Collection[str]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {given!r}")


def check_positive_definite(name: str, matrices: np.ndarray) -> None:
    is_symmetric = np.allclose(matrices, matrices.mT)
    if not is_symmetric or np.linalg.eigvalsh(matrices).min() <= 0:
        raise UsageError(f"{name} must be symmetric and positive definite")


def not_fitted(message: str) -> NotFittedError:
    return _also_scikit_learns(NotFittedError)(message)


def unconverged(message: str) -> ConvergenceWarning:
    return _also_scikit_learns(ConvergenceWarning)(message)


def _also_scikit_learns(ours: type) -> type:
    """Where scikit-learn is in use, also its class of that name, which its users catch."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), ours.__name__, None)
    return _child_of(ours, theirs) if theirs else ours


@cache  # Python shows a warning once for each class
def _child_of(ours: type, theirs: type) -> type:
    return type(ours.__name__, (ours, theirs), {"__module__": ours.__module__})


def check_enough_rows(rows: Rows, n_components: int) -> None:
    if len(rows) < n_components:
        raise InputError(
            f"n_samples={len(rows)} is too few for {n_components} components; ask for fewer"
        )
