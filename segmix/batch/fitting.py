"""One model from many images, in memory that does not grow with their number."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from segmix.batch.outcome import Failure, attempt
from segmix.compression.blocks import block_summary, fit_block_model, training_size
from segmix.compression.layers import Layers
from segmix.features.recipe import Recipe
from segmix.features.summary import Summary
from segmix.files.reading import read_picture
from segmix.mixture.rows import Rows, Total
from segmix.model import Model
from segmix.segmentation.fitting import fit_summary, summary_of, summary_size
from segmix.segmentation.pixel_source import every_pixel
from segmix.settings.compress import BlockSettings
from segmix.settings.segment import FitSettings

POOL_FACTOR = 4  # the running summary is this much larger than the last one, so that thinning it often loses little


@dataclass(frozen=True)
class FileSource:
    """Every pixel of many files, read again at each iteration."""

    paths: Sequence[Path]
    recipe: Recipe
    max_pixels: int

    def total(self, measure: Callable[[Rows], Total], chunk_size: int) -> Total:
        sources = (every_pixel(read_picture(path, self.max_pixels), self.recipe) for path in self.paths)
        return reduce(operator.add, (source.total(measure, chunk_size) for source in sources))


def fit_files(
    paths: Sequence[Path], settings: FitSettings | BlockSettings, max_pixels: int, fail: Callable[[Path, Failure], None]
) -> tuple[Model, dict[str, Any]] | None:
    """The model and the facts of its fit, or None if no file could be read."""
    size = training_size(settings) if isinstance(settings, BlockSettings) else summary_size(settings)
    rng, read = np.random.default_rng(settings.seed), []
    pool: Summary | None = None
    for path in paths:
        joined = attempt(partial(_summarize, settings, max_pixels), path)
        joined = joined if pool is None or isinstance(joined, Failure) else attempt(operator.add, pool, joined)
        if isinstance(joined, Failure):
            fail(path, joined)
        else:
            pool = joined.thinned(POOL_FACTOR * size, rng)
            read.append(path)
    if pool is None:
        return None
    if isinstance(settings, BlockSettings):
        return fit_block_model(pool, settings), {}
    fitted = fit_summary(pool.thinned(size, rng), settings, lambda recipe: FileSource(read, recipe, max_pixels))
    return fitted.model, fitted.as_json()


def _summarize(settings: FitSettings | BlockSettings, max_pixels: int, path: Path) -> Summary:
    picture = read_picture(path, max_pixels)
    return (
        block_summary(Layers.of(picture), settings)
        if isinstance(settings, BlockSettings)
        else summary_of(picture, settings)
    )
