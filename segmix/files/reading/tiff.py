"""TIFF, BigTIFF and GeoTIFF, whole or piece by piece."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from segmix.errors import InputError
from segmix.files.reading.common import decode_common
from segmix.files.reading.decoded import (
    SEVERAL_FRAMES,
    Decoded,
    Survey,
    check_size,
    damage_as_error,
)
from segmix.files.reading.samples import full_range, full_value, unpremultiplied
from segmix.files.reading.tiff_rows import PageRows
from segmix.pictures.picture import Header, Picture
from segmix.pictures.strips import strip_rows
from segmix.settings.common import MAX_STREAMED_PIXELS, STREAM_BYTES, STREAM_PIXELS, Limits

GEO_TAGS = (
    33550,
    33922,
    34264,
    34735,
    34736,
    34737,
    50844,
)  # the grid, the projection and any sensor model
ORIENTATION_TAG, NODATA_TAG = 274, 42113
N_COLORS: dict[int, int] = {
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
MAX_PAGES_SEEN = 64
MAX_BAND_BYTES = 1 << 30  # the most that must be decoded at once in a stream
MAX_BYTES_A_PIXEL = (
    16  # --max-pixels allows this much, so that a header cannot ask for memory through its bands
)


class TiffImage:
    """The first full-size page, and what its tags say that its samples mean."""

    def __init__(self, file: TiffFile) -> None:
        pages = [page.aspage() for _, page in zip(range(MAX_PAGES_SEEN), file.pages)]
        main = [page for page in pages if not page.is_reduced and not page.is_mask] or pages
        self.page = page = main[0]
        self.rows = PageRows(page)
        masks = [
            other for other in pages if other.is_mask and other.shaped[2:4] == page.shaped[2:4]
        ]
        self._mask = PageRows(masks[0]) if masks and masks[0] is not page else None
        self._notes = (SEVERAL_FRAMES,) if len(main) > 1 or page.imagedepth > 1 else ()
        is_jpeg = page.compression in (
            COMPRESSION.JPEG,
            COMPRESSION.OJPEG,
        )  # whose decoder gives RGB
        self.photometric = (
            PHOTOMETRIC.RGB
            if is_jpeg and page.photometric == PHOTOMETRIC.YCBCR
            else page.photometric
        )
        orientation = page.tags.valueof(ORIENTATION_TAG, 1)
        self.orientation = int(orientation) if orientation in range(1, 9) else 1

    @property
    def is_understood(self) -> bool:
        return self.photometric in N_COLORS and np.dtype(self.page.dtype).kind in "buif"

    def decode(self, rows: slice) -> Decoded:
        page, samples = self.page, self.rows.read(rows)
        first_extra = samples.shape[2] - len(page.extrasamples)
        alphas = [
            first_extra + place for place, kind in enumerate(page.extrasamples) if kind in ALPHAS
        ][:1]
        values = np.delete(samples, alphas, axis=2) if alphas else samples
        is_bands = values.shape[2] != N_COLORS[self.photometric]
        valid = self._valid(values, is_bands, rows)
        values = values if is_bands else self._as_color(values)
        if alphas:
            alpha = full_range(samples[..., alphas], page.bitspersample)
            values = np.dstack(
                [values, alpha * np.uint16(257) if alpha.itemsize < values.itemsize else alpha]
            )
            values = (
                unpremultiplied(values) if EXTRASAMPLE.ASSOCALPHA in page.extrasamples else values
            )
        is_cmyk = self.photometric == PHOTOMETRIC.SEPARATED and not is_bands
        decoded = Decoded(
            values, bool(alphas), is_cmyk, is_bands, valid, page.iccprofile, notes=self._notes
        )
        geo_tags = self._geo_tags()  # a map's grid is tied to the rows as they are stored
        return replace(decoded, geo_tags=geo_tags, orientation=1 if geo_tags else self.orientation)

    def _as_color(self, values: np.ndarray) -> np.ndarray:
        if self.photometric == PHOTOMETRIC.PALETTE:
            colors = np.asarray(self.page.colormap).T
            colors = (
                colors >> 8 if colors.max() > 255 else colors
            )  # some writers store 8-bit entries
            return colors.astype(np.uint8).take(values[..., 0].astype(np.intp), axis=0)
        values = full_range(values, self.page.bitspersample)
        return full_value(values) - values if self.photometric == PHOTOMETRIC.MINISWHITE else values

    def _valid(self, values: np.ndarray, is_bands: bool, rows: slice) -> np.ndarray | None:
        valid = self._mask.read(rows)[..., 0] > 0 if self._mask else None
        if NODATA_TAG not in self.page.tags:
            return valid
        nodata = float(self.page.tags[NODATA_TAG].value.replace(",", "."))
        with np.errstate(over="ignore"):
            missing = values == (values.dtype.type(nodata) if values.dtype.kind == "f" else nodata)
        # One empty band spoils a measurement, but pure red is no gap in a photo whose nodata is 0.
        is_photo = not is_bands and values.dtype.kind == "u"
        return ~(missing.all(axis=2) if is_photo else missing.any(axis=2)) & (
            True if valid is None else valid
        )

    def _geo_tags(self) -> tuple[Any, ...]:
        tags = [self.page.tags[code] for code in GEO_TAGS if code in self.page.tags]
        stored = [
            (tag, tag.value.encode() if isinstance(tag.value, str) else tag.value) for tag in tags
        ]
        return tuple((tag.code, int(tag.dtype), tag.count, value, True) for tag, value in stored)


@dataclass(frozen=True)
class TiffRaster:
    image: TiffImage
    header: Header

    @classmethod
    def of(cls, image: TiffImage) -> "TiffRaster":
        height, width, first = image.rows.height, image.rows.width, image.decode(slice(0, 1))
        is_known = first.is_plain_color and first.valid is None
        surveys = (
            [Survey()]
            if is_known
            else [image.decode(rows).survey() for rows in strip_rows(height, width)]
        )
        return cls(image, first.header(height, width, surveys))

    def strip(self, rows: slice) -> Picture:
        with damage_as_error():
            return self.image.decode(rows).as_strip(self.header, rows.start)


def read_tiff(path: Path, max_pixels: int) -> Picture:
    with TiffFile(path) as file:
        image = TiffImage(file)
        rows = image.rows
        check_size(rows.width, rows.height, max_pixels)
        if rows.row_bytes * rows.height > MAX_BYTES_A_PIXEL * max(max_pixels, Limits.max_pixels):
            raise InputError(
                f"its bands need {rows.row_bytes * rows.height:,} bytes; raise --max-pixels if you trust it"
            )
        if not rows.is_whole:
            raise ValueError("some of its pixels are missing")
        if image.is_understood:
            return image.decode(slice(0, rows.height)).as_picture()
        if image.photometric not in (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB):
            raise InputError("this kind of TIFF is not supported; export it as RGB, gray or bands")
    return decode_common(path, "TIFF", max_pixels).as_picture()


@contextmanager
def stream_tiff(path: Path, max_pixels: int) -> Iterator[TiffRaster | None]:
    """None if the image is small enough to read whole, or cannot be read in pieces."""
    with ExitStack() as stack:
        with damage_as_error():
            image = TiffImage(stack.enter_context(TiffFile(path)))
            raster = None
            if _is_giant(image.rows) and _can_stream(image):
                limit = MAX_STREAMED_PIXELS if max_pixels == Limits.max_pixels else max_pixels
                check_size(image.rows.width, image.rows.height, limit)
                raster = TiffRaster.of(image)
        yield raster


def _is_giant(rows: PageRows) -> bool:
    return rows.width * rows.height > STREAM_PIXELS or rows.row_bytes * rows.height > STREAM_BYTES


def _can_stream(image: TiffImage) -> bool:
    rows = image.rows
    at_once = max(rows.band_height, strip_rows(rows.height, rows.width)[0].stop) * rows.row_bytes
    return (
        image.is_understood
        and image.orientation == 1
        and at_once <= MAX_BAND_BYTES
        and rows.is_whole
    )
