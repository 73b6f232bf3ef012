"""The ways to fit classes. Each ends as a Gaussian mixture, so that one classifier serves them all."""

from abc import ABC, abstractmethod
from typing import Any, Generic

import numpy as np

from segmix.mixture.em import Fit, Parameters, Stopping, expect, run_em
from segmix.mixture.gaussian_family import GaussianFamily, Prior
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers, KMeansFamily, run_kmeans
from segmix.mixture.moves import improve_by_moves
from segmix.mixture.rows import Source
from segmix.mixture.seeding import kmeans_plus_plus, rough_kmeans
from segmix.segmentation.problem import Problem
from segmix.settings.segment import FitSettings

PRIOR_SHARE = 1e-6  # of all pixels: felt only by a class of a few pixels
PRIOR_STEPS = 2  # the prior's deviation, in quantization steps


class Method(ABC, Generic[Parameters]):
    def __init__(self, problem: Problem, settings: FitSettings) -> None:
        self.problem, self.rows, self.settings = problem, problem.rows, settings
        self.stopping = Stopping(settings.max_iter, settings.tol)

    @abstractmethod
    def fit(self, k: int, rng: np.random.Generator) -> Fit[Parameters]:
        """Fit the summary from one random start."""

    @abstractmethod
    def refine(self, parameters: Parameters, source: Source) -> Fit[Parameters]:
        """Run EM on `source` from these parameters."""

    @abstractmethod
    def as_mixture(self, parameters: Parameters, source: Source) -> Gaussians: ...


class GaussianMethod(Method[Gaussians]):
    @property
    def family(self) -> GaussianFamily:
        return GaussianFamily(
            self.settings.covariance,
            floor=self.problem.floor,
            prior=Prior(PRIOR_SHARE, (PRIOR_STEPS * self.problem.step) ** 2),
            fixed_variances=self.problem.position_variances,
        )

    def fit(self, k: int, rng: np.random.Generator) -> Fit[Gaussians]:
        start = self.family.start(rough_kmeans(self.rows, k, rng), self.rows)
        return improve_by_moves(self.family, self.refine(start, self.rows), self.rows, self.stopping)

    def refine(self, parameters: Gaussians, source: Source) -> Fit[Gaussians]:
        return run_em(self.family, parameters, source, self.stopping)

    def as_mixture(self, parameters: Gaussians, source: Source) -> Gaussians:
        return parameters


class KMeansMethod(Method[Centers]):
    def fit(self, k: int, rng: np.random.Generator) -> Fit[Centers]:
        return self.refine(kmeans_plus_plus(self.rows, k, rng), self.rows)

    def refine(self, parameters: Centers, source: Source) -> Fit[Centers]:
        return run_kmeans(parameters, source, self.stopping, self.rows.variances().mean() / len(parameters))

    def as_mixture(self, parameters: Centers, source: Source) -> Gaussians:
        """Equal weights and one variance, inertia / (N D)."""
        k, n_features = parameters.points.shape
        sums = expect(KMeansFamily(), parameters, source)
        variance = max(sums.errors.sum() / (sums.counts.sum() * n_features), self.problem.floor)
        return Gaussians.spherical(np.full(k, 1 / k), parameters.points, variance)


METHODS: dict[str, type[Method[Any]]] = {"gmm": GaussianMethod, "kmeans": KMeansMethod}
