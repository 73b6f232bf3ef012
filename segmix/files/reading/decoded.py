"""From what a decoder gives to a picture: turned upright, in sRGB, with alpha and gaps set apart."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from segmix.errors import InputError, SegmixError
from segmix.files.reading.profiles import profile_problem, to_srgb
from segmix.pictures.picture import Header, Picture
from segmix.pictures.scale import value_scale
from segmix.pictures.strips import strip_rows

EXAMPLE_PIXELS = 1 << 14  # from each strip, to find a stretch that shows bands well
SEVERAL_FRAMES = "it has several frames or pages; the first is used"


@dataclass(frozen=True)
class Survey:
    """What must be known of all the values before any can be understood."""

    low: float = 0
    high: float = 0
    n_gaps: int = 0
    examples: np.ndarray | None = None


@dataclass(frozen=True)
class Decoded:
    samples: np.ndarray  # (height, width, n_samples), alpha last
    has_alpha: bool = False
    is_cmyk: bool = False
    is_bands: bool = False  # the file says that its channels are not color
    valid: np.ndarray | None = None  # False where the file says that there is no data
    profile: bytes | None = None
    orientation: int = 1
    geo_tags: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def n_channels(self) -> int:
        return 3 if self.is_cmyk else self.samples.shape[2] - self.has_alpha

    @property
    def is_plain_color(self) -> bool:
        return (
            self.samples.dtype in (np.uint8, np.uint16)
            and self.n_channels in (1, 3)
            and not self.is_bands
        )

    def as_picture(self) -> Picture:
        height, width = upright(self.samples, self.orientation).shape[:2]
        surveys = [
            self._rows(rows).survey() for rows in strip_rows(*self.samples.shape[:2])
        ]  # as a stream would
        return self.as_strip(self.header(height, width, surveys), 0)

    def as_strip(self, header: Header, top: int) -> Picture:
        pixels, *planes = self._parts()
        pixels = upright(pixels, self.orientation)
        pixels = (
            to_srgb(pixels, self.profile, self.is_cmyk)
            if header.is_color or self.is_cmyk
            else pixels
        )
        alpha, valid = (
            it if it is None else np.ascontiguousarray(upright(it, self.orientation))
            for it in planes
        )
        picture = Picture(header, np.ascontiguousarray(pixels), alpha, valid, top)
        return picture if alpha is None else picture.keeping(alpha > 0)

    def survey(self) -> Survey:
        if self.is_plain_color:
            return Survey(n_gaps=0 if self.valid is None else int((~self.valid).sum()))
        pixels, _, valid = self._parts()
        values = pixels.reshape(-1, pixels.shape[2]) if valid is None else pixels[valid]
        low, high = (float(values.min()), float(values.max())) if len(values) else (np.inf, -np.inf)
        examples = values[:: max(len(values) // EXAMPLE_PIXELS, 1)].copy()
        return Survey(low, high, pixels[..., 0].size - len(values), examples)

    def header(self, height: int, width: int, surveys: Sequence[Survey]) -> Header:
        """The header of an image of which this is a strip, or the whole."""
        dtype, notes = self.samples.dtype, list(self.notes)
        low, high = min(survey.low for survey in surveys), max(survey.high for survey in surveys)
        white, is_color = value_scale(dtype, self.n_channels, low, high)
        is_color &= not self.is_bands
        if not self.is_plain_color and self.n_channels in (1, 3):
            taken = "color from 0 to 1" if is_color else "bands, not color"
            notes.append(
                f"its {dtype} values from {low:g} to {high:g} are taken as {taken}; --space overrides this"
            )
        if n_gaps := sum(survey.n_gaps for survey in surveys):
            notes.append(f"{n_gaps:,} pixels without data are left out")
        if is_color and (
            problem := profile_problem(self.profile, 4 if self.is_cmyk else self.n_channels)
        ):
            notes.append(problem)
        examples = (
            None
            if is_color
            else np.concatenate([s.examples for s in surveys if s.examples is not None])
        )
        return Header(
            height, width, self.n_channels, white, is_color, tuple(notes), self.geo_tags, examples
        )

    def _rows(self, rows: slice) -> "Decoded":
        return replace(
            self, samples=self.samples[rows], valid=None if self.valid is None else self.valid[rows]
        )

    def _parts(self) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """The pixels with zero in their gaps, any alpha, and where there is data."""
        pixels, valid = self.samples[..., :-1] if self.has_alpha else self.samples, self.valid
        if pixels.dtype.kind == "f":
            pixels = pixels.astype(np.promote_types(pixels.dtype, np.float32), copy=False)
            valid = np.isfinite(pixels).all(axis=2) & (True if valid is None else valid)
        alpha = _as_alpha(self.samples[..., -1]) if self.has_alpha else None
        if valid is None or valid.all():
            return pixels, alpha, None
        return np.where(valid[..., None], pixels, 0), alpha, valid


def decode_array(array: Any) -> Decoded:
    """Gray, RGB or RGBA by its last axis; any other number of channels is bands."""
    samples = np.asarray(array)
    if samples.ndim not in (2, 3) or not samples.size or samples.dtype.kind not in "buif":
        shown = f"{samples.dtype} of shape {samples.shape}"
        raise InputError(
            f"an image array holds numbers in the shape (height, width[, channels]), not {shown}"
        )
    samples = np.atleast_3d(samples.astype(samples.dtype.newbyteorder("="), copy=False))
    if samples.dtype == bool:
        samples = samples * np.uint8(255)
    elif (
        samples.dtype.kind in "iu"
        and samples.itemsize > 2
        and 0 <= samples.min() <= samples.max() <= 65535
    ):
        samples = samples.astype(
            np.uint8 if samples.max() <= 255 else np.uint16
        )  # as typed in Python
    valid = (
        np.atleast_3d(np.ma.getmaskarray(array)).sum(axis=2) == 0
        if hasattr(array, "mask")
        else None
    )
    four_colors = (
        samples.shape[2] == 4 and value_scale(samples.dtype, 3, samples.min(), samples.max())[1]
    )
    return Decoded(samples, has_alpha=four_colors, valid=valid)


def check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise InputError(
            f"{width}×{height} is over {max_pixels:,} pixels; raise --max-pixels if you trust the file"
        )


@contextmanager
def damage_as_error() -> Iterator[None]:
    try:
        yield
    except (SegmixError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts of things on bad data
        cause = " ".join(str(error).split())
        raise InputError(
            f"the image is damaged or cut off ({cause}); copy or export it again"
        ) from error


def upright(samples: np.ndarray, orientation: int) -> np.ndarray:
    """Apply an EXIF orientation, from 1 to 8."""
    turned = samples.swapaxes(0, 1) if orientation >= 5 else samples
    return turned[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def _as_alpha(plane: np.ndarray) -> np.ndarray | None:
    if plane.dtype not in (np.uint8, np.uint16):
        plane = np.rint(np.nan_to_num(plane).clip(0, 1) * 65535.0).astype(np.uint16)
    return None if plane.min() == np.iinfo(plane.dtype).max else plane
