"""Deterministic annealing: EM with softened responsibilities, cooled step by step.

The softer the responsibilities are, the fewer local optima EM feels.
"""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.em import Stopping, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.moments import Moments
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows

STAGE = Stopping(max_iter=25, tol=1e-4)
N_STAGES = 5
KMEANS_COOLING = 16  # the first stage's temperature over the last one's


@dataclass(frozen=True)
class TemperedFamily(GaussianFamily):
    temperature: float = 1.0

    def assign(self, log_joint: np.ndarray, chunk: Rows) -> tuple[np.ndarray, np.ndarray]:
        """r_k ∝ p(x, k) ** (1 / T); the objective is then minus the free energy."""
        shares, log_evidence = normalize(log_joint / self.temperature, chunk.weights)
        return shares, self.temperature * log_evidence


@dataclass(frozen=True)
class SoftKMeansFamily(TemperedFamily):
    """Equal weights and unit variances, held fixed: r_k ∝ exp(−|x − c_k|² / 2T).

    As T falls to 0 it is K-means.
    """

    def update(self, parameters: Gaussians | None, statistics: Moments) -> Gaussians:
        return unit_spheres(statistics.means)


def unit_spheres(means: np.ndarray) -> Gaussians:
    """Gaussians of equal weight and variance 1 at `means` (K, D)."""
    weights = np.full(len(means), 1 / len(means))
    return Gaussians.spherical(weights, means, 1)


def annealed_gaussians(
    family: GaussianFamily, mixture: Gaussians, rows: Rows, hottest: float
) -> Gaussians:
    """A start for plain EM, cooled from `hottest` to one stage above a temperature of 1."""
    for temperature in np.geomspace(hottest, 1, N_STAGES, endpoint=False):
        tempered = TemperedFamily(**vars(family), temperature=temperature)
        mixture = run_em(tempered, mixture, rows, STAGE).parameters
    return mixture


def annealed_centers(centers: Centers, rows: Rows, hottest: float) -> Centers:
    """A start for K-means. `hottest` is a variance."""
    mixture = unit_spheres(centers.points)
    for temperature in np.geomspace(hottest, hottest / KMEANS_COOLING, N_STAGES):
        family = SoftKMeansFamily(temperature=temperature)
        stage = Stopping(STAGE.max_iter, STAGE.tol * temperature)
        mixture = run_em(family, mixture, rows, stage).parameters
    return Centers(mixture.means)
