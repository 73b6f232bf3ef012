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
from segmix.mixture.selection import choose_k
from segmix.models.classes import ColorClasses
from segmix.pictures.color import hex_code
from segmix.pictures.picture import Raster
from segmix.segmentation.classes import as_model
from segmix.segmentation.methods import METHODS, GaussianMethod, Method
from segmix.segmentation.pixel_source import every_pixel
from segmix.segmentation.problem import Problem
from segmix.segmentation.scribbles import Scribbles, fit_painted
from segmix.settings.segment import FitSettings

MOST_AUTO_CLASSES, AUTO_ROWS, AUTO_EM_STEPS = 12, 2048, 6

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
            notes = [
                *notes,
                f"the fit had not converged after {len(fit.objectives)} iterations; raise --max-iter or --tol",
            ]
        total, weight = source.total(partial(_evidence, model.mixture), model.mixture.chunk_size)
        return cls(
            model, float(total / weight), fit.objectives, fit.converged, tuple(notes), k_scores
        )

    def as_json(self) -> dict[str, Any]:
        facts = {
            "log_likelihood": self.log_likelihood,
            "iterations": len(self.lower_bounds),
            "converged": self.converged,
        }
        scores = (
            {"k_scores": [{"k": k, "bic": round(bic, 2)} for k, bic in self.k_scores.items()]}
            if self.k_scores
            else {}
        )
        return {
            **facts,
            "lower_bounds": [round(bound, 7) for bound in self.lower_bounds],
            **scores,
            "notes": list(self.notes),
        }


def summary_size(settings: FitSettings) -> int:
    return settings.sample if isinstance(settings.sample, int) else int(FitSettings.sample)


def summary_of(raster: Raster, settings: FitSettings) -> Summary:
    rng = np.random.default_rng(settings.seed)
    return summarize(raster, settings.space, summary_size(settings), settings.position > 0, rng)


def fit_raster(
    raster: Raster, settings: FitSettings, smooth: float = 0, scribbles: Scribbles | None = None
) -> Fitted:
    """`raster` is already flattened, if the settings ask for that."""
    summary, polish = summary_of(raster, settings), None
    if scribbles:
        return _fit_scribbles(raster, summary, settings, scribbles)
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
    """With `sample="all"`, the fit of the summary is only the start of exact EM on `all_pixels`."""
    problem, rng = Problem.of(summary, settings), np.random.default_rng(settings.seed)
    method = METHODS[settings.method](problem, settings)
    first, k_scores = _first_seeds(method, rng)
    fit = best_fit(
        [
            method.fit(method.seeds(len(first), rng) if restart else first)
            for restart in range(settings.restarts)
        ]
    )
    source: Source = problem.rows
    if settings.sample == "all":
        source = all_pixels(problem.recipe)
        fit = method.refine(fit.parameters, source)
    mixture = method.as_mixture(fit.parameters, source)
    mixture = polish(problem.recipe, method.gaussian_family, mixture) if polish else mixture
    owners = (
        link(mixture.means, settings.merge_to, settings.linkage)
        if settings.merge_to
        else np.arange(len(mixture))
    )
    is_lowered = isinstance(settings.k, int) and len(first) < settings.k
    notes = (
        [f"K was lowered from {settings.k} to {len(first)}, the number of distinct colors"]
        if is_lowered
        else []
    )
    return Fitted.of(
        as_model(problem, summary, settings.method, mixture, owners), fit, source, notes, k_scores
    )


def _first_seeds(method: Method[Any], rng: np.random.Generator) -> tuple[Centers, dict[int, float]]:
    if isinstance(k := method.settings.k, int):
        return method.seeds(method.problem.count_distinct(k), rng), {}
    kept, weights = thin(method.rows.values, method.rows.weights, AUTO_ROWS, rng)
    most, n_em_steps = (
        method.problem.count_distinct(MOST_AUTO_CLASSES),
        AUTO_EM_STEPS * isinstance(method, GaussianMethod),
    )
    choice = choose_k(
        method.gaussian_family, Rows(method.rows.values[kept], weights), most, n_em_steps, rng
    )
    return choice.centers, choice.scores


def _fit_scribbles(
    raster: Raster, summary: Summary, settings: FitSettings, scribbles: Scribbles
) -> Fitted:
    problem, rng = Problem.of(summary, settings), np.random.default_rng(settings.seed)
    method, painted = GaussianMethod(problem, settings), scribbles.rows(raster, problem.recipe)
    tries = [
        fit_painted(
            method.gaussian_family, problem.rows, painted, int(settings.k), method.stopping, rng
        )
        for _ in range(settings.restarts)
    ]
    fit, owners = max(tries, key=lambda attempt: attempt[0].objectives[-1])
    model = as_model(
        problem,
        summary,
        settings.method,
        fit.parameters,
        owners,
        [hex_code(paint) for paint in scribbles.paints],
    )
    return Fitted.of(model, fit, problem.rows, [], {})


def _evidence(mixture: Gaussians, chunk: Rows) -> np.ndarray:
    return np.array(
        [normalize(mixture.log_joint(chunk.values))[1] @ chunk.weights, chunk.weights.sum()]
    )
