"""The features of a whole image on a coarse grid, kept so that many models can be tried on it."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from segmix.features.lens import Lens
from segmix.features.survey import Survey, survey
from segmix.pictures.grid import Grid
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.strips import widened
from segmix.threads import spans, thread_each

MOST_PLACES = 520_000
MOST_VALUES = 40_000_000


@dataclass(frozen=True)
class Glance:
    lens: Lens
    grid: Grid
    features: np.ndarray  # (n_features, height, width) of the grid, float32
    included: np.ndarray  # (height, width)
    seen: Survey

    @classmethod
    def of(cls, raster: Raster, lens: Lens) -> Self:
        header = raster.header
        n_features = len(lens.features)
        grid = Grid.within(header, min(MOST_PLACES, MOST_VALUES // n_features))
        features = np.empty((n_features, *grid.shape), np.float32)
        included = np.ones(grid.shape, bool)

        def fill(strip: Picture, rows: slice, columns: slice) -> None:
            down, y = grid.rows_in(rows)
            across, x = grid.columns_in(columns)
            view = lens.view(strip, (slice(rows.start - strip.top, rows.stop - strip.top), columns))
            features[:, down, across] = view.on_grid(y - strip.top, x)
            if strip.included is not None:
                included[down, across] = strip.included[np.ix_(y - strip.top, x)]

        for rows in spans(header.height, lens.tile_side):
            wider, _ = widened(rows, lens.reach, header.height)
            tiles = spans(header.width, lens.tile_side)
            thread_each(partial(fill, raster.strip(wider), rows), tiles)
        return cls(lens, grid, features, included, survey(raster, lens))
