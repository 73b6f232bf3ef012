"""TIFF, BigTIFF and GeoTIFF, whole or piece by piece."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from segmix.errors import InputError
from segmix.files.reading.common import decode_common
from segmix.files.reading.decoded import (
    ORIENTATIONS,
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

# The grid, the projection and any sensor model.
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
ORIENTATION_TAG = 274
NODATA_TAG = 42113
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
# --max-pixels allows this much, so that a header cannot ask for memory through its bands.
MAX_BYTES_A_PIXEL = 16


class TiffImage:
    """The first full-size page, and what its tags say that its samples mean."""

    def __init__(self, file: TiffFile) -> None:
        pages = [page.aspage() for page in islice(file.pages, MAX_PAGES_SEEN)]
        main = [page for page in pages if not page.is_reduced and not page.is_mask] or pages
        page = main[0]
        self.page = page
        self.rows = PageRows(page)
        self._mask = _mask_of(page, pages)
        self._notes = (SEVERAL_FRAMES,) if len(main) > 1 or page.imagedepth > 1 else ()
        self.photometric = page.photometric
        is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
        if is_jpeg and page.photometric == PHOTOMETRIC.YCBCR:
            self.photometric = PHOTOMETRIC.RGB  # which is what the decoder gives
        orientation = page.tags.valueof(ORIENTATION_TAG, 1)
        self.orientation = int(orientation) if orientation in ORIENTATIONS else 1

    @property
    def is_understood(self) -> bool:
        return self.photometric in N_COLORS and np.dtype(self.page.dtype).kind in "buif"

    def decode(self, rows: slice) -> Decoded:
        samples = self.rows.read(rows)
        alpha_place = self._alpha_place(samples.shape[2])
        values = samples if alpha_place is None else np.delete(samples, [alpha_place], axis=2)
        is_bands = values.shape[2] != N_COLORS[self.photometric]
        valid = self._valid(values, is_bands, rows)
        if not is_bands:
            values = self._as_color(values)
        if alpha_place is not None:
            alpha = full_range(samples[..., [alpha_place]], self.page.bitspersample)
            if alpha.itemsize < values.itemsize:
                alpha = alpha * np.uint16(257)
            values = np.dstack([values, alpha])
            if EXTRASAMPLE.ASSOCALPHA in self.page.extrasamples:
                values = unpremultiplied(values)
        geo_tags = self._geo_tags()
        return Decoded(
            values,
            has_alpha=alpha_place is not None,
            is_cmyk=self.photometric == PHOTOMETRIC.SEPARATED and not is_bands,
            is_bands=is_bands,
            valid=valid,
            profile=self.page.iccprofile,
            # A map's grid is tied to the rows as they are stored.
            orientation=1 if geo_tags else self.orientation,
            geo_tags=geo_tags,
            notes=self._notes,
        )

    def _alpha_place(self, n_samples: int) -> int | None:
        """Which of a pixel's samples is its first alpha."""
        first_extra = n_samples - len(self.page.extrasamples)
        for place, kind in enumerate(self.page.extrasamples, first_extra):
            if kind in ALPHAS:
                return place
        return None

    def _as_color(self, values: np.ndarray) -> np.ndarray:
        """Values (n_rows, width, n_colors) looked up in any palette, or stretched to full range."""
        if self.photometric == PHOTOMETRIC.PALETTE:
            colors = np.asarray(self.page.colormap).T
            if colors.max() > 255:  # some writers store 8-bit entries
                colors = colors >> 8
            indices = values[..., 0].astype(np.intp)
            return colors.astype(np.uint8).take(indices, axis=0)
        values = full_range(values, self.page.bitspersample)
        if self.photometric == PHOTOMETRIC.MINISWHITE:
            return full_value(values) - values
        return values

    def _valid(self, values: np.ndarray, is_bands: bool, rows: slice) -> np.ndarray | None:
        """(n_rows, width): where there is data, if the file has a mask or a nodata value."""
        unmasked = self._mask.read(rows)[..., 0] > 0 if self._mask else None
        if NODATA_TAG not in self.page.tags:
            return unmasked
        nodata = float(self.page.tags[NODATA_TAG].value.replace(",", "."))
        with np.errstate(over="ignore"):
            if values.dtype.kind == "f":
                nodata = values.dtype.type(nodata)
            missing = values == nodata
        # One empty band spoils a measurement, but pure red is no gap in a photo whose nodata is 0.
        is_photo = not is_bands and values.dtype.kind == "u"
        valid = ~missing.all(axis=2) if is_photo else ~missing.any(axis=2)
        return valid if unmasked is None else valid & unmasked

    def _geo_tags(self) -> tuple[Any, ...]:
        """In the form that tifffile takes as `extratags`."""
        geo_tags = []
        for code in GEO_TAGS:
            if code in self.page.tags:
                tag = self.page.tags[code]
                value = tag.value.encode() if isinstance(tag.value, str) else tag.value
                geo_tags.append((tag.code, int(tag.dtype), tag.count, value, True))
        return tuple(geo_tags)


@dataclass(frozen=True)
class TiffRaster:
    image: TiffImage
    header: Header

    @classmethod
    def of(cls, image: TiffImage) -> "TiffRaster":
        height = image.rows.height
        width = image.rows.width
        first_row = image.decode(slice(0, 1))
        if first_row.is_plain_color and first_row.valid is None:
            surveys = [Survey()]  # there is nothing to learn from the other rows
        else:
            surveys = [image.decode(rows).survey() for rows in strip_rows(height, width)]
        return cls(image, first_row.header(height, width, surveys))

    def strip(self, rows: slice) -> Picture:
        with damage_as_error():
            return self.image.decode(rows).as_strip(self.header, rows.start)


def read_tiff(path: Path, max_pixels: int) -> Picture:
    with TiffFile(path) as file:
        image = TiffImage(file)
        rows = image.rows
        check_size(rows.width, rows.height, max_pixels)
        n_bytes = rows.row_bytes * rows.height
        if n_bytes > MAX_BYTES_A_PIXEL * max(max_pixels, Limits.max_pixels):
            raise InputError(
                f"its bands need {n_bytes:,} bytes; raise --max-pixels if you trust it"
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


def _mask_of(page: TiffPage, pages: list[TiffPage]) -> PageRows | None:
    """The first mask of the page's height and width, unless that is the page itself."""
    for other in pages:
        if other.is_mask and other.shaped[2:4] == page.shaped[2:4]:
            return None if other is page else PageRows(other)
    return None


def _is_giant(rows: PageRows) -> bool:
    return rows.width * rows.height > STREAM_PIXELS or rows.row_bytes * rows.height > STREAM_BYTES


def _can_stream(image: TiffImage) -> bool:
    rows = image.rows
    strip_height = strip_rows(rows.height, rows.width)[0].stop
    bytes_at_once = max(rows.band_height, strip_height) * rows.row_bytes
    return (
        image.is_understood
        and image.orientation == 1
        and bytes_at_once <= MAX_BAND_BYTES
        and rows.is_whole
    )
