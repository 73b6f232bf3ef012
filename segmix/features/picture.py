"""The one shape in which every job sees an image."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from segmix.errors import InputError
from segmix.features.table import ColorTable
from segmix.threads import spans

STRIP_PIXELS = 1 << 22
MIN_TABLE_PIXELS = 400_000  # below this the table of 2²⁴ colors costs more than it saves
TILE = 256  # strips are whole rows of output tiles
COLOR_OVERSHOOT = 0.25  # resampling and sharpening leave float color a little outside 0–1


@dataclass(frozen=True)
class Header:
    """What is known of a whole image, whichever strip of it is at hand."""

    height: int
    width: int
    n_channels: int  # without alpha
    white: float  # the value of full brightness, if the channels are taken as color
    is_color: bool  # gray or sRGB, as against bands of measurements
    notes: tuple[str, ...] = ()
    geo_tags: tuple[Any, ...] = ()
    examples: np.ndarray | None = None  # some pixels from all over, if they are bands


class Raster(Protocol):
    """An image that can be read in strips, whether or not it fits in memory."""

    @property
    def header(self) -> Header: ...

    def strip(self, rows: slice) -> "Picture": ...


@dataclass(frozen=True)
class Picture:
    header: Header
    pixels: np.ndarray  # (height, width, n_channels), all finite
    alpha: np.ndarray | None = None  # (height, width), uint8 or uint16
    included: np.ndarray | None = None  # (height, width); None if every pixel counts
    top: int = 0  # the row of the whole image at which this strip starts

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def rows(self) -> np.ndarray:
        """The pixels as (n, n_channels)."""
        return self.pixels.reshape(-1, self.pixels.shape[2])

    @cached_property
    def color_table(self) -> ColorTable | None:
        """None where looking colors up would not pay."""
        pays = len(self.rows) >= MIN_TABLE_PIXELS or self.pixels.shape[2] == 1
        return ColorTable(self.rows) if pays and ColorTable.holds(self.rows) else None

    def forget_color_table(self) -> None:
        """It holds 64 MB, and is made again if it is needed."""
        vars(self).pop("color_table", None)

    def strip(self, rows: slice) -> "Picture":
        alpha, included = (None if plane is None else plane[rows] for plane in (self.alpha, self.included))
        return Picture(self.header, self.pixels[rows], alpha, included, self.top + rows.start)

    def keeping(self, keep: np.ndarray) -> "Picture":
        """The picture with every pixel outside `keep` left out."""
        if keep.all():
            return self
        return replace(self, included=keep if self.included is None else keep & self.included)


@dataclass(frozen=True)
class Indexed:
    """A picture as a palette and an index into it for each pixel."""

    palette: np.ndarray  # (n_entries, 3 or 4), uint8; the fourth column is alpha
    indices: np.ndarray  # (height, width)

    def colors(self) -> np.ndarray:
        """The picture as an array of its palette's colors."""
        return self.palette.take(self.indices, axis=0)


Drawing = np.ndarray | Indexed  # an array is gray, gray and alpha, RGB or RGBA by its last axis


def strips(header: Header) -> list[slice]:
    return strip_rows(header.height, header.width)


def strip_rows(height: int, width: int) -> list[slice]:
    """The same cuts in memory and in a stream, so that both sample the same pixels."""
    return spans(height, max(STRIP_PIXELS // width // TILE, 1) * TILE)


def value_scale(dtype: np.dtype, n_channels: int, low: float, high: float) -> tuple[float, bool]:
    """The value of white, and whether values from `low` to `high` are color."""
    if dtype in (np.uint8, np.uint16):
        return float(np.iinfo(dtype).max), n_channels in (1, 3)
    if dtype.kind == "f" and low >= -COLOR_OVERSHOOT and high <= 1 + COLOR_OVERSHOOT:
        return 1.0, n_channels in (1, 3)
    return next(float(white) for white in (255, 65535, high) if high <= white), False


def to_bytes(values: np.ndarray, white: float) -> np.ndarray:
    """Values from 0 to `white` as uint8."""
    if values.dtype == np.uint8 and white == 255:
        return values
    scaled = np.multiply(values, 255 / white, dtype=np.float32)
    return np.rint(scaled.clip(0, 255, out=scaled), out=scaled).astype(np.uint8)


def color_channels(pixels: np.ndarray) -> np.ndarray:
    """Red, green and blue along the last axis: gray repeated, or the first three of several bands."""
    if pixels.shape[-1] == 2:
        raise InputError("has two bands, which are no color; use --space bands")
    return np.broadcast_to(pixels[..., :3], (*pixels.shape[:-1], 3))
