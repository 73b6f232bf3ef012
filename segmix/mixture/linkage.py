"""Joining components bottom-up into classes."""

import numpy as np


def link(points: np.ndarray, n_classes: int, linkage: str) -> np.ndarray:
    """(K,): the class of each of the `points` (K, D).

    The joins are replayed in order, since centroid linkage's heights can fall.
    """
    from scipy.cluster import hierarchy

    groups = np.arange(len(points))
    n_joins = len(points) - n_classes
    if n_joins > 0:
        joined_pairs = hierarchy.linkage(points, linkage)[:n_joins, :2]
        for number, pair in enumerate(joined_pairs, len(points)):
            groups[np.isin(groups, pair)] = number
    _, classes = np.unique(groups, return_inverse=True)
    return classes
