"""Square blocks of pixels as rows."""

import numpy as np


def to_blocks(pixels: np.ndarray, size: int) -> np.ndarray:
    """(height, width, C) as (down, across, size × size × C).

    The last row and column repeat to fill a block.
    """
    height, width, n_channels = pixels.shape
    extra_rows = -height % size
    extra_columns = -width % size
    padded = np.pad(pixels, ((0, extra_rows), (0, extra_columns), (0, 0)), mode="edge")
    down = padded.shape[0] // size
    across = padded.shape[1] // size
    grid = padded.reshape(down, size, across, size, n_channels)
    return grid.swapaxes(1, 2).reshape(down, across, -1)


def from_blocks(blocks: np.ndarray, size: int, height: int, width: int) -> np.ndarray:
    """(down, across, size × size × C) as (height, width, C), without the padding."""
    down, across = blocks.shape[:2]
    grid = blocks.reshape(down, across, size, size, -1)
    padded = grid.swapaxes(1, 2).reshape(down * size, across * size, -1)
    return np.ascontiguousarray(padded[:height, :width])
