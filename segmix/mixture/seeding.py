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
    """Draw each center in proportion to a power of its distance from those before, keeping the best of a few draws."""
    if len(rows) > MAX_SEEDING_ROWS:
        rows = Rows.unweighted(rows.values[draw(rows.weights, MAX_SEEDING_ROWS, rng)])
    chosen = [draw(rows.weights, 1, rng)[0]]
    features = np.ascontiguousarray((rows.values - rows.values[chosen[0]].astype(float)).T)
    closest = norms = np.einsum("dn,dn->n", features, features)
    for _ in range(1, n_clusters):
        candidates = draw(
            rows.weights * closest ** (power / 2) if closest.any() else rows.weights,
            2 + int(np.log(n_clusters)),
            rng,
        )
        distances = (
            norms - 2 * features[:, candidates].T @ features + norms[candidates, None]
        ).clip(0, closest)
        best = np.argmin(distances ** (power / 2) @ rows.weights)
        chosen.append(candidates[best])
        closest = distances[best]
    return Centers(rows.values[chosen].astype(float))


def rough_kmeans(rows: Rows, n_clusters: int, rng: np.random.Generator) -> Centers:
    seeds = kmeans_plus_plus(rows, n_clusters, rng)
    return run_kmeans(seeds, rows, ROUGH_KMEANS, rows.variances().mean()).parameters


def draw(weights: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Indices in proportion to `weights`. A row of weight 3 is drawn just when one of three repeats would be."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, rng.random(size) * cumulative[-1], side="right").clip(
        max=len(weights) - 1
    )
