"""Fitting a model of classes to a summary of pixels."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from segmix.features.recipe import Recipe
from segmix.features.summary import Summary, summarize
from segmix.mixture.em import Fit, best_fit
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.linkage import link
from segmix.mixture.responsibilities import normalize
from segmix.mixture.rows import Rows, Source
from segmix.models.classes import ColorClasses
from segmix.pictures.picture import Raster
from segmix.segmentation.advice import advice_on
from segmix.segmentation.auto import fit_auto
from segmix.segmentation.classes import as_model
from segmix.segmentation.methods import METHODS, GaussianMethod, Method
from segmix.segmentation.pixel_source import every_pixel
from segmix.segmentation.problem import Problem
from segmix.settings.segment import FitSettings

# `-k auto` tries each K up to the most, on a few rows and with a few steps of EM.
AUTO_ROWS = 2048
AUTO_EM_STEPS = 6

# A last change to a fitted mixture.
Polish = Callable[[Method[Any], Gaussians], Gaussians]


@dataclass(frozen=True)
class Fitted:
    model: ColorClasses
    log_likelihood: float  # mean over the pixels fitted
    lower_bounds: tuple[float, ...]
    converged: bool
    form: str  # of its covariances
    notes: tuple[str, ...]
    has_equal_weights: bool = False
    k_scores: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, model: ColorClasses, fit: Fit[Any], source: Source, form: str) -> "Fitted":
        warning = (
            f"the fit had not converged after {len(fit.objectives)} iterations; "
            "raise --max-iter or --tol"
        )
        notes = () if fit.converged else (warning,)
        measure = partial(_log_likelihood_and_weight, model.mixture)
        total, weight = source.total(measure, model.mixture.chunk_size)
        return cls(model, float(total / weight), fit.objectives, fit.converged, form, notes)

    def as_json(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "fitted_covariance": self.form,
            "equal_weights": self.has_equal_weights,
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
    size = summary_size(settings)
    counts_small = settings.covariance == "auto"  # a form that is named keeps its released labels
    return summarize(raster, settings.space, size, settings.position > 0, rng, counts_small)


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
    k, seeds, k_scores = _number_of_classes(method, rng)
    if settings.covariance == "auto":
        method, first = fit_auto(problem, settings, k, rng)
    else:
        first = method.fit(seeds or method.seeds(k, rng))
    restarts = [method.fit(method.seeds(k, rng)) for _ in range(settings.restarts - 1)]
    fit = best_fit([first, *restarts])

    source: Source = problem.rows
    if settings.sample == "all":
        source = all_pixels(problem.recipe)
        fit = method.refine(fit.parameters, source)
    mixture = method.as_mixture(fit.parameters, source)
    if polish:
        mixture = polish(method, mixture)

    model = as_model(problem, summary, settings.method, mixture, _owners(mixture, settings))
    fitted = Fitted.of(model, fit, source, method.form)
    notes = advice_on(mixture, settings)
    if isinstance(settings.k, int) and k < settings.k:
        notes.insert(0, f"K was lowered from {settings.k} to {k}, the number of distinct colors")
    return replace(
        fitted,
        has_equal_weights=method.has_equal_weights,
        k_scores=k_scores,
        notes=(*notes, *fitted.notes),
    )


def _number_of_classes(
    method: Method[Any], rng: np.random.Generator
) -> tuple[int, Centers | None, dict[int, float]]:
    """K; and if it is chosen here, its centers and the score of each K that was tried."""
    most = method.problem.count_distinct(method.settings.most_classes)
    if method.settings.k != "auto":
        return most, None, {}
    from segmix.mixture.selection import choose_k

    few_rows = method.problem.thinned(AUTO_ROWS, rng)
    n_em_steps = AUTO_EM_STEPS if isinstance(method, GaussianMethod) else 0
    choice = choose_k(method.gaussian_family, few_rows, most, n_em_steps, rng)
    return len(choice.centers), choice.centers, choice.scores


def _owners(mixture: Gaussians, settings: FitSettings) -> np.ndarray:
    """The class of each component, (n_components,)."""
    if settings.merge_to:
        return link(mixture.means, settings.merge_to, settings.linkage)
    return np.arange(len(mixture))


def _log_likelihood_and_weight(mixture: Gaussians, chunk: Rows) -> np.ndarray:
    """(2,): the weighted sum of the chunk's log densities, and the sum of its weights."""
    _, log_densities = normalize(mixture.log_joint(chunk.values))
    return np.array([log_densities @ chunk.weights, chunk.weights.sum()])
