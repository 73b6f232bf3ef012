"""The features of a picture's pixels: all of them, a run of them, or some here and there."""

import numpy as np

from segmix.features.recipe import Recipe, frame_positions
from segmix.pictures.picture import Picture
from segmix.pictures.planes import Reading, map_colors, map_spans


def map_pixels(
    picture: Picture, recipe: Recipe, reading: Reading, chunk_size: int
) -> list[np.ndarray]:
    """A plane (height, width, ...) for each array that `reading` makes of features (n, D)."""

    def read_span(span: slice) -> list[np.ndarray]:
        return list(reading(features_of(picture, recipe, span)))

    def read_colors(pixels: np.ndarray) -> list[np.ndarray]:
        return list(reading(recipe.colors(pixels, picture.header.scale)))

    if recipe.position:
        return map_spans(picture, read_span, chunk_size)
    return map_colors(picture, read_colors, chunk_size)


def features_of(picture: Picture, recipe: Recipe, span: slice) -> np.ndarray:
    """The features (n, D) of a run of pixels, counted in reading order."""
    positions = _positions_of(picture, span) if recipe.position else None
    return recipe.features(picture.rows[span], picture.header.scale, positions)


def features_at(
    picture: Picture, recipe: Recipe, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The features (n, D) of the pixels at `rows` and `columns`, which broadcast together."""
    places = (rows * picture.header.width + columns).ravel()
    pixels = picture.rows.take(places, axis=0)
    positions = None
    if recipe.position:
        positions = frame_positions(picture.header, picture.top + rows, columns).reshape(-1, 2)
    return recipe.features(pixels, picture.header.scale, positions)


def _positions_of(picture: Picture, span: slice) -> np.ndarray:
    """(n, 2), cut from the positions of the whole rows that the run touches."""
    width = picture.header.width
    first_row, skipped = divmod(span.start, width)
    last_row = (span.stop - 1) // width
    rows = picture.top + np.arange(first_row, last_row + 1)
    grid = frame_positions(picture.header, rows[:, None], np.arange(width)).reshape(-1, 2)
    return grid[skipped : skipped + span.stop - span.start]
