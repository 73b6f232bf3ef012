"""Fitting a model of classes to a summary of pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from segmix.features.recipe import Recipe
from segmix.features.summary import Summary, summarize, thin
from segmix.mixture.em import Fit, best_fit
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.linkage import link
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows, Source
from segmix.models.classes import ColorClasses
from segmix.pictures.picture import Raster
from segmix.segmentation.advice import advice_on
from segmix.segmentation.classes import as_model
from segmix.segmentation.methods import METHODS, GaussianMethod, Method
from segmix.segmentation.pixel_source import every_pixel
from segmix.segmentation.problem import Problem
from segmix.settings.segment import FitSettings

# `-k auto` tries each K up to the most, on a few rows and with a few steps of EM.
MOST_AUTO_CLASSES = 12
AUTO_ROWS = 2048
AUTO_EM_STEPS = 6

# A last change to a fitted mixture.
Polish = Callable[[Recipe, GaussianFamily, Gaussians], Gaussians]


@dataclass(frozen=True)
class Fitted:
    model: ColorClasses
    log_likelihood: float  # mean over the pixels fitted
    lower_bounds: tuple[float, ...]
    converged: bool
    notes: tuple[str, ...]
    k_scores: dict[int, float]

    @classmethod
    def of(
        cls,
        model: ColorClasses,
        fit: Fit[Any],
        source: Source,
        notes: list[str],
        k_scores: dict[int, float],
    ) -> "Fitted":
        if not fit.converged:
            warning = (
                f"the fit had not converged after {len(fit.objectives)} iterations; "
                "raise --max-iter or --tol"
            )
            notes = [*notes, warning]
        measure = partial(_log_likelihood_and_weight, model.mixture)
        total, weight = source.total(measure, model.mixture.chunk_size)
        log_likelihood = float(total / weight)
        return cls(model, log_likelihood, fit.objectives, fit.converged, tuple(notes), k_scores)

    def as_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "log_likelihood": self.log_likelihood,
            "iterations": len(self.lower_bounds),
            "converged": self.converged,
            "lower_bounds": [round(bound, 7) for bound in self.lower_bounds],
        }
        if self.k_scores:
            scores = self.k_scores.items()
            record["k_scores"] = [{"k": k, "bic": round(bic, 2)} for k, bic in scores]
        record["notes"] = list(self.notes)
        return record


def summary_size(settings: FitSettings) -> int:
    return settings.sample if isinstance(settings.sample, int) else int(FitSettings.sample)


def summary_of(raster: Raster, settings: FitSettings) -> Summary:
    rng = np.random.default_rng(settings.seed)
    return summarize(raster, settings.space, summary_size(settings), settings.position > 0, rng)


def fit_raster(raster: Raster, settings: FitSettings, smooth: float = 0) -> Fitted:
    """`raster` is already flattened, if the settings ask for that."""
    summary = summary_of(raster, settings)
    polish = None
    if smooth and settings.method == "gmm" and not settings.merge_to:
        from segmix.segmentation.smoothing import refit_smoothly

        polish = partial(refit_smoothly, raster, smooth)
    return fit_summary(summary, settings, partial(every_pixel, raster), polish)


def fit_summary(
    summary: Summary,
    settings: FitSettings,
    all_pixels: Callable[[Recipe], Source],
    polish: Polish | None = None,
) -> Fitted:
    """With `sample="all"`, the summary's fit is only the start of exact EM on `all_pixels`."""
    problem = Problem.of(summary, settings)
    rng = np.random.default_rng(settings.seed)
    method = METHODS[settings.method](problem, settings)
    seeds, k_scores = _first_seeds(method, rng)
    fit = _best_of_restarts(method, seeds, rng)

    source: Source = problem.rows
    if settings.sample == "all":
        source = all_pixels(problem.recipe)
        fit = method.refine(fit.parameters, source)
    mixture = method.as_mixture(fit.parameters, source)
    if polish:
        mixture = polish(problem.recipe, method.gaussian_family, mixture)

    model = as_model(problem, summary, settings.method, mixture, _owners(mixture, settings))
    notes = []
    if isinstance(settings.k, int) and len(seeds) < settings.k:
        notes.append(
            f"K was lowered from {settings.k} to {len(seeds)}, the number of distinct colors"
        )
    notes += advice_on(mixture, settings)
    return Fitted.of(model, fit, source, notes, k_scores)


def _first_seeds(method: Method[Any], rng: np.random.Generator) -> tuple[Centers, dict[int, float]]:
    """The centers to start from and, if K is chosen here, the score of each K that was tried."""
    k = method.settings.k
    if isinstance(k, int):
        return method.seeds(method.problem.count_distinct(k), rng), {}
    from segmix.mixture.selection import choose_k

    kept, weights = thin(method.rows.values, method.rows.weights, AUTO_ROWS, rng)
    few_rows = Rows(method.rows.values[kept], weights)
    most = method.problem.count_distinct(MOST_AUTO_CLASSES)
    n_em_steps = AUTO_EM_STEPS if isinstance(method, GaussianMethod) else 0
    choice = choose_k(method.gaussian_family, few_rows, most, n_em_steps, rng)
    return choice.centers, choice.scores


def _best_of_restarts(method: Method[Any], first: Centers, rng: np.random.Generator) -> Fit[Any]:
    fits = [method.fit(first)]
    for _ in range(method.settings.restarts - 1):
        fits.append(method.fit(method.seeds(len(first), rng)))
    return best_fit(fits)


def _owners(mixture: Gaussians, settings: FitSettings) -> np.ndarray:
    """The class of each component, (n_components,)."""
    if settings.merge_to:
        return link(mixture.means, settings.merge_to, settings.linkage)
    return np.arange(len(mixture))


def _log_likelihood_and_weight(mixture: Gaussians, chunk: Rows) -> np.ndarray:
    """(2,): the weighted sum of the chunk's log densities, and the sum of its weights."""
    _, log_densities = normalize(mixture.log_joint(chunk.values))
    return np.array([log_densities @ chunk.weights, chunk.weights.sum()])
