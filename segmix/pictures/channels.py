"""Between gray, RGB and RGBA. The channels are an array's last axis."""

import numpy as np

from segmix.errors import InputError

OPAQUE = 255


def color_channels(pixels: np.ndarray) -> np.ndarray:
    """Red, green and blue: gray repeated, or the first three of several bands."""
    if pixels.shape[-1] == 2:
        raise InputError("has two bands, which are no color; use --space bands")
    return np.broadcast_to(pixels[..., :3], (*pixels.shape[:-1], 3))


def as_rgba(colors: np.ndarray, visible: np.ndarray | bool = True) -> np.ndarray:
    """8-bit RGB with an alpha that is opaque where `visible`. RGBA stays as it is."""
    if colors.shape[-1] == 4:
        return colors
    rgba = np.empty((*colors.shape[:-1], 4), np.uint8)
    rgba[..., :3] = colors
    rgba[..., 3] = visible * np.uint8(OPAQUE)
    return rgba


def with_alpha(colors: np.ndarray, visible: np.ndarray | None) -> np.ndarray:
    """RGBA if some pixels may be hidden, and otherwise RGB."""
    return colors if visible is None else as_rgba(colors, visible)


def cutout(rgb: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """RGBA that holds nothing of what is not kept, even under its transparency."""
    return as_rgba(rgb * is_kept[..., None], is_kept)
