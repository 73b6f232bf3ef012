"""Making planes, which hold a value for each pixel, a chunk at a time and on threads."""

from collections.abc import Callable, Sequence

import numpy as np

from segmix.pictures.picture import Picture
from segmix.threads import spans, thread_each

TILE_CHUNK_PIXELS = 40_000

Tile = tuple[slice, slice]  # rows and columns
Reading = Callable[[np.ndarray], Sequence[np.ndarray]]  # a chunk to arrays of n rows each
SpanReading = Callable[[slice], Sequence[np.ndarray]]  # the same for a run of n places


def map_colors(picture: Picture, reading: Reading, chunk_size: int) -> list[np.ndarray]:
    """A plane (height, width, ...) for each array that `reading` makes of pixels (n, n_channels).

    Where it pays, each distinct color is read only once.
    """
    table = picture.color_table
    if table is None:
        pixels = picture.rows
        return map_spans(picture, lambda span: reading(pixels[span]), chunk_size)
    columns = _fill(lambda span: reading(table.colors[span]), len(table.colors), chunk_size)
    return _as_planes(table.spread(*columns), picture)


def map_spans(picture: Picture, reading: SpanReading, chunk_size: int) -> list[np.ndarray]:
    """The same for a `reading` of runs of pixels, counted in reading order."""
    columns = _fill(reading, len(picture.rows), chunk_size)
    return _as_planes(columns, picture)


def map_tiles(
    shape: tuple[int, int],
    tiles: Sequence[Tile],
    make: Callable[[Tile], np.ndarray],
    reading: Reading,
    n_planes: int,
) -> list[np.ndarray]:
    """The same for a `reading` of values (n_planes, n), which `make` gives as planes of a tile."""
    samples = reading(np.ones((n_planes, 1), np.float32))  # tell the type and shape of each whole
    wholes = [np.empty((*shape, *sample.shape[1:]), sample.dtype) for sample in samples]

    def fill(tile: Tile) -> None:
        planes = make(tile)
        _, height, width = planes.shape
        for rows in spans(height, max(TILE_CHUNK_PIXELS // width, 1)):
            parts = reading(planes[:, rows].reshape(n_planes, -1))
            for whole, part in zip(wholes, parts):
                whole[tile][rows] = part.reshape(-1, width, *part.shape[1:])

    thread_each(fill, tiles)
    return wholes


def _as_planes(columns: list[np.ndarray], picture: Picture) -> list[np.ndarray]:
    """Arrays (n, ...) with a row for each pixel, as (height, width, ...)."""
    return [column.reshape(*picture.shape, *column.shape[1:]) for column in columns]


def _fill(reading: SpanReading, length: int, chunk_size: int) -> list[np.ndarray]:
    """The arrays (length, ...) that `reading` makes in chunks; the first tells type and shape."""
    first, *others = spans(length, chunk_size)
    first_parts = reading(first)
    wholes = [np.empty((length, *part.shape[1:]), part.dtype) for part in first_parts]

    def store(span: slice, parts: Sequence[np.ndarray]) -> None:
        for whole, part in zip(wholes, parts):
            whole[span] = part

    store(first, first_parts)
    thread_each(lambda span: store(span, reading(span)), others)
    return wholes
