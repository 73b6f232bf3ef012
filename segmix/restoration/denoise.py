"""The most probable clean image under the patch mixture, given white Gaussian noise.

Values run from 0 to 255.
"""

import cv2
import numpy as np

from segmix.patches.chooser import members_of
from segmix.patches.codebook import GAINS, SIDE
from segmix.restoration.patches import averaged
from segmix.restoration.prior import patch_prior

ROUGH_STRIDE = 3
FINE_STRIDE = 2
FINE_STRIDE_PIXELS = 3_000_000  # larger images keep the rough stride in the second pass too
# The share of the noise put back into the first result, before components are chosen from it.
GUIDE_NOISE = 0.3
PILOT_SHARE = 0.7  # of each variance in the second pass comes from the first result
LENIENCY = 1.5  # a choice made through noise errs towards too faint a gain
MIN_COARSE_SIGMA = 4
MIN_COARSE_SIDE = 4 * SIDE
# In half-size pixels: below this frequency, a patch is too small to tell noise from shading.
COARSE_BLUR = 0.8


def denoised(image: np.ndarray, sigma: float, n_scales: int = 3) -> np.ndarray:
    """`image` (height, width, 1 or 3), float32, without its noise of deviation `sigma`."""
    height, width, _ = image.shape
    result = _two_passes(image, sigma)
    if n_scales > 1 and sigma >= MIN_COARSE_SIGMA and min(height, width) >= MIN_COARSE_SIDE:
        missed = denoised(_halved(image), sigma / 2, n_scales - 1) - _halved(result)
        missed = cv2.GaussianBlur(missed, (0, 0), COARSE_BLUR)
        shading = cv2.resize(missed, None, fx=2, fy=2)
        result += np.atleast_3d(shading)[:height, :width]
    return result


def _two_passes(image: np.ndarray, sigma: float) -> np.ndarray:
    """Denoise `image` (height, width, C) at one scale: roughly, and again with that as a guide."""
    height, width, n_channels = image.shape
    pilot = averaged(image, ROUGH_STRIDE, _Shrinker(n_channels, sigma, sigma))
    both = np.dstack([image, pilot])
    del pilot  # as large as the image
    stride = FINE_STRIDE if height * width <= FINE_STRIDE_PIXELS else ROUGH_STRIDE
    guided = _Shrinker(n_channels, sigma, GUIDE_NOISE * sigma)
    return averaged(both, stride, guided, n_channels)


class _Shrinker:
    """Along each direction of a patch's likeliest component, keeps λ / (λ + σ²) of it."""

    def __init__(self, n_channels: int, sigma: float, guide_sigma: float) -> None:
        self._n_channels = n_channels
        self._noise = np.float32(sigma**2)
        self._prior = patch_prior(n_channels)
        self._chooser = self._prior.chooser(guide_sigma**2)

    def __call__(self, layers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cleaner rows (n, D) for the patches `layers` (n, SIDE, SIDE, C), and their weights (n,).

        If there are twice the channels, the second half is an earlier result that guides this one.
        """
        rows, means = _centered(layers[..., : self._n_channels])
        if layers.shape[3] > self._n_channels:
            pilots = _centered(layers[..., self._n_channels :])[0]
            components, gains, _ = self._chooser.choose(pilots + GUIDE_NOISE * (rows - pilots))
        else:
            pilots = None
            components, gains, _ = self._chooser.choose(rows)

        weights = np.empty(len(layers))
        for k, members in members_of(components):
            directions = self._prior.directions[k]
            by_gain = (LENIENCY * GAINS[:, None] * self._prior.variances[k]).astype(np.float32)
            signal = by_gain[gains[members]]
            if pilots is not None:
                pilot_signal = (pilots[members] @ directions.T) ** 2
                signal += PILOT_SHARE * (pilot_signal - signal)
            kept = signal / (signal + self._noise)
            coefficients = rows[members] @ directions.T
            coefficients *= kept
            rows[members] = coefficients @ directions
            # In units of the noise's; the mean color is kept whole.
            posterior_variances = self._n_channels + kept.sum(axis=1)
            weights[members] = 1 / posterior_variances
        return rows + means, weights


def _centered(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`patches` (n, SIDE, SIDE, C) as rows (n, D) less their mean colors, and those as rows too."""
    n_channels = patches.shape[3]
    rows = patches.reshape(len(patches), -1)
    flat_colors = np.tile(np.eye(n_channels, dtype=np.float32), SIDE**2)  # (C, D)
    mean_colors = rows @ (flat_colors.T / SIDE**2)
    means = mean_colors @ flat_colors
    return rows - means, means


def _halved(image: np.ndarray) -> np.ndarray:
    """The mean of each 2×2 pixels of `image` (height, width, C). An odd edge repeats."""
    height, width, _ = image.shape
    even = np.pad(image, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
    half = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return np.atleast_3d(half)
