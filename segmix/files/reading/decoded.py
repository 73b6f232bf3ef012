"""From what a decoder gives to a picture: upright, in sRGB, with alpha and gaps set apart."""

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

# The EXIF orientations, and those that need each step of being turned upright.
ORIENTATIONS = range(1, 9)
TRANSPOSED = (5, 6, 7, 8)
UPSIDE_DOWN = (3, 4, 7, 8)
MIRRORED = (2, 3, 6, 7)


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
        """In the picture that it becomes, without alpha."""
        if self.is_cmyk:
            return 3
        n_samples = self.samples.shape[2]
        return n_samples - 1 if self.has_alpha else n_samples

    @property
    def is_plain_color(self) -> bool:
        return (
            self.samples.dtype in (np.uint8, np.uint16)
            and self.n_channels in (1, 3)
            and not self.is_bands
        )

    def as_picture(self) -> Picture:
        strips = strip_rows(*self.samples.shape[:2])  # surveyed one by one, as a stream's would be
        surveys = [self._rows(rows).survey() for rows in strips]
        height, width = upright(self.samples, self.orientation).shape[:2]
        return self.as_strip(self.header(height, width, surveys), top=0)

    def as_strip(self, header: Header, top: int) -> Picture:
        pixels, alpha, valid = self._parts()
        pixels = upright(pixels, self.orientation)
        if header.is_color or self.is_cmyk:
            pixels = to_srgb(pixels, self.profile, self.is_cmyk)
        if alpha is not None:
            alpha = np.ascontiguousarray(upright(alpha, self.orientation))
        if valid is not None:
            valid = np.ascontiguousarray(upright(valid, self.orientation))
        picture = Picture(header, np.ascontiguousarray(pixels), alpha, valid, top)
        return picture if alpha is None else picture.keeping(alpha > 0)

    def survey(self) -> Survey:
        if self.is_plain_color:
            n_gaps = 0 if self.valid is None else int((~self.valid).sum())
            return Survey(n_gaps=n_gaps)
        pixels, _, valid = self._parts()
        height, width, n_channels = pixels.shape
        values = pixels.reshape(-1, n_channels) if valid is None else pixels[valid]
        n_gaps = height * width - len(values)
        step = max(len(values) // EXAMPLE_PIXELS, 1)
        examples = values[::step].copy()
        if not len(values):
            return Survey(np.inf, -np.inf, n_gaps, examples)
        return Survey(float(values.min()), float(values.max()), n_gaps, examples)

    def header(self, height: int, width: int, surveys: Sequence[Survey]) -> Header:
        """The header of an image of which this is a strip, or the whole."""
        low = min(survey.low for survey in surveys)
        high = max(survey.high for survey in surveys)
        n_gaps = sum(survey.n_gaps for survey in surveys)
        white, could_be_color = value_scale(self.samples.dtype, self.n_channels, low, high)
        is_color = could_be_color and not self.is_bands
        notes = self._all_notes(low, high, n_gaps, is_color)
        examples = None
        if not is_color:
            parts = [survey.examples for survey in surveys if survey.examples is not None]
            examples = np.concatenate(parts)
        return Header(
            height, width, self.n_channels, white, is_color, notes, self.geo_tags, examples
        )

    def _all_notes(self, low: float, high: float, n_gaps: int, is_color: bool) -> tuple[str, ...]:
        """The decoder's notes, then those on how the values are understood."""
        notes = list(self.notes)
        if not self.is_plain_color and self.n_channels in (1, 3):
            taken = "color from 0 to 1" if is_color else "bands, not color"
            notes.append(
                f"its {self.samples.dtype} values from {low:g} to {high:g} are taken as {taken}; "
                "--space overrides this"
            )
        if n_gaps:
            notes.append(f"{n_gaps:,} pixels without data are left out")
        if is_color:
            n_stored_channels = 4 if self.is_cmyk else self.n_channels
            if problem := profile_problem(self.profile, n_stored_channels):
                notes.append(problem)
        return tuple(notes)

    def _rows(self, rows: slice) -> "Decoded":
        valid = None if self.valid is None else self.valid[rows]
        return replace(self, samples=self.samples[rows], valid=valid)

    def _parts(self) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """The pixels with zero in their gaps, any alpha, and where there is data."""
        pixels = self.samples[..., :-1] if self.has_alpha else self.samples
        valid = self.valid
        if pixels.dtype.kind == "f":
            pixels = pixels.astype(np.promote_types(pixels.dtype, np.float32), copy=False)
            valid = np.isfinite(pixels).all(axis=2)
            if self.valid is not None:
                valid &= self.valid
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
    samples = _in_usual_type(np.atleast_3d(samples))
    valid = None
    if hasattr(array, "mask"):
        valid = np.atleast_3d(np.ma.getmaskarray(array)).sum(axis=2) == 0
    is_rgba = False
    if samples.shape[2] == 4:
        _, is_rgba = value_scale(samples.dtype, 3, samples.min(), samples.max())
    return Decoded(samples, has_alpha=is_rgba, valid=valid)


def check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise InputError(
            f"{width}×{height} is over {max_pixels:,} pixels; "
            "raise --max-pixels if you trust the file"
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
    """Apply an EXIF orientation, from 1 to 8, to samples (height, width, ...)."""
    if orientation in TRANSPOSED:
        samples = samples.swapaxes(0, 1)
    row_step = -1 if orientation in UPSIDE_DOWN else 1
    column_step = -1 if orientation in MIRRORED else 1
    return samples[::row_step, ::column_step]


def _in_usual_type(samples: np.ndarray) -> np.ndarray:
    """In native byte order, and in 8 or 16 bits if they are booleans or wide integers that fit."""
    samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
    if samples.dtype == bool:
        return samples * np.uint8(255)
    is_wide = samples.dtype.kind in "iu" and samples.itemsize > 2  # as when typed in Python
    if is_wide and 0 <= samples.min() <= samples.max() <= 65535:
        return samples.astype(np.uint8 if samples.max() <= 255 else np.uint16)
    return samples


def _as_alpha(plane: np.ndarray) -> np.ndarray | None:
    """A plane (height, width) as uint8 or uint16, or None if it is opaque throughout."""
    if plane.dtype not in (np.uint8, np.uint16):
        plane = np.rint(np.nan_to_num(plane).clip(0, 1) * 65535.0).astype(np.uint16)
    return None if plane.min() == np.iinfo(plane.dtype).max else plane
