"""A start for K-means from many small clusters, joined by Ward's rule. With large K it beats k-means++."""

import numpy as np

from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows

ROUND_SHARE = 0.25  # of the joins that are left, one round makes at most this share; so the cheapest come first


def join_by_ward(clusters: Rows, k: int) -> Centers:
    """Join weighted points down to `k`. A join adds w_a w_b / (w_a + w_b) |a − b|² to the squared error."""
    points, weights = clusters.values.astype(float), clusters.weights.copy()
    while len(points) > k:
        partners, costs = _cheapest_partners(points, weights)
        own = np.arange(len(points))
        mutual = np.flatnonzero((partners[partners] == own) & (own < partners))
        n_wanted = max(int((len(points) - k) * ROUND_SHARE), 1)
        first = (
            mutual[np.argsort(costs[mutual], kind="stable")[:n_wanted]]
            if mutual.size
            else costs.argsort()[:1]
        )
        second = partners[first]
        weights[first] += weights[second]
        points[first] += (points[second] - points[first]) * (weights[second] / weights[first])[
            :, None
        ]
        points, weights = np.delete(points, second, axis=0), np.delete(weights, second)
    return Centers(points)


def _cheapest_partners(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centered, inverses = (
        (points - points.mean(axis=0)).astype(np.float32),
        (1 / weights).astype(np.float32),
    )
    norms, ones = (centered**2).sum(axis=1), np.ones_like(inverses)
    costs = np.column_stack([centered, norms, ones]) @ np.vstack([-2 * centered.T, ones, norms])
    costs /= inverses[:, None] + inverses
    np.fill_diagonal(costs, np.inf)
    partners = costs.argmin(axis=1)
    return partners, costs[np.arange(len(points)), partners]
