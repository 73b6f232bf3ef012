"""Applying a function of features to every pixel of a picture."""

from collections.abc import Callable, Sequence

import numpy as np

from segmix.features.picture import Picture
from segmix.features.recipe import Recipe, frame_positions
from segmix.threads import spans, thread_each

Reading = Callable[[np.ndarray], Sequence[np.ndarray]]  # features (n, D) to arrays of n rows each


def map_pixels(picture: Picture, recipe: Recipe, reading: Reading, chunk_size: int) -> list[np.ndarray]:
    """One plane of shape (height, width, ...) for each array that `reading` returns."""
    pixels, white = picture.rows, picture.header.white
    if not recipe.position and (table := picture.color_table):
        columns = _fill(lambda span: reading(recipe.colors(table.colors[span], white)), len(table.colors), chunk_size)
        planes = table.spread(*columns)
    else:
        planes = _fill(lambda span: reading(features_of(picture, recipe, span)), len(pixels), chunk_size)
    return [plane.reshape(*picture.shape, *plane.shape[1:]) for plane in planes]


def features_of(picture: Picture, recipe: Recipe, span: slice) -> np.ndarray:
    """The features of a run of pixels, counted in reading order."""
    positions, width = None, picture.header.width
    if recipe.position:
        first, skipped = divmod(span.start, width)
        rows = picture.top + np.arange(first, (span.stop - 1) // width + 1)
        grid = frame_positions(picture.header, rows[:, None], np.arange(width)).reshape(-1, 2)
        positions = grid[skipped : skipped + span.stop - span.start]
    return recipe.features(picture.rows[span], picture.header.white, positions)


def features_at(picture: Picture, recipe: Recipe, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The features of the pixels at `rows` and `columns`, which broadcast together."""
    pixels = picture.rows.take((rows * picture.header.width + columns).ravel(), axis=0)
    positions = frame_positions(picture.header, picture.top + rows, columns).reshape(-1, 2) if recipe.position else None
    return recipe.features(pixels, picture.header.white, positions)


def _fill(compute: Callable[[slice], Sequence[np.ndarray]], length: int, chunk_size: int) -> list[np.ndarray]:
    first, *others = spans(length, chunk_size)
    parts = compute(first)
    wholes = [np.empty((length, *part.shape[1:]), part.dtype) for part in parts]

    def store(span: slice, parts: Sequence[np.ndarray]) -> None:
        for whole, part in zip(wholes, parts):
            whole[span] = part

    store(first, parts)
    thread_each(lambda span: store(span, compute(span)), others)
    return wholes
