"""Every included pixel of an image, as a source for exact EM."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce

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
        colors, counts = histogram(
            raster.rows if raster.included is None else raster.pixels[raster.included]
        )
        return Rows(recipe.colors(colors, raster.header.white), counts)
    return PixelSource(raster, recipe)


@dataclass(frozen=True)
class PixelSource:
    """Makes the features of each chunk when it is needed, so that they are never all in memory."""

    raster: Raster
    recipe: Recipe

    def total(self, measure: Callable[[Rows], Total], chunk_size: int) -> Total:
        parts = (
            self._measures(self.raster.strip(rows), measure, chunk_size)
            for rows in strips(self.raster.header)
        )
        return reduce(
            operator.add, (total for part in parts for total in part if total is not None)
        )

    def _measures(
        self, strip: Picture, measure: Callable[[Rows], Total], chunk_size: int
    ) -> Iterator[Total | None]:
        def measure_span(span: slice) -> Total | None:
            rows = Rows.unweighted(features_of(strip, self.recipe, span))
            rows = rows if strip.included is None else rows[strip.included.ravel()[span]]
            return measure(rows) if len(rows) else None

        return thread_map(measure_span, spans(len(strip.rows), chunk_size))
