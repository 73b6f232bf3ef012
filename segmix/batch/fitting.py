"""One model from many images, in memory that does not grow with their number."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from segmix.batch.outcome import Failure, attempt
from segmix.batch.workers import Workers
from segmix.compression.blocks import block_summary, fit_block_model, training_size
from segmix.compression.layers import Layers
from segmix.errors import InputError
from segmix.features.exclusion import Ignored
from segmix.features.recipe import Recipe
from segmix.features.summary import Summary
from segmix.files.reading import read_picture
from segmix.mixture.rows import Rows, Total
from segmix.model import Model
from segmix.segmentation.fitting import Fitted, fit_raster, fit_summary, summary_of, summary_size
from segmix.segmentation.lighting import flattened
from segmix.segmentation.pixel_source import every_pixel
from segmix.segmentation.scribbles import Scribbles
from segmix.settings.compress import BlockSettings
from segmix.settings.segment import FitSettings
from segmix.tasks.base import Input

POOL_FACTOR = 4  # the running summary is this much larger than the last one, so that thinning it often loses little


@dataclass(frozen=True)
class FolderFit:
    settings: FitSettings | BlockSettings
    ignored: tuple[Ignored, ...]
    scribbles: Scribbles | None
    max_pixels: int

    def run(
        self, inputs: Sequence[Input], workers: Workers, tell: Callable[[Input, Failure | Sequence[str]], None]
    ) -> tuple[Model, dict[str, Any]] | None:
        """The model and the facts of its fit, or None if no file could be used. Each input's notes go to `tell`."""
        settings, rng, used = self.settings, np.random.default_rng(self.settings.seed), []
        if self.scribbles and isinstance(settings, FitSettings):
            [painted] = workers.map(partial(self._fit_painted, settings), map(Input.absolute, inputs))
            tell(inputs[0], painted if isinstance(painted, Failure) else ())
            return None if isinstance(painted, Failure) else (painted.model, {"images": 1, **painted.as_json()})
        size = training_size(settings) if isinstance(settings, BlockSettings) else summary_size(settings)
        pool: Summary | None = None
        for item, result in zip(inputs, workers.map(self._summarize, map(Input.absolute, inputs))):
            joined = result if isinstance(result, Failure) else attempt(_join, pool, result[0])
            if isinstance(joined, Failure):
                tell(item, joined)
            elif not isinstance(result, Failure):
                pool = joined.thinned(POOL_FACTOR * size, rng)
                used.append(item)
                tell(item, result[1])
        if pool is None:
            return None
        if isinstance(settings, BlockSettings):
            return fit_block_model(pool, settings), {"images": len(used)}
        fitted = fit_summary(pool.thinned(size, rng), settings, partial(_EveryFile, self, used, workers))
        return fitted.model, {"images": len(used), **fitted.as_json()}

    def measure(self, recipe: Recipe, measure: Callable[[Rows], Total], chunk_size: int, item: Input) -> Total:
        with item.opened(self.max_pixels, self.ignored) as raster:
            return every_pixel(flattened(raster, recipe.flatten), recipe).total(measure, chunk_size)

    def _fit_painted(self, settings: FitSettings, item: Input) -> Fitted:
        with item.opened(self.max_pixels, self.ignored) as raster:
            return fit_raster(flattened(raster, settings.lighting_classes), settings, scribbles=self.scribbles)

    def _summarize(self, item: Input) -> tuple[Summary, tuple[str, ...]]:
        if item.problem:
            raise InputError(item.problem)
        if isinstance(self.settings, BlockSettings):
            layers = Layers.of(read_picture(item.path, self.max_pixels))
            return block_summary(layers, self.settings), layers.notes
        with item.opened(self.max_pixels, self.ignored) as raster:
            return summary_of(flattened(raster, self.settings.lighting_classes), self.settings), raster.header.notes


@dataclass(frozen=True)
class _EveryFile:
    """Every pixel of many files, as a source for EM. At each iteration the workers read them again."""

    fit: FolderFit
    inputs: Sequence[Input]
    workers: Workers
    recipe: Recipe

    def total(self, measure: Callable[[Rows], Total], chunk_size: int) -> Total:
        totals = self.workers.map(
            partial(self.fit.measure, self.recipe, measure, chunk_size), map(Input.absolute, self.inputs)
        )
        return reduce(operator.add, self._checked(totals))

    def _checked(self, totals: Iterable[Total | Failure]) -> Iterator[Total]:
        for item, total in zip(self.inputs, totals):
            if isinstance(total, Failure):
                raise InputError(f"{item.path}: {total.message}")
            yield total


def _join(pool: Summary | None, summary: Summary) -> Summary:
    return summary if pool is None else pool + summary
