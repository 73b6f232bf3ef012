"""One model from many images, in memory that does not grow with their number."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np

from segmix.batch.outcome import Failure, attempt
from segmix.features.recipe import Recipe
from segmix.features.summary import Summary
from segmix.files.reading import read_picture
from segmix.mixture.rows import Rows, Total
from segmix.segmentation.fitting import Fitted, fit_raster, fit_summary, summary_of, summary_size
from segmix.segmentation.pixel_source import every_pixel
from segmix.settings.segment import FitSettings

POOL_FACTOR = 8  # the running summary is this much larger than the last one, so that thinning it often costs little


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
    paths: Sequence[Path], settings: FitSettings, max_pixels: int, fail: Callable[[Path, Failure], None]
) -> Fitted | None:
    """None if no file could be read."""
    if len(paths) == 1:
        fitted = attempt(lambda: fit_raster(read_picture(paths[0], max_pixels), settings))
        if not isinstance(fitted, Failure):
            return fitted
        fail(paths[0], fitted)
        return None
    rng, size = np.random.default_rng(settings.seed), summary_size(settings)
    pool: Summary | None = None
    read = []
    for path in paths:
        joined = attempt(_join, pool, path, settings, max_pixels)
        if isinstance(joined, Failure):
            fail(path, joined)
        else:
            pool = joined.thinned(POOL_FACTOR * size, rng)
            read.append(path)
    if pool is None:
        return None
    return fit_summary(pool.thinned(size, rng), settings, lambda recipe: FileSource(read, recipe, max_pixels))


def _join(pool: Summary | None, path: Path, settings: FitSettings, max_pixels: int) -> Summary:
    summary = summary_of(read_picture(path, max_pixels), settings)
    return summary if pool is None else pool + summary
