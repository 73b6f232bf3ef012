"""Choosing the number of components."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.mixture.covariance import FORMS
from segmix.mixture.em import Stopping, expect, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.kmeans import Centers, KMeansFamily, run_kmeans
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans
from segmix.mixture.ward import join_by_ward

EFFECTIVE_ROWS = (
    400  # BIC on millions of rows pays for any wrinkle, so they count as only this many
)
RESOLUTION = (
    0.002  # of the total variance: no credit for describing anything finer, such as clipped values
)
BRIEF = Stopping(max_iter=4, tol=1e-3)


@dataclass(frozen=True)
class Choice:
    centers: Centers
    scores: dict[int, float]  # BIC for each K; lower is better


def choose_k(
    family: GaussianFamily, rows: Rows, most: int, n_em_steps: int, rng: np.random.Generator
) -> Choice:
    """Each K starts from the one above by Ward's rule, and is scored as a Gaussian mixture after `n_em_steps`."""
    variances = rows.variances()
    n_free = len(variances) - len(family.fixed_variances)
    family = replace(
        family, form="full", floor=max(family.floor, RESOLUTION * variances[:n_free].sum())
    )
    centers, starts, scores = rough_kmeans(rows, min(2 * most, len(rows)), rng), {}, {}
    counts = expect(KMeansFamily(), centers, rows).counts
    for k in range(most, 0, -1):
        fit = run_kmeans(
            join_by_ward(Rows(centers.points, counts + 1e-9), k), rows, BRIEF, variances.mean()
        )
        centers, counts = fit.parameters, fit.statistics.counts
        starts[k] = centers
        score = run_em(
            family, family.start(centers, rows), rows, Stopping(1 + n_em_steps, BRIEF.tol)
        ).objectives[-1]
        n_parameters = FORMS["full"].n_parameters(k, n_free) + k * (len(variances) + 1) - 1
        scores[k] = float(n_parameters * np.log(EFFECTIVE_ROWS) - 2 * EFFECTIVE_ROWS * score)
    return Choice(starts[min(scores, key=scores.__getitem__)], dict(sorted(scores.items())))
