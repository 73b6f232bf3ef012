"""The filter after decoding: shrink small cosine coefficients on grids that straddle the blocks, and average.

Shrinking is smooth, with no threshold to fall either side of, so machines agree to within rounding.
"""

import numpy as np

from segmix.patches.codebook import SIDE
from segmix.threads import spans, thread_each

SHIFTS = ((1, 5), (3, 1), (5, 7), (7, 3))
BAND_ROWS = 64
KNEE = 0.35  # in steps: a coefficient of this size is halved
OPPONENTS = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype(
    np.float32
)
_COSINES = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5))
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
DCT = np.kron(_COSINES, _COSINES).astype(np.float32)


def deblocked(pixels: np.ndarray, step: float, strength: float) -> np.ndarray:
    """Gray or RGB pixels (height, width, C), uint8."""
    if not strength:
        return pixels
    height, width, n_channels = pixels.shape
    padded = np.pad(
        pixels, ((SIDE, SIDE + -height % SIDE), (SIDE, SIDE + -width % SIDE), (0, 0)), mode="edge"
    )
    rotation, result = (
        OPPONENTS if n_channels == 3 else np.full((1, 1), np.sqrt(3), np.float32),
        np.empty_like(pixels),
    )

    def filter_band(rows: slice) -> None:
        band = padded[rows.start : rows.stop + -rows.stop % SIDE + 2 * SIDE]
        planes = (rotation @ band.reshape(-1, n_channels).T.astype(np.float32)).reshape(
            n_channels, *band.shape[:2]
        )
        removed = _removed(planes, np.float32(KNEE * step))[
            :, SIDE : SIDE + rows.stop - rows.start, SIDE : SIDE + width
        ]
        changes = removed.reshape(n_channels, -1).T @ (
            np.linalg.inv(rotation).T * np.float32(strength / len(SHIFTS))
        )
        result[rows] = np.rint(pixels[rows] - changes.reshape(-1, width, n_channels)).clip(0, 255)

    thread_each(filter_band, spans(height, BAND_ROWS))
    return result


def _removed(planes: np.ndarray, knee: np.float32) -> np.ndarray:
    """The sum over the grids of what shrinking takes away."""
    total, (n_channels, height, width) = np.zeros_like(planes), planes.shape
    grid = (n_channels, height // SIDE - 1, SIDE, width // SIDE - 1, SIDE)
    for dy, dx in SHIFTS:
        window = np.s_[:, dy : dy + height - SIDE, dx : dx + width - SIDE]
        blocks = planes[window].reshape(grid).swapaxes(2, 3)
        coefficients = blocks.reshape(-1, SIDE * SIDE) @ (DCT[1:].T / knee)
        damping = np.square(coefficients)
        damping *= damping
        damping += 1
        coefficients /= damping
        total[window] += (
            (coefficients @ (DCT[1:] * knee))
            .reshape(blocks.shape)
            .swapaxes(2, 3)
            .reshape(total[window].shape)
        )
    return total
