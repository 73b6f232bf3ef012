"""Measuring noise, and undoing the bias that clipping it leaves. Values run from 0 to 255."""

import numpy as np
from scipy.special import ndtr

from segmix.patches.codebook import SIDE

MAX_PATCHES = 30_000
CLIPPED_SHARE = 0.01  # a patch with more of its values at 0 or 255 has less noise than the rest
PATCHES_A_VALUE = 4


def noise_level(image: np.ndarray, usable: np.ndarray | None) -> float:
    """The deviation of white noise. A photo's patches fill few directions, so the other eigenvalues are noise alone."""
    side = next(
        (
            side
            for side in (SIDE, 4, 2)
            if np.prod(np.maximum(np.subtract(image.shape[:2], side - 1), 0))
            >= PATCHES_A_VALUE * 3 * side**2
        ),
        0,
    )
    if not side:
        return 0.0
    rows = _telling_patches(image, usable, side)
    if len(rows) <= rows.shape[1]:
        return 0.0
    values = np.linalg.eigvalsh(np.cov(rows.T))
    # Noise eigenvalues lie evenly about their mean, so drop the largest until the mean is no more than the median.
    means = (
        values[:count].mean()
        for count in range(len(values), 0, -1)
        if values[:count].mean() <= np.median(values[:count]) * 1.01
    )
    return float(np.sqrt(max(next(means, 0), 0)))


def unclipped(estimate: np.ndarray, sigma: float) -> np.ndarray:
    """Noise that was cut off at 0 and 255 pulled the mean inwards; give the value whose clipped mean is `estimate`."""
    levels = np.linspace(0, 255, 256)

    def overshoot(room: np.ndarray) -> np.ndarray:
        return sigma * np.exp(-((room / sigma) ** 2) / 2) / np.sqrt(2 * np.pi) - room * ndtr(
            -room / sigma
        )

    clipped_means = levels + overshoot(levels) - overshoot(255 - levels)
    for row in estimate:
        row[:] = np.interp(row, clipped_means, levels)
    return estimate


def _telling_patches(image: np.ndarray, usable: np.ndarray | None, side: int) -> np.ndarray:
    down, across = np.subtract(image.shape[:2], side - 1)
    y, x = np.divmod(
        np.random.default_rng(0).choice(
            down * across, min(down * across, MAX_PATCHES), replace=False
        ),
        across,
    )
    ys, xs = y[:, None, None] + np.arange(side)[:, None], x[:, None, None] + np.arange(side)
    rows = image[ys, xs].reshape(len(y), -1)
    rows = rows if usable is None else rows[usable[ys, xs].all(axis=(1, 2))]
    if not len(rows):
        return rows
    clipped = ((rows == 0) | (rows == 255)).mean(axis=1)
    return rows[clipped <= max(CLIPPED_SHARE, np.quantile(clipped, 0.15))]
