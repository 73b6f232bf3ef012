"""Fitting a model of classes to a summary of pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from segmix.features.color import lab
from segmix.features.display import false_color
from segmix.features.picture import Raster, color_channels, to_bytes
from segmix.features.recipe import Recipe
from segmix.features.summary import Summary, summarize
from segmix.mixture.em import best_fit
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.responsibilities import likeliest, normalize
from segmix.mixture.rows import Rows, Source
from segmix.model import Model, default_names
from segmix.segmentation.methods import METHODS, GaussianMethod
from segmix.segmentation.pixel_source import every_pixel
from segmix.segmentation.problem import Problem
from segmix.settings.segment import FitSettings

SOFT_SHARE = 1e-9  # gives a color to a class that is nowhere the likeliest


@dataclass(frozen=True)
class Fitted:
    model: Model
    log_likelihood: float  # mean over the pixels fitted
    lower_bounds: tuple[float, ...]
    converged: bool
    notes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        facts = {"log_likelihood": self.log_likelihood, "iterations": len(self.lower_bounds)}
        return facts | {"converged": self.converged, "notes": list(self.notes)}


def summary_size(settings: FitSettings) -> int:
    return settings.sample if isinstance(settings.sample, int) else int(FitSettings.sample)


def summary_of(raster: Raster, settings: FitSettings) -> Summary:
    rng = np.random.default_rng(settings.seed)
    return summarize(raster, settings.space, summary_size(settings), settings.position > 0, rng)


def fit_raster(raster: Raster, settings: FitSettings, smooth: float = 0) -> Fitted:
    polish = None
    if smooth:
        from segmix.segmentation.smoothing import refit_smoothly

        polish = partial(refit_smoothly, raster, smooth)
    return fit_summary(summary_of(raster, settings), settings, partial(every_pixel, raster), polish)


def fit_summary(
    summary: Summary,
    settings: FitSettings,
    all_pixels: Callable[[Recipe], Source],
    polish: Callable[[Recipe, GaussianFamily, Gaussians], Gaussians] | None = None,
) -> Fitted:
    """With `sample="all"`, the fit of the summary is only the start of exact EM on `all_pixels`."""
    problem, rng = Problem.of(summary, settings.position), np.random.default_rng(settings.seed)
    method = METHODS[settings.method](problem, settings)
    k = problem.count_distinct(settings.k)
    fit = best_fit([method.fit(k, rng) for _ in range(settings.restarts)])
    source: Source = problem.rows
    if settings.sample == "all":
        source = all_pixels(problem.recipe)
        fit = method.refine(fit.parameters, source)
    mixture = method.as_mixture(fit.parameters, source)
    if polish and isinstance(method, GaussianMethod):
        mixture = polish(problem.recipe, method.family, mixture)
    colors = _class_colors(mixture, problem.rows, summary)
    order = np.argsort(lab(colors, 1)[0], kind="stable")
    model = Model(problem.recipe, settings.method, mixture[order], to_bytes(colors[order], 1), default_names(k))
    notes = [f"K was lowered from {settings.k} to {k}, the number of distinct colors"] if k < settings.k else []
    if not fit.converged:
        notes.append(f"the fit had not converged after {len(fit.objectives)} iterations; raise --max-iter or --tol")
    score = mean_log_likelihood(mixture, source)
    return Fitted(model, score, fit.objectives, fit.converged, tuple(notes))


def mean_log_likelihood(mixture: Gaussians, source: Source) -> float:
    total, weight = source.total(_Evidence(mixture), mixture.chunk_size)
    return float(total / weight)


@dataclass(frozen=True)
class _Evidence:  # not a closure, because it may be sent to other processes
    mixture: Gaussians

    def __call__(self, chunk: Rows) -> np.ndarray:
        return np.array([normalize(self.mixture.log_joint(chunk.values))[1] @ chunk.weights, chunk.weights.sum()])


def _class_colors(mixture: Gaussians, rows: Rows, summary: Summary) -> np.ndarray:
    """The mean sRGB color of each class's pixels from 0 to 1."""
    values = summary.values
    shown = color_channels(values / summary.white) if summary.white else false_color(values, values)

    def measure(chunk: Rows) -> np.ndarray:
        responsibilities, _ = normalize(mixture.log_joint(chunk.values[:, :-3]))
        members = (likeliest(responsibilities) == np.arange(len(mixture))[:, None]) + SOFT_SHARE * responsibilities
        return (members * chunk.weights) @ np.column_stack([chunk.values[:, -3:], np.ones(len(chunk))])

    totals = Rows(np.hstack([rows.values, shown]), rows.weights).total(measure, mixture.chunk_size)
    return totals[:, :3] / totals[:, 3:]
