"""Color management: whatever the file's profile, the pixels end in sRGB."""

from functools import lru_cache

import numpy as np

from segmix.files.reading.samples import full_value
from segmix.threads import spans, thread_map

BAND_ROWS = 1024
PROFILE_SPACES = {1: (b"GRAY", "gray"), 3: (b"RGB ", "rgb"), 4: (b"CMYK", "cmyk")}
UNUSABLE = "its color profile cannot be used, so its values are taken as they are"


def to_srgb(pixels: np.ndarray, profile: bytes | None, is_cmyk: bool) -> np.ndarray:
    """The pixels in sRGB, at their own depth."""
    n_channels = pixels.shape[2]
    if not profile or profile_problem(profile, n_channels) or _is_srgb(profile, n_channels):
        return _plain_cmyk(pixels) if is_cmyk else pixels
    bands = thread_map(
        lambda rows: _transform(pixels[rows], profile), spans(len(pixels), BAND_ROWS)
    )
    converted = np.concatenate(list(bands))
    return converted[..., 1:2] if n_channels == 1 else converted


def profile_problem(profile: bytes | None, n_channels: int) -> str | None:
    try:
        if profile:
            _is_srgb(profile, n_channels)
    except (RuntimeError, ValueError):
        return UNUSABLE
    return None


@lru_cache(maxsize=16)
def _is_srgb(profile: bytes, n_channels: int) -> bool:
    """Whether the profile changes nothing. Its name is no guide, and converting a photo costs more than a fit."""
    if profile[16:20] != PROFILE_SPACES[n_channels][0]:
        raise ValueError("the profile is for other channels")
    levels = np.array([0, 8, 40, 96, 160, 220, 255], np.uint8)
    probe = np.stack(np.meshgrid(*[levels] * n_channels), axis=-1).reshape(1, -1, n_channels)
    converted = _transform(probe, profile)
    return n_channels != 4 and bool(np.abs(converted.astype(int) - probe).max() <= 1)


def _transform(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    import imagecodecs

    space = PROFILE_SPACES[pixels.shape[2]][1]
    samples = np.ascontiguousarray(pixels[..., 0] if space == "gray" else pixels)
    # At 16 bits Little CMS would otherwise interpolate in a coarse table.
    flags = 0 if pixels.dtype == np.uint8 else imagecodecs.CMS.FLAGS.NOOPTIMIZE
    srgb = imagecodecs.cms_profile("srgb")
    return imagecodecs.cms_transform(
        samples,
        profile,
        srgb,
        colorspace=space,
        outcolorspace="rgb",
        planar=False,
        outplanar=False,
        flags=flags,
    )


def _plain_cmyk(inks: np.ndarray) -> np.ndarray:
    """What viewers show when there is no profile: each ink, and black, takes away its share of the light."""
    full = full_value(inks)
    light = (full - inks[..., :3]) * ((full - inks[..., 3:]) / np.float32(full))
    return (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)
