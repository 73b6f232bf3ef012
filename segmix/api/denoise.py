"""`segmix.denoise`."""

import numpy as np

from segmix.api.axes import check_axes, explaining_axes
from segmix.api.inputs import Bands, ImageLike, ValueRange, as_picture
from segmix.pictures.masks import Mask
from segmix.pictures.picture import Picture
from segmix.restoration.restore import restore_picture
from segmix.settings.common import Limits
from segmix.settings.denoise import DenoiseSettings
from segmix.settings.reading import ReadSettings
from segmix.threads import cores


def denoise(
    image: ImageLike,
    sigma: float | None = None,
    *,
    missing: ImageLike | None = None,
    bands: Bands | None = None,
    page: int | None = None,
    range: ValueRange | None = None,
    jobs: int | None = None,
    max_pixels: int = Limits.max_pixels,
) -> np.ndarray:
    """The image with its noise removed, as an array of the same type and channels.

    `sigma` is the deviation of white noise, on a scale of 0 to 255. Without it the noise is
    measured, with its grain and how it follows the brightness, which suits a camera's far better.
    Pixels that are white or True in `missing` are filled in. With `sigma=0`, no others change.
    """
    settings = DenoiseSettings(sigma)
    limits = Limits(jobs, max_pixels)
    wanted = ReadSettings.from_options({"bands": bands, "page": page, "range": range}).for_copying()
    if not wanted.bands:
        check_axes(image)
    with cores(limits.jobs), explaining_axes(image, missing):
        picture = as_picture(image, limits.max_pixels, wanted)
        to_fill, _ = marked(missing, picture, limits.max_pixels, wanted)
        samples = restore_picture(picture, settings.sigma, to_fill).samples
    n_samples = samples.shape[2]
    if isinstance(image, np.ndarray) and image.ndim == 3 and not wanted.bands:
        set_aside = image[..., n_samples:]  # any alpha that is opaque throughout
        return np.dstack([samples, set_aside.astype(samples.dtype)])
    return samples[..., 0] if n_samples == 1 else samples


def marked(
    mask: ImageLike | None, picture: Picture, max_pixels: int, wanted: ReadSettings
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """The pixels (height, width) of `picture` that the mask marks, if there is one; and notes."""
    if mask is None:
        return None, ()
    marks = Mask.of(as_picture(mask, max_pixels, wanted.for_labels()), picture.header)
    return marks.marked(slice(0, picture.shape[0])), marks.notes
