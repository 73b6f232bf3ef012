"""The choices of `init_params`, each as the statistics behind a first M-step."""

import operator
from functools import reduce

import numpy as np

from segmix.mixture.gaussian_family import hard_moments
from segmix.mixture.gaussians import Gaussians, Whitened
from segmix.mixture.kmeans import Centers
from segmix.mixture.moments import Moments
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import draw, kmeans_plus_plus, rough_kmeans
from segmix.threads import spans


def distinct_rows(rows: Rows, n_components: int, rng: np.random.Generator) -> Centers:
    """Rows drawn in proportion to their weights, and none twice if there are enough."""
    if np.count_nonzero(rows.weights) < n_components:
        chosen = draw(rows.weights, n_components, rng)
    else:
        chances = rows.weights / rows.weights.sum()
        chosen = rng.choice(len(rows), n_components, replace=False, p=chances)
    return Centers(rows.values[chosen].astype(float))


SEEDINGS = {
    "kmeans": rough_kmeans,
    "k-means++": kmeans_plus_plus,
    "random_from_data": distinct_rows,
}
INIT_PARAMS = (*SEEDINGS, "random")


def starting_moments(
    init_params: str, rows: Rows, n_components: int, rng: np.random.Generator
) -> Moments:
    """Of the rows nearest to each seed, or for "random", of rows shared out at random."""
    if init_params == "random":
        return _random_moments(rows, n_components, rng)
    centers = SEEDINGS[init_params](rows, n_components, rng)
    return hard_moments(centers, rows)


def _random_moments(rows: Rows, n_components: int, rng: np.random.Generator) -> Moments:
    anchor = rows.values[rows.weights.argmax()].astype(float)
    anchors = np.tile(anchor, (n_components, 1))
    spheres = Gaussians.spherical(np.ones(n_components), anchors, 1)
    evaluator = Whitened(spheres)

    def measure(span: slice) -> Moments:
        chunk = rows[span]
        draws = rng.random((n_components, len(chunk)))
        responsibilities = draws / draws.sum(axis=0)
        return evaluator.moments(chunk.values, responsibilities * chunk.weights, 0.0)

    # On one thread, so that the draws come in one order.
    parts = map(measure, spans(len(rows), spheres.chunk_size))
    return reduce(operator.add, parts)
