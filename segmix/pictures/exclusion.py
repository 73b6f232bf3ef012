"""Leaving pixels out, by a mask or by their color."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Literal, NamedTuple

import numpy as np

from segmix.errors import InputError
from segmix.pictures.channels import color_channels
from segmix.pictures.color import lab
from segmix.pictures.picture import Header, Picture, Raster
from segmix.pictures.planes import map_colors
from segmix.pictures.strips import strips


class IgnoredColor(NamedTuple):
    rgb: tuple[int, ...]
    tolerance: float  # how far from it, in CIELAB

    def __str__(self) -> str:
        return f"#{bytes(self.rgb).hex()}:{self.tolerance:g}"


BACKGROUND: Final = "background"
Ignored = IgnoredColor | Literal["background"]

NOTHING_LEFT = (
    "no pixel is left: all are transparent, masked or without data; check the image and its mask"
)
CHUNK_PIXELS = 16_384
ROUNDING = 1e-3  # so that a tolerance of 0 matches the color itself


@dataclass(frozen=True)
class Mask:
    """Marks what is brighter than half of its brightest value.

    So 0 and 1 works as well as a JPEG of black and white. Transparent pixels are unmarked. If all
    the paint on a transparent layer is black, it is the paint that marks.
    """

    raster: Raster
    threshold: float

    @classmethod
    def of(cls, raster: Raster, image: Header) -> "Mask":
        header = raster.header
        if (header.height, header.width) != (image.height, image.width):
            sizes = f"{header.width}×{header.height} and the image {image.width}×{image.height}"
            raise InputError(f"the mask is {sizes}; make them the same size")
        peaks = [float(_brightness(raster.strip(rows)).max()) for rows in strips(header)]
        return cls(raster, max(peaks) / 2)

    def marked(self, rows: slice) -> np.ndarray:
        """(height, width): whether each pixel of these rows is marked."""
        strip = self.raster.strip(rows)
        if self.threshold == 0 and strip.alpha is not None:
            return _is_mostly_opaque(strip.alpha)
        return _brightness(strip) > self.threshold


@dataclass(frozen=True)
class Excluding:
    """A raster with only the pixels that `mask` marks and that are unlike every `ignored` color."""

    raster: Raster
    mask: Mask | None
    ignored: Sequence[IgnoredColor]

    @property
    def header(self) -> Header:
        return self.raster.header

    def strip(self, rows: slice) -> Picture:
        strip = self.raster.strip(rows)
        if self.mask:
            strip = strip.keeping(self.mask.marked(rows))
        if self.ignored:
            [is_far] = map_colors(strip, self._is_far, CHUNK_PIXELS)
            strip = strip.keeping(is_far)
        return strip

    def _is_far(self, pixels: np.ndarray) -> list[np.ndarray]:
        """(n,): whether each of the pixels (n, n_channels) is unlike every ignored color."""
        features = lab(color_channels(pixels), self.header.white)
        colors = np.array([color for color, _ in self.ignored], np.uint8)
        centers = lab(colors, 255).T
        tolerances = np.array([[tolerance + ROUNDING] for _, tolerance in self.ignored])
        distances = np.sqrt(((features - centers[..., None]) ** 2).sum(axis=1))
        return [(distances > tolerances).all(axis=0)]


def excluding(raster: Raster, mask: Raster | None, ignored: Sequence[IgnoredColor]) -> Raster:
    """A picture stays a picture, and a stream a stream."""
    if mask is None and not ignored:
        return raster
    marks = Mask.of(mask, raster.header) if mask else None
    result = Excluding(raster, marks, ignored)
    if isinstance(raster, Picture):
        return result.strip(slice(0, raster.header.height))
    return result


def _brightness(strip: Picture) -> np.ndarray:
    """(height, width): each pixel's brightest channel, or 0 where it is hidden."""
    channels = [strip.pixels[..., channel] for channel in range(strip.pixels.shape[2])]
    brightest = np.maximum.reduce(channels)
    visible = strip.included if strip.alpha is None else _is_mostly_opaque(strip.alpha)
    if visible is None:
        return brightest
    return brightest * visible


def _is_mostly_opaque(alpha: np.ndarray) -> np.ndarray:
    return alpha > np.iinfo(alpha.dtype).max // 2
