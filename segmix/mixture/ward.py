"""A start for K-means from many small clusters, joined by Ward's rule.

With large K it beats k-means++.
"""

import numpy as np

from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows

# Of the joins that are left, one round makes at most this share; so the cheapest come first.
ROUND_SHARE = 0.25
EMPTY_WEIGHT = 1e-9  # to add to weights that may be 0, since the costs divide by them


def join_by_ward(clusters: Rows, k: int) -> Centers:
    """Join weighted points down to `k`.

    A join adds w_a w_b / (w_a + w_b) |a − b|² to the squared error.
    """
    points = clusters.values.astype(float)
    weights = clusters.weights.copy()
    while len(points) > k:
        n_wanted = max(int((len(points) - k) * ROUND_SHARE), 1)
        first, second = _cheapest_pairs(points, weights, n_wanted)
        weights[first] += weights[second]
        pulls = weights[second] / weights[first]
        points[first] += (points[second] - points[first]) * pulls[:, None]
        points = np.delete(points, second, axis=0)
        weights = np.delete(weights, second)
    return Centers(points)


def _cheapest_pairs(
    points: np.ndarray, weights: np.ndarray, n_wanted: int
) -> tuple[np.ndarray, np.ndarray]:
    """The two sides of up to `n_wanted` joins, of points that are each other's cheapest partner."""
    partners, costs = _cheapest_partners(points, weights)
    own = np.arange(len(points))
    is_mutual = partners[partners] == own
    mutual = np.flatnonzero(is_mutual & (own < partners))
    if mutual.size:
        by_cost = np.argsort(costs[mutual], kind="stable")
        first = mutual[by_cost[:n_wanted]]
    else:  # rounding can leave no choice mutual
        first = costs.argsort()[:1]
    return first, partners[first]


def _cheapest_partners(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of the `points` (n, D), the point that is cheapest to join, and that cost."""
    centered = (points - points.mean(axis=0)).astype(np.float32)
    inverses = (1 / weights).astype(np.float32)
    norms = (centered**2).sum(axis=1)
    ones = np.ones_like(inverses)
    # |a − b|² = [a, |a|², 1] · [−2b, 1, |b|²], so one product gives every pair.
    costs = np.column_stack([centered, norms, ones]) @ np.vstack([-2 * centered.T, ones, norms])
    costs /= inverses[:, None] + inverses
    np.fill_diagonal(costs, np.inf)
    partners = costs.argmin(axis=1)
    return partners, costs[np.arange(len(points)), partners]
