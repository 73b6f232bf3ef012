"""Every included pixel of an image, as a source for exact EM."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import chain

import numpy as np

from segmix.features.pixels import features_of
from segmix.features.recipe import Recipe
from segmix.mixture.rows import Rows, Source, Total
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.strips import strips
from segmix.pictures.table import ColorTable, histogram
from segmix.threads import spans, thread_map


def every_pixel(raster: Raster, recipe: Recipe) -> Source:
    if isinstance(raster, Picture) and not recipe.position and ColorTable.holds(raster.rows):
        # A weight equals as many repeats, so counting colors is still exact.
        colors, counts = histogram(_included_pixels(raster))
        return Rows(recipe.colors(colors, raster.header.scale), counts)
    return PixelSource(raster, recipe)


def _included_pixels(picture: Picture) -> np.ndarray:
    """The pixels that are not left out, (n, n_channels)."""
    if picture.included is None:
        return picture.rows
    return picture.pixels[picture.included]


@dataclass(frozen=True)
class PixelSource:
    """Makes the features of each chunk when it is needed, so that they are never all in memory."""

    raster: Raster
    recipe: Recipe

    def total(self, measure: Callable[[Rows], Total], chunk_size: int) -> Total:
        by_strip = (
            self._measures(self.raster.strip(rows), measure, chunk_size)
            for rows in strips(self.raster.header)
        )
        by_chunk = chain.from_iterable(by_strip)
        return reduce(operator.add, (total for total in by_chunk if total is not None))

    def _measures(
        self, strip: Picture, measure: Callable[[Rows], Total], chunk_size: int
    ) -> Iterator[Total | None]:
        """The measure of each chunk, or None for a chunk that is wholly left out."""

        def measure_span(span: slice) -> Total | None:
            rows = Rows.unweighted(features_of(strip, self.recipe, span))
            if strip.included is not None:
                rows = rows[strip.included.ravel()[span]]
            return measure(rows) if len(rows) else None

        return thread_map(measure_span, spans(len(strip.rows), chunk_size))
