"""Where a fit starts."""

import numpy as np

from segmix.mixture.em import Stopping
from segmix.mixture.kmeans import Centers, run_kmeans
from segmix.mixture.rows import Rows

MAX_SEEDING_ROWS = 1 << 16  # more rows than this hardly change the seeds
ROUGH_KMEANS = Stopping(max_iter=30, tol=1e-2)  # enough for a start that EM goes on to refine


def kmeans_plus_plus(
    rows: Rows, n_clusters: int, rng: np.random.Generator, power: int = 2
) -> Centers:
    """Draw each center in proportion to a power of its distance from those before.

    Of a few draws for each, the one that leaves the least sum of those powers is kept.
    """
    if len(rows) > MAX_SEEDING_ROWS:
        rows = Rows.unweighted(rows.values[draw(rows.weights, MAX_SEEDING_ROWS, rng)])
    [first] = draw(rows.weights, 1, rng)
    chosen = [first]
    origin = rows.values[first].astype(float)
    features = np.ascontiguousarray((rows.values - origin).T)
    norms = np.einsum("dn,dn->n", features, features)
    closest = norms  # the squared distance from each row to the nearest center so far
    exponent = power / 2
    for _ in range(1, n_clusters):
        n_candidates = 2 + int(np.log(n_clusters))
        chances = rows.weights * closest**exponent if closest.any() else rows.weights
        candidates = draw(chances, n_candidates, rng)
        distances = _squared_distances(features, norms, candidates).clip(0, closest)
        costs = distances**exponent @ rows.weights
        best = np.argmin(costs)
        chosen.append(candidates[best])
        closest = distances[best]
    return Centers(rows.values[chosen].astype(float))


def _squared_distances(features: np.ndarray, norms: np.ndarray, which: np.ndarray) -> np.ndarray:
    """(C, n): from the columns `which` of `features` (D, n) to all, given their squared `norms`."""
    doubled = 2 * features[:, which].T
    return norms - doubled @ features + norms[which, None]


def rough_kmeans(rows: Rows, n_clusters: int, rng: np.random.Generator) -> Centers:
    """Seeds from k-means++, after a short run of K-means."""
    seeds = kmeans_plus_plus(rows, n_clusters, rng)
    return run_kmeans(seeds, rows, ROUGH_KMEANS, rows.variances().mean()).parameters


def draw(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Indices (size,) in proportion to `weights` (n,).

    A row of weight 3 is drawn just when one of three repeats would be.
    """
    cumulative = np.cumsum(weights)
    targets = rng.random(size) * cumulative[-1]
    indices = np.searchsorted(cumulative, targets, side="right")
    return indices.clip(max=len(weights) - 1)
