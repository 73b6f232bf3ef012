"""Square blocks of pixels as rows."""

import numpy as np


def to_blocks(pixels: np.ndarray, size: int) -> np.ndarray:
    """(height, width, C) as (down, across, size × size × C). The last row and column repeat to fill a block."""
    height, width, n_channels = pixels.shape
    padded = np.pad(pixels, ((0, -height % size), (0, -width % size), (0, 0)), mode="edge")
    down, across = padded.shape[0] // size, padded.shape[1] // size
    return (
        padded.reshape(down, size, across, size, n_channels)
        .swapaxes(1, 2)
        .reshape(down, across, -1)
    )


def from_blocks(blocks: np.ndarray, size: int, height: int, width: int) -> np.ndarray:
    down, across = blocks.shape[:2]
    padded = (
        blocks.reshape(down, across, size, size, -1)
        .swapaxes(1, 2)
        .reshape(down * size, across * size, -1)
    )
    return np.ascontiguousarray(padded[:height, :width])
