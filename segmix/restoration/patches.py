"""Overlapping patches of an image, and their estimates averaged back into one."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from segmix.patches.codebook import SIDE
from segmix.threads import spans, thread_map

TILE_PATCHES = 96  # along a side
_TAPER = np.kaiser(SIDE, 2).astype(np.float32)  # a patch knows its middle best

# From patches (n, SIDE, SIDE, C) to better ones and their weights (n,).
Estimate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def padded(image: np.ndarray) -> np.ndarray:
    """`image` (height, width, C), mirrored outwards by SIDE pixels all round."""
    return np.pad(image, ((SIDE, SIDE), (SIDE, SIDE), (0, 0)), mode="symmetric")


def windows(image: np.ndarray) -> np.ndarray:
    """A view (rows, columns, SIDE, SIDE, C) of every patch."""
    return np.moveaxis(sliding_window_view(image, (SIDE, SIDE), axis=(0, 1)), 2, -1)


def averaged(
    image: np.ndarray, stride: int, estimate: Estimate, n_channels: int | None = None
) -> np.ndarray:
    """Give each pixel the weighted mean of what the patches on a grid of this stride say of it.

    `image` is (height, width, C), and so is the result unless `estimate` gives fewer `n_channels`.
    """
    n_channels = n_channels or image.shape[2]
    wide = padded(image)
    grid = windows(wide)[::stride, ::stride]
    tiles = [
        (rows, columns)
        for rows in spans(grid.shape[0], TILE_PATCHES)
        for columns in spans(grid.shape[1], TILE_PATCHES)
    ]
    sums = np.zeros_like(wide[..., :n_channels])
    totals = np.zeros_like(wide[..., :1])
    parts = thread_map(lambda tile: _tile_sums(grid[tile], stride, estimate), tiles)
    for (rows, columns), (tile_sums, tile_totals) in zip(tiles, parts):
        top = stride * rows.start
        left = stride * columns.start
        height, width, _ = tile_sums.shape
        area = np.s_[top : top + height, left : left + width]
        sums[area] += tile_sums
        totals[area] += tile_totals
    inner = np.s_[SIDE:-SIDE, SIDE:-SIDE]
    return np.divide(sums[inner], totals[inner], out=sums[inner])


def _tile_sums(grid: np.ndarray, stride: int, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The weighted estimates (height, width, C) and weights (height, width, 1), added up by pixel.

    `grid` is (down, across, SIDE, SIDE, C): patches that lie `stride` pixels apart.
    """
    down, across = grid.shape[:2]
    patches, weights = estimate(grid.reshape(down * across, SIDE, SIDE, -1))
    patches = patches.reshape(down, across, SIDE, SIDE, -1)
    weights = weights.reshape(down, across, 1).astype(np.float32)
    height = stride * (down - 1) + SIDE
    width = stride * (across - 1) + SIDE
    sums = np.zeros((height, width, patches.shape[-1]), np.float32)
    totals = np.zeros((height, width, 1), np.float32)
    for y, x in np.ndindex(SIDE, SIDE):
        targets = np.s_[y : y + stride * down : stride, x : x + stride * across : stride]
        tapered = weights * (_TAPER[y] * _TAPER[x])
        sums[targets] += patches[:, :, y, x] * tapered
        totals[targets] += tapered
    return sums, totals
