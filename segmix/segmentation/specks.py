"""Folding small pieces of a class into the likeliest class beside them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from segmix.segmentation.pieces import best_hosts, connected_pieces, distinct_pairs, touching


def fold_specks(
    labels: np.ndarray,
    included: np.ndarray | None,
    min_area: int,
    evidence_at: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Labels with no piece under `min_area` that has a neighbor. `evidence_at(places)` gives log densities (n, K)."""
    while True:
        pieces, classes, areas = connected_pieces(labels, included)
        pairs, _ = distinct_pairs(pieces.ravel()[np.column_stack(touching(pieces))])
        is_speck = areas < min_area
        if not is_speck[pairs].any():
            return labels
        places = np.flatnonzero(np.append(is_speck, False)[pieces])
        specks, numbers = pieces.ravel()[places], np.cumsum(is_speck) - 1
        fits = np.array([np.bincount(numbers[specks], logs) for logs in evidence_at(places).T])
        hosts = best_hosts(pairs, areas, is_speck, partial(_fit_in_class, fits, classes, numbers))
        labels = labels.copy()
        labels.ravel()[places] = classes[hosts[specks]]


def _fit_in_class(
    fits: np.ndarray,
    classes: np.ndarray,
    numbers: np.ndarray,
    guests: np.ndarray,
    hosts: np.ndarray,
    _: np.ndarray,
) -> np.ndarray:
    return fits[classes[hosts], numbers[guests]]
