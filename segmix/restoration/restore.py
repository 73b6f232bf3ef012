"""Restoring a picture at its own bit depth."""

from dataclasses import dataclass

import numpy as np

from segmix.errors import InputError
from segmix.pictures.gaps import fill_gaps
from segmix.pictures.picture import Picture
from segmix.restoration.denoise import denoised
from segmix.restoration.inpaint import inpainted
from segmix.restoration.noise import noise_level, unclipped

FAINTEST_SIGMA = 0.5  # an estimate under this is a photo's own fine detail, or rounding


@dataclass(frozen=True)
class Restored:
    samples: np.ndarray  # (height, width, C) of the picture's type, with any alpha last
    sigma: float  # on a scale of 0 to 255


def restore_picture(picture: Picture, sigma: float | None, missing: np.ndarray | None) -> Restored:
    pixels, scale = picture.pixels, np.float32(255 / picture.header.white)
    if pixels.shape[2] not in (1, 3):
        raise InputError(f"has {pixels.shape[2]} bands; only gray and color images can be restored")
    if missing is not None and missing.all():
        raise InputError(
            "every pixel is marked as missing; in the mask, white marks the pixels to fill"
        )
    is_gray = pixels.shape[2] == 1 or bool(
        (pixels == pixels[..., :1]).all()
    )  # its noise is not independent by channel
    image = fill_gaps(
        (pixels[..., :1] if is_gray else pixels).astype(np.float32) * scale, picture.included
    )
    if sigma is None:
        sigma = noise_level(
            image, (picture if missing is None else picture.keeping(~missing)).included
        )
        sigma = sigma if sigma >= FAINTEST_SIGMA else 0.0
    if missing is not None and missing.any():
        image = inpainted(image, missing, sigma)
    if sigma:
        is_clipped = picture.header.is_color and image.min() >= 0 and image.max() <= 255
        image = unclipped(denoised(image, sigma), sigma) if is_clipped else denoised(image, sigma)
    changed = (
        picture
        if sigma
        else picture.keeping(np.zeros(picture.shape, bool) if missing is None else missing)
    ).included
    return Restored(_with_alpha(_merged(pixels, image / scale, changed), picture), sigma)


def _merged(original: np.ndarray, values: np.ndarray, changed: np.ndarray | None) -> np.ndarray:
    if original.dtype.kind != "f":
        limits = np.iinfo(original.dtype)
        values = np.rint(values, out=values).clip(limits.min, limits.max, out=values)
    merged = original.copy()
    np.copyto(
        merged, values, casting="unsafe", where=True if changed is None else changed[..., None]
    )
    return merged


def _with_alpha(pixels: np.ndarray, picture: Picture) -> np.ndarray:
    """Gaps in float data become NaN again, and other gaps transparent."""
    alpha, included = picture.alpha, picture.included
    if pixels.dtype.kind == "f":
        if alpha is None:
            return pixels if included is None else np.where(included[..., None], pixels, np.nan)
        return np.dstack([pixels, (alpha / 65535).astype(pixels.dtype)])
    if included is None and alpha is None:
        return pixels
    alpha = (
        np.full(picture.shape, np.iinfo(pixels.dtype).max, pixels.dtype) if alpha is None else alpha
    )
    return np.dstack([pixels, alpha if included is None else alpha * included])
