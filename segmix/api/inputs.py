"""What the public functions accept."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
from PIL import Image

from segmix.api.colors import Colors, color_numbers, each_color
from segmix.errors import InputError, UsageError
from segmix.files.models import load_model
from segmix.files.reading import is_surely_8_bit, open_raster, read_picture
from segmix.files.reading.common import decode_pillow
from segmix.files.reading.decoded import chosen_page, decode_array
from segmix.files.reading.meaning import picture_of
from segmix.files.reading.sources import (
    Contents,
    Source,
    contents_of,
    is_file_data,
)
from segmix.files.reading.stacks import OpenTiff
from segmix.files.text import blaming
from segmix.models.classes import ColorClasses
from segmix.models.codebooks import BlockCodebook, Palette
from segmix.models.model import Model
from segmix.pictures.exclusion import BACKGROUND, Ignored, IgnoredColor, excluding
from segmix.pictures.picture import Header, Picture, Raster
from segmix.settings.checks import Number
from segmix.settings.common import IGNORE_TOLERANCE
from segmix.settings.reading import AS_STORED, ReadSettings

PathLike = str | os.PathLike[str]
FileData = bytes | bytearray | memoryview | IO[bytes]
ImageLike = PathLike | FileData | Contents | OpenTiff | Image.Image | np.ndarray
Bands = Sequence[int] | int | str
ValueRange = Sequence[float] | str
Given = TypeVar("Given")

MAX_TOLERANCE = 200  # of --ignore, in CIELAB


def as_picture(image: ImageLike, max_pixels: int, wanted: ReadSettings = AS_STORED) -> Picture:
    """It shares no memory with `image`, which the caller is free to fill again."""
    if isinstance(image, str | os.PathLike):
        with blaming(image):
            return read_picture(Path(image), max_pixels, wanted)
    if is_file_data(image):
        return read_picture(contents_of(image), max_pixels, wanted)
    if isinstance(image, Image.Image):
        return picture_of(decode_pillow(image, wanted), wanted)
    chosen_page(1, wanted)
    decoded = decode_array(image)
    return _apart_from(decoded.samples, picture_of(decoded, wanted))


def rereadable(image: Given) -> Given | Contents:
    """For an image that is read more than once, which a pipe cannot be."""
    return contents_of(image) if is_file_data(image) else image


def _apart_from(samples: np.ndarray, picture: Picture) -> Picture:
    """Only what reading has not already copied is copied."""
    if np.may_share_memory(picture.pixels, samples):
        picture = replace(picture, pixels=picture.pixels.copy())
    if picture.alpha is not None and np.may_share_memory(picture.alpha, samples):
        picture = replace(picture, alpha=picture.alpha.copy())
    return picture


def as_model(model: Model | PathLike | None) -> Model | None:
    if model is None or isinstance(model, Model):
        return model
    return load_model(model)


def as_class_model(model: Model | PathLike | None) -> ColorClasses | None:
    """A palette serves as classes too."""
    loaded = as_model(model)
    if loaded is None or isinstance(loaded, ColorClasses):
        return loaded
    if isinstance(loaded, Palette):
        return loaded.as_classes()
    raise UsageError(
        "--model is a codebook of blocks, not of colors; use it with `segmix compress`"
    )


def codec_of(model: Model | None) -> str | None:
    """The method of `compress` that can use a model."""
    if model is None:
        return None
    return "block" if isinstance(model, BlockCodebook) else "palette"


def as_masked_picture(
    picture: Picture,
    mask: ImageLike | None,
    ignored: Sequence[Ignored],
    max_pixels: int,
    wanted: ReadSettings,
) -> Picture:
    marks = None if mask is None else as_picture(mask, max_pixels, wanted.for_labels())
    masked = _leaving_out(picture, marks, ignored)
    assert isinstance(masked, Picture)
    return masked


@contextmanager
def opened(
    image: ImageLike,
    mask: ImageLike | None,
    ignored: Sequence[Ignored],
    max_pixels: int,
    wanted: ReadSettings,
) -> Iterator[Raster]:
    """The image, streamed if it is a giant, with whatever is to be left out left out."""
    with ExitStack() as stack:
        raster = stack.enter_context(opened_plainly(image, max_pixels, wanted))
        marks = None
        if mask is not None:
            with blaming(
                f"its mask {mask}" if isinstance(mask, str | os.PathLike | OpenTiff) else "its mask"
            ):
                marks = stack.enter_context(opened_plainly(mask, max_pixels, wanted.for_labels()))
        yield _leaving_out(raster, marks, ignored)


def opened_plainly(
    image: ImageLike, max_pixels: int, wanted: ReadSettings
) -> AbstractContextManager[Raster]:
    if isinstance(image, str | os.PathLike):
        return open_raster(Path(image), max_pixels, wanted)
    if is_file_data(image):
        return open_raster(contents_of(image), max_pixels, wanted)
    if isinstance(image, OpenTiff):
        return image.page(max_pixels, wanted)
    return nullcontext(as_picture(image, max_pixels, wanted))


def header_if_in_doubt(image: ImageLike, max_pixels: int, wanted: ReadSettings) -> Header | None:
    """None for 8-bit color, whose scale is certain, and for a file that will fail later."""
    try:
        source = Path(image) if isinstance(image, str | os.PathLike) else image
        if isinstance(source, Source) and is_surely_8_bit(source):
            return None
        with opened_plainly(image, max_pixels, wanted) as raster:
            header = raster.header
    except InputError:
        return None
    is_certain = header.is_color and not header.has_own_scale and header.scale.white == 255
    return None if is_certain and not header.tags.units else replace(header, examples=None)


def _leaving_out(raster: Raster, mask: Raster | None, ignored: Sequence[Ignored]) -> Raster:
    if BACKGROUND in ignored:
        from segmix.segmentation.background import without_background

        raster = without_background(raster)
    return excluding(raster, mask, [it for it in ignored if isinstance(it, IgnoredColor)])


def as_ignored(ignore: Colors | None) -> tuple[Ignored, ...]:
    """Each is a color's numbers, COLOR, COLOR:TOLERANCE or the word for the backdrop."""
    ignored: list[Ignored] = []
    for item in each_color(ignore):
        if isinstance(item, str):
            ignored += _ignored_by_text(item)
            continue
        try:
            rgb = color_numbers(item)[:3]
        except ValueError as error:
            raise UsageError(f"--ignore: {error}") from None
        ignored.append(IgnoredColor(tuple(rgb.tolist()), IGNORE_TOLERANCE))
    return tuple(ignored)


def _ignored_by_text(text: str) -> list[Ignored]:
    if text.strip().lower() == BACKGROUND:
        return [BACKGROUND]
    from segmix.files.palettes import parse_colors  # with every format of palette

    spelling, has_tolerance, number = text.partition(":")
    check_tolerance = Number(0, MAX_TOLERANCE)
    try:
        tolerance = float(number) if has_tolerance else IGNORE_TOLERANCE
        check_tolerance("ignore", tolerance)
        colors = parse_colors(spelling)
    except ValueError:
        raise UsageError(
            "--ignore must be background, or a color and perhaps a tolerance "
            f"from 0 to {MAX_TOLERANCE}, like white or #00ff00:25, not {text!r}"
        ) from None
    return [IgnoredColor(tuple(rgb), tolerance) for rgb in colors[:, :3].tolist()]


def given_options(function: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that differ from their defaults, which are the ones that must have an effect."""
    given = {}
    for name, parameter in inspect.signature(function).parameters.items():
        default = parameter.default
        if default is inspect.Parameter.empty:
            continue
        value = arguments[name]
        is_default = type(value) is type(default) and value == default
        if not is_default:
            given[name] = value
    return given
