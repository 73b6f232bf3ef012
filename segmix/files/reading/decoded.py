"""From what a decoder gives to a picture: turned upright, in sRGB, with alpha set apart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from segmix.errors import InputError
from segmix.features.picture import Header, Picture, value_scale
from segmix.files.reading.profiles import to_srgb


@dataclass(frozen=True)
class Decoded:
    samples: np.ndarray  # (height, width, n_samples), alpha last
    has_alpha: bool = False
    is_cmyk: bool = False
    profile: bytes | None = None
    orientation: int = 1
    notes: tuple[str, ...] = ()

    def as_picture(self) -> Picture:
        samples = upright(self.samples, self.orientation)
        pixels, alpha = (samples[..., :-1], _as_alpha(samples[..., -1])) if self.has_alpha else (samples, None)
        pixels, valid = _without_gaps(pixels)
        header = describe(pixels, valid, 3 if self.is_cmyk else pixels.shape[2])
        pixels, notes = to_srgb(pixels, self.profile, self.is_cmyk) if header.is_color else (pixels, ())
        header = replace(header, notes=self.notes + notes + header.notes)
        picture = Picture(header, np.ascontiguousarray(pixels), alpha, valid)
        return picture if alpha is None else picture.keeping(alpha > 0)


def decode_array(array: Any) -> Decoded:
    """Gray, RGB or RGBA by its last axis; any other number of channels is bands."""
    samples = np.asarray(array)
    if samples.ndim not in (2, 3) or not samples.size or samples.dtype.kind not in "buif":
        shown = f"{samples.dtype} of shape {samples.shape}"
        raise InputError(f"an image array holds numbers in the shape (height, width[, channels]), not {shown}")
    samples = np.atleast_3d(samples.astype(samples.dtype.newbyteorder("="), copy=False))
    if samples.dtype == bool:
        samples = samples * np.uint8(255)
    elif samples.dtype.kind in "iu" and samples.itemsize > 2 and 0 <= samples.min() <= samples.max() <= 65535:
        samples = samples.astype(np.uint8 if samples.max() <= 255 else np.uint16)  # as typed in Python
    four_colors = samples.shape[2] == 4 and value_scale(samples.dtype, 3, samples.min(), samples.max())[1]
    return Decoded(samples, has_alpha=four_colors)


def describe(pixels: np.ndarray, valid: np.ndarray | None, n_channels: int) -> Header:
    is_plain = pixels.dtype in (np.uint8, np.uint16)
    low, high = (0, 0) if is_plain else (float(pixels.min()), float(pixels.max()))
    white, is_color = value_scale(pixels.dtype, n_channels, low, high)
    notes = []
    if not is_plain and n_channels in (1, 3):
        taken = "color from 0 to 1" if is_color else "bands, not color"
        notes.append(f"{pixels.dtype} values from {low:g} to {high:g} are taken as {taken}; --space overrides this")
    if valid is not None:
        notes.append(f"{valid.size - np.count_nonzero(valid):,} pixels without data are left out")
    return Header(pixels.shape[0], pixels.shape[1], n_channels, white, is_color, tuple(notes))


def check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise InputError(f"{width}×{height} is over {max_pixels:,} pixels; raise --max-pixels if you trust the file")


def upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF orientation, from 1 to 8."""
    turned = samples.swapaxes(0, 1) if orientation >= 5 else samples
    return turned[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def _without_gaps(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Pixels with zero in place of NaN and infinity, and where they were sound."""
    if pixels.dtype.kind != "f":
        return pixels, None
    pixels = pixels.astype(np.promote_types(pixels.dtype, np.float32), copy=False)
    valid = np.isfinite(pixels).all(axis=2)
    return (pixels, None) if valid.all() else (np.where(valid[..., None], pixels, 0), valid)


def _as_alpha(plane: np.ndarray) -> np.ndarray | None:
    if plane.dtype.kind == "f":
        plane = np.rint(np.nan_to_num(plane).clip(0, 1) * 65535).astype(np.uint16)
    return None if plane.min() == np.iinfo(plane.dtype).max else np.ascontiguousarray(plane)
