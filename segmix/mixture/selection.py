"""Choosing the number of components."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Stopping, expect, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.kmeans import Centers, KMeansFamily, run_kmeans
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans
from segmix.mixture.ward import EMPTY_WEIGHT, join_by_ward

# BIC on millions of rows pays for any wrinkle, so they count as only this many.
EFFECTIVE_ROWS = 400
# Of the total variance: no credit for describing anything finer, such as clipped values.
RESOLUTION = 0.002
SURPLUS = 2  # the first clustering has this many times as many centers as the largest K
BRIEF = Stopping(max_iter=4, tol=1e-3)


@dataclass(frozen=True)
class Choice:
    centers: Centers
    scores: dict[int, float]  # BIC for each K; lower is better


def choose_k(
    family: GaussianFamily, rows: Rows, most: int, n_em_steps: int, rng: np.random.Generator
) -> Choice:
    """The centers of the K, up to `most`, with the lowest BIC.

    Each K starts from the one above by Ward's rule, and is scored as a Gaussian mixture after
    `n_em_steps`.
    """
    variances = rows.variances()
    n_free = len(variances) - len(family.fixed_variances)
    finest = RESOLUTION * variances[:n_free].sum()
    family = replace(family, form="full", floor=max(family.floor, finest))
    scoring = Stopping(1 + n_em_steps, BRIEF.tol)  # an objective is taken before its M-step

    centers = rough_kmeans(rows, min(SURPLUS * most, len(rows)), rng)
    counts = expect(KMeansFamily(), centers, rows).counts
    starts = {}
    scores = {}
    for k in range(most, 0, -1):
        joined = join_by_ward(Rows(centers.points, counts + EMPTY_WEIGHT), k)
        clustering = run_kmeans(joined, rows, BRIEF, variances.mean())
        centers = clustering.parameters
        counts = clustering.statistics.counts
        starts[k] = centers
        fit = run_em(family, family.start(centers, rows), rows, scoring)
        scores[k] = _bic(fit.objectives[-1], k, len(variances), n_free)
    best = min(scores, key=lambda k: scores[k])
    return Choice(starts[best], dict(sorted(scores.items())))


def _bic(mean_log_likelihood: float, k: int, n_features: int, n_free: int) -> float:
    """The BIC of `k` Gaussians whose covariances are full in `n_free` features."""
    in_covariances = FORMS["full"].n_parameters(k, n_free)
    in_means = k * n_features
    in_weights = k - 1
    penalty = (in_covariances + in_means + in_weights) * np.log(EFFECTIVE_ROWS)
    return float(penalty - 2 * EFFECTIVE_ROWS * mean_log_likelihood)
