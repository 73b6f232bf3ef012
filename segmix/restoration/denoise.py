"""The most probable clean image under the patch mixture, given white Gaussian noise. Values run from 0 to 255."""

import cv2
import numpy as np

from segmix.patches.chooser import Chooser, members_of
from segmix.patches.codebook import GAINS, HEAD, SIDE
from segmix.restoration.patches import averaged
from segmix.restoration.prior import patch_prior

FINE_STRIDE_PIXELS = (
    3_000_000  # larger images use every third patch in the second pass too, not every second
)
ROUGH_STRIDE = 3
GUIDE_NOISE = 0.3  # the share of the noise put back into the first result, before components are chosen from it
PILOT_SHARE = 0.7  # of each variance in the second pass comes from the first result
LENIENCY = 1.5  # a choice made through noise errs towards too faint a gain
MIN_COARSE_SIGMA = 4
COARSE_BLUR = 0.8  # in half-size pixels: below this frequency, a patch is too small to tell noise from shading


def denoised(image: np.ndarray, sigma: float, n_scales: int = 3) -> np.ndarray:
    """`image` is (height, width, 1 or 3), float32."""
    height, width, n_channels = image.shape
    both = np.dstack([image, averaged(image, ROUGH_STRIDE, _Shrinker(n_channels, sigma, sigma))])
    stride = 2 if height * width <= FINE_STRIDE_PIXELS else 3
    result = averaged(both, stride, _Shrinker(n_channels, sigma, GUIDE_NOISE * sigma), n_channels)
    if n_scales > 1 and sigma >= MIN_COARSE_SIGMA and min(height, width) >= 4 * SIDE:
        missed = denoised(_halved(image), sigma / 2, n_scales - 1) - _halved(result)
        shading = cv2.resize(cv2.GaussianBlur(missed, (0, 0), COARSE_BLUR), None, fx=2, fy=2)
        result += np.atleast_3d(shading)[:height, :width]
    return result


class _Shrinker:
    """Along each direction of a patch's likeliest component, keeps λ / (λ + σ²) of it."""

    def __init__(self, n_channels: int, sigma: float, guide_sigma: float) -> None:
        self._n_channels, self._noise, self._prior = (
            n_channels,
            np.float32(sigma**2),
            patch_prior(n_channels),
        )
        self._chooser = Chooser(
            self._prior.directions[:, :HEAD],
            self._prior.variances,
            self._prior.weights,
            guide_sigma**2,
        )

    def __call__(self, layers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """If there are twice the channels, the second half is an earlier result, which guides this one."""
        (rows, means), weights = _centered(layers[..., : self._n_channels]), np.empty(len(layers))
        pilots = (
            _centered(layers[..., self._n_channels :])[0]
            if layers.shape[3] > self._n_channels
            else None
        )
        components, gains, _ = self._chooser.choose(
            rows if pilots is None else pilots + GUIDE_NOISE * (rows - pilots)
        )
        for k, members in members_of(components):
            directions = self._prior.directions[k]
            signal = (LENIENCY * GAINS[:, None] * self._prior.variances[k]).astype(np.float32)[
                gains[members]
            ]
            if pilots is not None:
                signal += PILOT_SHARE * ((pilots[members] @ directions.T) ** 2 - signal)
            kept = signal / (signal + self._noise)
            rows[members] = (rows[members] @ directions.T * kept) @ directions
            weights[members] = 1 / (
                self._n_channels + kept.sum(axis=1)
            )  # over the posterior's variance
        return rows + means, weights


def _centered(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, flat = (
        patches.reshape(len(patches), -1),
        np.tile(np.eye(patches.shape[3], dtype=np.float32), SIDE**2),
    )
    means = rows @ (flat.T / SIDE**2) @ flat
    return rows - means, means


def _halved(image: np.ndarray) -> np.ndarray:
    even = np.pad(image, ((0, image.shape[0] % 2), (0, image.shape[1] % 2), (0, 0)), mode="edge")
    return np.atleast_3d(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
