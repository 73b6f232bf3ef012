"""What the public functions accept."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from segmix.errors import UsageError
from segmix.files.models import load_model
from segmix.files.palettes import parse_colors
from segmix.files.reading import open_raster, read_picture
from segmix.files.reading.common import decode_pillow
from segmix.files.reading.decoded import decode_array
from segmix.files.text import blaming
from segmix.models.classes import ColorClasses
from segmix.models.codebooks import BlockCodebook, Palette
from segmix.models.model import Model
from segmix.pictures.exclusion import BACKGROUND, Ignored, IgnoredColor, excluding
from segmix.pictures.picture import Picture, Raster
from segmix.settings.checks import Number
from segmix.settings.common import IGNORE_TOLERANCE

PathLike = str | os.PathLike[str]
ImageLike = PathLike | Image.Image | np.ndarray

MAX_TOLERANCE = 200  # of --ignore, in CIELAB


def as_picture(image: ImageLike | Picture, max_pixels: int) -> Picture:
    if isinstance(image, Picture):
        return image
    if isinstance(image, str | os.PathLike):
        with blaming(image):
            return read_picture(Path(image), max_pixels)
    if isinstance(image, Image.Image):
        return decode_pillow(image).as_picture()
    return decode_array(image).as_picture()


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
    image: ImageLike | Picture, mask: ImageLike | None, ignored: Sequence[Ignored], max_pixels: int
) -> Picture:
    picture = as_picture(image, max_pixels)
    mask_picture = None if mask is None else as_picture(mask, max_pixels)
    masked = _leaving_out(picture, mask_picture, ignored)
    assert isinstance(masked, Picture)
    return masked


@contextmanager
def opened(
    image: ImageLike, mask: ImageLike | None, ignored: Sequence[Ignored], max_pixels: int
) -> Iterator[Raster]:
    """The image, streamed if it is a giant, with whatever is to be left out left out."""
    with ExitStack() as stack:
        raster = stack.enter_context(opened_plainly(image, max_pixels))
        marks = None
        if mask is not None:
            with blaming(f"its mask {mask}" if isinstance(mask, str | os.PathLike) else "its mask"):
                marks = stack.enter_context(opened_plainly(mask, max_pixels))
        yield _leaving_out(raster, marks, ignored)


def opened_plainly(image: ImageLike, max_pixels: int) -> AbstractContextManager[Raster]:
    if isinstance(image, str | os.PathLike):
        return open_raster(Path(image), max_pixels)
    return nullcontext(as_picture(image, max_pixels))


def _leaving_out(raster: Raster, mask: Raster | None, ignored: Sequence[Ignored]) -> Raster:
    if BACKGROUND in ignored:
        from segmix.segmentation.background import without_background

        raster = without_background(raster)
    return excluding(raster, mask, [it for it in ignored if isinstance(it, IgnoredColor)])


def as_ignored(ignore: str | Sequence[str] | None) -> tuple[Ignored, ...]:
    """Each is COLOR, COLOR:TOLERANCE or the word for the backdrop."""
    if isinstance(ignore, str):
        ignore = [ignore]
    check_tolerance = Number(0, MAX_TOLERANCE)
    ignored: list[Ignored] = []
    for text in ignore or ():
        if str(text).strip().lower() == BACKGROUND:
            ignored.append(BACKGROUND)
            continue
        spelling, has_tolerance, number = str(text).partition(":")
        try:
            tolerance = float(number) if has_tolerance else IGNORE_TOLERANCE
            check_tolerance("ignore", tolerance)
            colors = parse_colors(spelling)
        except ValueError:
            raise UsageError(
                "--ignore must be background, or a color and perhaps a tolerance "
                f"from 0 to {MAX_TOLERANCE}, like white or #00ff00:25, not {text!r}"
            ) from None
        ignored += [IgnoredColor(tuple(rgb), tolerance) for rgb in colors[:, :3].tolist()]
    return tuple(ignored)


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
