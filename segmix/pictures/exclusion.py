"""Leaving pixels out, by a mask or by their color."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmix.errors import InputError
from segmix.pictures.channels import color_channels
from segmix.pictures.color import lab
from segmix.pictures.picture import Header, Picture, Raster
from segmix.pictures.planes import map_colors
from segmix.pictures.strips import strips

Ignored = tuple[tuple[int, ...], float]  # an RGB color, and how far from it in CIELAB

NOTHING_LEFT = (
    "no pixel is left: all are transparent, masked or without data; check the image and its mask"
)
CHUNK_PIXELS = 16_384
ROUNDING = 1e-3  # so that a tolerance of 0 matches the color itself


@dataclass(frozen=True)
class Mask:
    """Marks what is brighter than half of its brightest value, so 0 and 1 works as well as a JPEG of black and white.

    Transparent pixels are unmarked. If all the paint on a transparent layer is black, it is the paint that marks.
    """

    raster: Raster
    threshold: float

    @classmethod
    def of(cls, raster: Raster, image: Header) -> "Mask":
        header = raster.header
        if (header.height, header.width) != (image.height, image.width):
            sizes = f"{header.width}×{header.height} and the image {image.width}×{image.height}"
            raise InputError(f"the mask is {sizes}; make them the same size")
        return cls(
            raster, max(float(_brightness(raster.strip(rows)).max()) for rows in strips(header)) / 2
        )

    def marked(self, rows: slice) -> np.ndarray:
        strip = self.raster.strip(rows)
        if self.threshold == 0 and strip.alpha is not None:
            return strip.alpha > np.iinfo(strip.alpha.dtype).max // 2
        return _brightness(strip) > self.threshold


@dataclass(frozen=True)
class Excluding:
    """A raster with only the pixels that `mask` marks and that are far from every `ignored` color."""

    raster: Raster
    mask: Mask | None
    ignored: Sequence[Ignored]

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
        centers = lab(np.array([color for color, _ in self.ignored], np.uint8), 255).T
        tolerances = np.array([[tolerance + ROUNDING] for _, tolerance in self.ignored])
        distances = np.sqrt(((features - centers[..., None]) ** 2).sum(axis=1))
        return [(distances > tolerances).all(axis=0)]


def excluding(raster: Raster, mask: Raster | None, ignored: Sequence[Ignored]) -> Raster:
    """A picture stays a picture, and a stream a stream."""
    if mask is None and not ignored:
        return raster
    result = Excluding(raster, Mask.of(mask, raster.header) if mask else None, ignored)
    return result.strip(slice(0, raster.header.height)) if isinstance(raster, Picture) else result


def _brightness(strip: Picture) -> np.ndarray:
    brightest = np.maximum.reduce(
        [strip.pixels[..., channel] for channel in range(strip.pixels.shape[2])]
    )
    visible = (
        strip.included
        if strip.alpha is None
        else strip.alpha > np.iinfo(strip.alpha.dtype).max // 2
    )
    return brightest if visible is None else brightest * visible
