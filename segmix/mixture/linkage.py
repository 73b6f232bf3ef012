"""Joining components bottom-up into classes."""

import numpy as np


def link(points: np.ndarray, n_classes: int, linkage: str) -> np.ndarray:
    """The class of each point. The joins are replayed in order, since centroid linkage's heights can fall."""
    from scipy.cluster import hierarchy

    groups = np.arange(len(points))
    joins = (
        hierarchy.linkage(points, linkage)[: len(points) - n_classes, :2]
        if n_classes < len(points)
        else []
    )
    for number, pair in enumerate(joins, len(points)):
        groups[np.isin(groups, pair)] = number
    return np.unique(groups, return_inverse=True)[1]
