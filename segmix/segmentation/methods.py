"""The ways to fit classes. Each ends as a Gaussian mixture, so that one classifier serves them all."""

from abc import ABC, abstractmethod
from typing import Any, Generic

import numpy as np

from segmix.mixture.annealing import annealed_centers, annealed_gaussians
from segmix.mixture.covariance import raise_to_floor
from segmix.mixture.em import Fit, Parameters, Stopping, best_fit, expect, run_em
from segmix.mixture.gaussian_family import GaussianFamily, Prior, hard_moments
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers, KMeansFamily, run_kmeans
from segmix.mixture.kmedoids import run_kmedoids
from segmix.mixture.moves import improve_by_moves
from segmix.mixture.rows import Source
from segmix.mixture.seeding import kmeans_plus_plus, rough_kmeans
from segmix.segmentation.problem import Problem
from segmix.settings.segment import FitSettings

PRIOR_SHARE = 1e-6  # of all pixels: felt only by a class of a few pixels
PRIOR_STEPS = 2  # the prior's deviation, in quantization steps
HOTTEST = (1.35, 1.7)  # annealing is tried from each; much hotter, and all components fall together
HOTTEST_ERRORS = (1, 3)  # the same for K-means, in its mean squared error for each feature
EVIDENCE_PIXELS = (
    500  # all the pixels count as this many observations, or the data would never let a class go
)
CONCENTRATION, MEAN_PRECISION, PRIOR_SPREAD = (
    1e-3,
    1e-2,
    0.1,
)  # the last is a share of the data's variance


class Method(ABC, Generic[Parameters]):
    def __init__(self, problem: Problem, settings: FitSettings) -> None:
        self.problem, self.rows, self.settings = problem, problem.rows, settings
        self.stopping = Stopping(settings.max_iter, settings.tol)
        prior = Prior(PRIOR_SHARE, (PRIOR_STEPS * problem.step) ** 2)
        self.gaussian_family = GaussianFamily(
            settings.covariance, 0, problem.floor, prior, problem.position_variances
        )

    def seeds(self, k: int, rng: np.random.Generator) -> Centers:
        return rough_kmeans(self.rows, k, rng)

    @abstractmethod
    def fit(self, seeds: Centers) -> Fit[Parameters]:
        """Fit the summary."""

    @abstractmethod
    def refine(self, parameters: Parameters, source: Source) -> Fit[Parameters]:
        """Run EM on `source` from these parameters."""

    @abstractmethod
    def as_mixture(self, parameters: Parameters, source: Source) -> Gaussians: ...


class GaussianMethod(Method[Gaussians]):
    def fit(self, seeds: Centers) -> Fit[Gaussians]:
        family, start = self.gaussian_family, self.gaussian_family.start(seeds, self.rows)
        starts = [
            start,
            *(
                annealed_gaussians(family, start, self.rows, hottest)
                for hottest in HOTTEST
                if self.settings.anneal
            ),
        ]
        return best_fit(
            [
                improve_by_moves(family, self.refine(it, self.rows), self.rows, self.stopping)
                for it in starts
            ]
        )

    def refine(self, parameters: Gaussians, source: Source) -> Fit[Gaussians]:
        return run_em(self.gaussian_family, parameters, source, self.stopping)

    def as_mixture(self, parameters: Gaussians, source: Source) -> Gaussians:
        return parameters


class KMeansMethod(Method[Any]):
    def fit(self, seeds: Centers) -> Fit[Centers]:
        plain = self.refine(seeds, self.rows)
        error = max(-plain.objectives[-1] / seeds.points.shape[1], self.problem.floor)
        starts = [
            annealed_centers(seeds, self.rows, times * error)
            for times in HOTTEST_ERRORS
            if self.settings.anneal
        ]
        return best_fit([plain, *(self.refine(start, self.rows) for start in starts)])

    def refine(self, parameters: Centers, source: Source) -> Fit[Any]:
        return run_kmeans(
            parameters, source, self.stopping, self.rows.variances().mean() / len(parameters)
        )

    def as_mixture(self, parameters: Centers, source: Source) -> Gaussians:
        """Equal weights and one variance, inertia / (N D)."""
        k, n_features = parameters.points.shape
        sums = expect(KMeansFamily(), parameters, source)
        variance = max(sums.errors.sum() / (sums.counts.sum() * n_features), self.problem.floor)
        return Gaussians.spherical(np.full(k, 1 / k), parameters.points, variance)


class KMedoidsMethod(KMeansMethod):
    def seeds(self, k: int, rng: np.random.Generator) -> Centers:
        return kmeans_plus_plus(self.rows, k, rng, power=1)

    def fit(self, seeds: Centers) -> Fit[Centers]:
        return self.refine(
            Centers(
                self.rows.values[Centers(self.rows.values).nearest(seeds.points)].astype(float)
            ),
            self.rows,
        )

    def refine(self, parameters: Centers, source: Source) -> Fit[Any]:
        return run_kmedoids(parameters.points, self.rows, source, self.stopping)


class VariationalMethod(Method[Any]):
    def __init__(self, problem: Problem, settings: FitSettings) -> None:
        from segmix.mixture import variational  # SciPy is slow to import

        super().__init__(problem, settings)
        d, total = problem.recipe.n_colors, self.rows.weights.sum()
        spread = (
            PRIOR_SPREAD * self.rows.variances()[:d].mean() + self.gaussian_family.prior.variance
        )
        mean = self.rows.weights @ self.rows.values[:, :d] / total
        prior = variational.prior_belief(CONCENTRATION, mean, MEAN_PRECISION, d, spread * np.eye(d))
        self._family = variational.VariationalFamily(
            prior, problem.position_variances, EVIDENCE_PIXELS / total
        )
        self._run = variational.run_variational

    def fit(self, seeds: Centers) -> Fit[Any]:
        return self._run(self._family, hard_moments(seeds, self.rows), self.rows, self.stopping)

    def refine(self, parameters: Any, source: Source) -> Fit[Any]:
        return run_em(self._family, parameters, source, self.stopping)

    def as_mixture(self, parameters: Any, source: Source) -> Gaussians:
        """Without the components that were switched off."""
        kept = parameters.gaussians[np.flatnonzero(parameters.concentrations > 0.1)]
        return Gaussians(
            kept.weights, kept.means, raise_to_floor(kept.covariances, self.problem.floor)
        )


METHODS: dict[str, type[Method[Any]]] = {
    "gmm": GaussianMethod,
    "kmeans": KMeansMethod,
    "kmedoids": KMedoidsMethod,
    "variational": VariationalMethod,
}
