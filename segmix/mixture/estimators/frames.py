"""Data frames in and out. pandas and Polars are imported only if asked for."""

import importlib
import sys
from typing import Any

import numpy as np

from segmix.errors import InputError, UsageError

CONTAINERS = ("default", "pandas", "polars")
MAX_NAMES_SHOWN = 5


def column_names(X: Any) -> np.ndarray | None:
    """(D,): the names of a frame's columns, if all are strings."""
    names = list(getattr(X, "columns", ()))
    if names and all(isinstance(name, str) for name in names):
        return np.array(names, dtype=object)
    return None


def check_same_columns(fitted: np.ndarray | None, given: np.ndarray | None) -> None:
    """Refuse other names, or another order. scikit-learn's conformance tests fix the wording."""
    if fitted is None or given is None or np.array_equal(fitted, given):
        return
    unseen = set(given) - set(fitted)
    missing = set(fitted) - set(given)
    lines = ["The feature names should match those that were passed during fit."]
    if unseen:
        lines += ["Feature names unseen at fit time:", *_listed(unseen)]
    if missing:
        lines += ["Feature names seen at fit time, yet now missing:", *_listed(missing)]
    if not unseen and not missing:
        lines.append("Feature names must be in the same order as they were in fit.")
    lines.append("Pass X[estimator.feature_names_in_].")
    raise InputError("\n".join(lines))


def _listed(names: set[str]) -> list[str]:
    lines = [f"- {name}" for name in sorted(names)]
    if len(lines) > MAX_NAMES_SHOWN:
        return [*lines[:MAX_NAMES_SHOWN], "- ..."]
    return lines


def default_container() -> str:
    """What scikit-learn's `set_config` asks of all transformers, if it is in use."""
    sklearn = sys.modules.get("sklearn")
    return sklearn.get_config().get("transform_output", "default") if sklearn else "default"


def as_frame(container: str, values: np.ndarray, names: np.ndarray, X: Any) -> Any:
    """`values` (n, K) in a frame of pandas or Polars. The first keeps the index of X."""
    try:
        library = importlib.import_module(container)
    except ImportError:
        message = f"output as {container} needs that package; pip install {container}"
        raise UsageError(message) from None
    if container == "polars":
        return library.DataFrame(values, schema=list(names), orient="row")
    index = X.index if isinstance(X, library.DataFrame) else None
    return library.DataFrame(values, index=index, columns=names)
