"""Color management: whatever the file's profile, the pixels end in sRGB."""

from functools import lru_cache

import numpy as np

from segmix.threads import spans, thread_map

BAND_ROWS = 1024
PROFILE_SPACES = {1: (b"GRAY", "gray"), 3: (b"RGB ", "rgb"), 4: (b"CMYK", "cmyk")}
UNUSABLE = "its color profile cannot be used, so its values are taken as they are"


def to_srgb(pixels: np.ndarray, profile: bytes | None, is_cmyk: bool) -> tuple[np.ndarray, tuple[str, ...]]:
    """The pixels in sRGB at their own depth, and any notes."""
    if profile:
        try:
            return _through_profile(pixels, profile), ()
        except (RuntimeError, ValueError):
            return to_srgb(pixels, None, is_cmyk)[0], (UNUSABLE,)
    return (_plain_cmyk(pixels) if is_cmyk else pixels), ()


def _through_profile(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    n_channels = pixels.shape[2]
    if profile[16:20] != PROFILE_SPACES[n_channels][0]:
        raise ValueError("the profile is for other channels")
    if n_channels != 4 and _is_srgb(profile, n_channels):
        return pixels
    bands = thread_map(lambda rows: _transform(pixels[rows], profile), spans(len(pixels), BAND_ROWS))
    converted = np.concatenate(list(bands))
    return converted[..., 1:2] if n_channels == 1 else converted


@lru_cache(maxsize=16)
def _is_srgb(profile: bytes, n_channels: int) -> bool:
    """Whether the profile changes nothing. Its name is no guide, and converting a photo costs more than a fit."""
    levels = np.array([0, 8, 40, 96, 160, 220, 255], np.uint8)
    probe = np.stack(np.meshgrid(*[levels] * n_channels), axis=-1).reshape(1, -1, n_channels)
    return bool(np.abs(_transform(probe, profile).astype(int) - probe).max() <= 1)


def _transform(pixels: np.ndarray, profile: bytes) -> np.ndarray:
    import imagecodecs

    space = PROFILE_SPACES[pixels.shape[2]][1]
    samples = np.ascontiguousarray(pixels[..., 0] if space == "gray" else pixels)
    # At 16 bits Little CMS would otherwise interpolate in a coarse table.
    flags = 0 if pixels.dtype == np.uint8 else imagecodecs.CMS.FLAGS.NOOPTIMIZE
    srgb = imagecodecs.cms_profile("srgb")
    return imagecodecs.cms_transform(
        samples, profile, srgb, colorspace=space, outcolorspace="rgb", planar=False, outplanar=False, flags=flags
    )


def _plain_cmyk(inks: np.ndarray) -> np.ndarray:
    """What viewers show when there is no profile: each ink, and black, takes away its share of the light."""
    full = 1.0 if inks.dtype.kind == "f" else np.iinfo(inks.dtype).max
    light = (full - inks[..., :3]) * ((full - inks[..., 3:]) / np.float32(full))
    return (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)
