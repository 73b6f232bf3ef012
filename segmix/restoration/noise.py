"""Measuring noise, and undoing the bias that clipping it leaves. Values run from 0 to 255."""

import numpy as np
from scipy.special import ndtr

from segmix.patches.codebook import SIDE

MAX_PATCHES = 30_000
CLIPPED_SHARE = 0.01  # a patch with more of its values at 0 or 255 has less noise than the rest
MIN_KEPT_SHARE = 0.15  # of the patches, the least clipped, however clipped they are
PATCHES_A_VALUE = 4
PATCH_SIDES = (SIDE, 4, 2)
MEDIAN_SLACK = 1.01


def noise_level(image: np.ndarray, usable: np.ndarray | None) -> float:
    """The deviation of white noise in `image` (height, width, C), from its `usable` pixels.

    A photo's patches fill few directions, so the other eigenvalues are noise alone.
    """
    side = _patch_side(*image.shape[:2])
    if side is None:
        return 0.0
    rows = _least_clipped(_sampled_patches(image, usable, side))
    n_patches, n_values = rows.shape
    if n_patches <= n_values:
        return 0.0
    eigenvalues = np.linalg.eigvalsh(np.cov(rows.T))
    return float(np.sqrt(_noise_variance(eigenvalues)))


def unclipped(estimate: np.ndarray, sigma: float) -> np.ndarray:
    """Replace each value of `estimate`, in place, with the one whose clipped mean it is.

    Noise that was cut off at 0 and 255 pulled the mean inwards.
    """
    levels = np.linspace(0, 255, 256)
    clipped_means = levels + _overshoot(levels, sigma) - _overshoot(255 - levels, sigma)
    for row in estimate:
        row[:] = np.interp(row, clipped_means, levels)
    return estimate


def _overshoot(room: np.ndarray, sigma: float) -> np.ndarray:
    """E max(noise − room, 0) = σ φ(z) − room Φ(−z), where z = room / σ, for each `room`."""
    z = room / sigma
    density_term = sigma * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return density_term - room * ndtr(-z)


def _patch_side(height: int, width: int) -> int | None:
    """The largest side at which the image has enough patches for their covariance, if any."""
    for side in PATCH_SIDES:
        down = max(height - side + 1, 0)
        across = max(width - side + 1, 0)
        n_values = 3 * side**2
        if down * across >= PATCHES_A_VALUE * n_values:
            return side
    return None


def _sampled_patches(image: np.ndarray, usable: np.ndarray | None, side: int) -> np.ndarray:
    """Patches from random places, as rows (n, side² × C), less those not wholly `usable`."""
    down = image.shape[0] - side + 1
    across = image.shape[1] - side + 1
    n_patches = min(down * across, MAX_PATCHES)
    corners = np.random.default_rng(0).choice(down * across, n_patches, replace=False)
    tops, lefts = np.divmod(corners, across)
    ys = tops[:, None, None] + np.arange(side)[:, None]
    xs = lefts[:, None, None] + np.arange(side)
    rows = image[ys, xs].reshape(n_patches, -1)
    if usable is None:
        return rows
    return rows[usable[ys, xs].all(axis=(1, 2))]


def _least_clipped(rows: np.ndarray) -> np.ndarray:
    """Those of `rows` (n, D) that have few values at 0 or 255."""
    if not len(rows):
        return rows
    clipped_shares = ((rows == 0) | (rows == 255)).mean(axis=1)
    limit = max(CLIPPED_SHARE, np.quantile(clipped_shares, MIN_KEPT_SHARE))
    return rows[clipped_shares <= limit]


def _noise_variance(eigenvalues: np.ndarray) -> float:
    """The mean of those of the rising `eigenvalues` (D,) that are noise alone.

    They lie evenly about their mean, so drop the largest until the mean is no more than the median.
    """
    for count in range(len(eigenvalues), 0, -1):
        smallest = eigenvalues[:count]
        mean = smallest.mean()
        if mean <= np.median(smallest) * MEDIAN_SLACK:
            return max(mean, 0)
    return 0
