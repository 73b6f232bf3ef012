"""Folding small pieces of a class into the likeliest class beside them."""

from collections.abc import Callable

import numpy as np

from segmix.segmentation.pieces import Merit, Pieces, best_hosts, connected_pieces


def fold_specks(
    labels: np.ndarray,
    included: np.ndarray | None,
    min_area: int,
    evidence_at: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Labels with no piece under `min_area` that has a neighbor.

    `evidence_at(places)` gives the log densities (n, K) at flat positions.
    """
    while True:
        pieces = connected_pieces(labels, included)
        pairs, _ = pieces.neighbors()
        is_speck = pieces.areas < min_area
        if not is_speck[pairs].any():
            return labels
        # The appended entry is what the −1 of an excluded pixel looks up.
        places = np.flatnonzero(np.append(is_speck, False)[pieces.numbers])
        specks = pieces.numbers.ravel()[places]
        merit = _fit_in_host_class(pieces, is_speck, specks, evidence_at(places))
        hosts = best_hosts(pairs, pieces.areas, is_speck, merit)
        labels = labels.copy()
        labels.ravel()[places] = pieces.labels[hosts[specks]]


def _fit_in_host_class(
    pieces: Pieces, is_speck: np.ndarray, specks: np.ndarray, log_densities: np.ndarray
) -> Merit:
    """Scores a host by the log density of the whole speck in the host's class.

    `specks` (n,) and `log_densities` (n, K) have a row for each pixel that lies in a speck.
    """
    classes = pieces.labels
    ranks = np.cumsum(is_speck) - 1  # of each speck among the specks
    fits = np.array([np.bincount(ranks[specks], logs) for logs in log_densities.T])  # (K, n_specks)
    return lambda guests, hosts, _: fits[classes[hosts], ranks[guests]]
