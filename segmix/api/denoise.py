"""`segmix.denoise`."""

import numpy as np

from segmix.api.inputs import ImageLike, as_picture
from segmix.pictures.exclusion import Mask
from segmix.pictures.picture import Picture
from segmix.restoration.restore import restore_picture
from segmix.settings.common import Limits
from segmix.settings.denoise import DenoiseSettings
from segmix.threads import cores


def denoise(
    image: ImageLike,
    sigma: float | None = None,
    *,
    missing: ImageLike | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> np.ndarray:
    """The image with its noise removed, as an array of the same type and channels.

    `sigma` is the noise's deviation on a scale of 0 to 255, and is estimated if absent; raise it
    for a smoother result. Pixels that are white or True in `missing` are filled in. With
    `sigma=0`, no others change.
    """
    settings = DenoiseSettings(sigma)
    limits = Limits(jobs, max_pixels)
    with cores(limits.jobs):
        picture = as_picture(image, limits.max_pixels)
        to_fill = marked(missing, picture, limits.max_pixels)
        samples = restore_picture(picture, settings.sigma, to_fill).samples
    n_samples = samples.shape[2]
    if isinstance(image, np.ndarray) and image.ndim == 3:
        set_aside = image[..., n_samples:]  # any alpha that is opaque throughout
        return np.dstack([samples, set_aside.astype(samples.dtype)])
    return samples[..., 0] if n_samples == 1 else samples


def marked(mask: ImageLike | None, picture: Picture, max_pixels: int) -> np.ndarray | None:
    """(height, width): the pixels of `picture` that are white in the mask, if there is one."""
    if mask is None:
        return None
    every_row = slice(0, picture.shape[0])
    return Mask.of(as_picture(mask, max_pixels), picture.header).marked(every_row)
