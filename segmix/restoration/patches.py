"""Overlapping patches of an image, and their estimates averaged back into one."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from segmix.patches.codebook import SIDE
from segmix.threads import spans, thread_map

TILE_PATCHES = 96  # along a side
_TAPER = np.kaiser(SIDE, 2).astype(np.float32)  # a patch knows its middle best

Estimate = Callable[
    [np.ndarray], tuple[np.ndarray, np.ndarray]
]  # patches (n, SIDE, SIDE, C) to better ones and their weights


def padded(image: np.ndarray) -> np.ndarray:
    return np.pad(image, ((SIDE, SIDE), (SIDE, SIDE), (0, 0)), mode="symmetric")


def windows(image: np.ndarray) -> np.ndarray:
    """A view (rows, columns, SIDE, SIDE, C) of every patch."""
    return np.moveaxis(sliding_window_view(image, (SIDE, SIDE), axis=(0, 1)), 2, -1)


def averaged(
    image: np.ndarray, stride: int, estimate: Estimate, n_channels: int | None = None
) -> np.ndarray:
    """Estimate every patch on a grid of this stride, and give each pixel the weighted mean of what they say of it."""
    wide, n_channels = padded(image), n_channels or image.shape[2]
    grid = windows(wide)[::stride, ::stride]
    tiles = [
        (rows, columns)
        for rows in spans(grid.shape[0], TILE_PATCHES)
        for columns in spans(grid.shape[1], TILE_PATCHES)
    ]

    def tile_sums(tile: tuple[slice, slice]) -> tuple[np.ndarray, np.ndarray]:
        down, across = grid[tile].shape[:2]
        patches, weights = estimate(grid[tile].reshape(down * across, SIDE, SIDE, -1))
        patches, weights = (
            patches.reshape(down, across, SIDE, SIDE, -1),
            weights.reshape(down, across, 1).astype(np.float32),
        )
        shape = (stride * (down - 1) + SIDE, stride * (across - 1) + SIDE)
        sums, totals = np.zeros((*shape, n_channels), np.float32), np.zeros((*shape, 1), np.float32)
        for y, x in np.ndindex(SIDE, SIDE):
            targets, weight = (
                np.s_[y : y + stride * down : stride, x : x + stride * across : stride],
                weights * (_TAPER[y] * _TAPER[x]),
            )
            sums[targets] += patches[:, :, y, x] * weight
            totals[targets] += weight
        return sums, totals

    sums, totals = np.zeros_like(wide[..., :n_channels]), np.zeros_like(wide[..., :1])
    for (rows, columns), parts in zip(tiles, thread_map(tile_sums, tiles)):
        for whole, part in zip((sums, totals), parts):
            whole[stride * rows.start :, stride * columns.start :][
                : part.shape[0], : part.shape[1]
            ] += part
    inner = np.s_[SIDE:-SIDE, SIDE:-SIDE]
    return np.divide(sums[inner], totals[inner], out=sums[inner])
