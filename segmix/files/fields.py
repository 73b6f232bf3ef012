"""Checked fields of a JSON document. Each problem is a ValueError that names its key."""

from typing import Any

import numpy as np

MAX_MAGNITUDE = 1e100

Document = dict[str, Any]


def numbers(
    document: Document, key: str, shape: tuple[int, ...], most: float = MAX_MAGNITUDE
) -> np.ndarray:
    array = np.array(document[key], float)
    is_sound = array.shape == shape and bool((abs(array) < most).all())
    require(is_sound, f"{key} must be finite, of shape {shape}")
    return array


def texts(document: Document, key: str, count: int) -> tuple[str, ...]:
    items = document[key]
    is_list = isinstance(items, list) and len(items) == count
    is_sound = is_list and all(isinstance(item, str) for item in items)
    require(is_sound, f"{key} must be a list of {count} texts in quotes")
    return tuple(items)


def require(condition: bool | np.bool, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
