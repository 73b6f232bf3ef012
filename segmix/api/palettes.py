"""What `palette` and `keep` accept."""

import os
from pathlib import Path
from typing import cast

import numpy as np
from PIL import Image

from segmix.api.colors import Colors, color_numbers, each_color
from segmix.api.inputs import ImageLike, as_picture
from segmix.compression.layers import Layers
from segmix.errors import InputError, UsageError
from segmix.files.palettes import color_table, parse_colors, read_palette
from segmix.files.reading.sources import (
    Source,
    contents_of,
    is_file_data,
)
from segmix.files.text import blaming
from segmix.pictures.channels import as_rgba
from segmix.pictures.table import pack
from segmix.settings.common import Limits
from segmix.settings.compress import MAX_PALETTE

COLOR_BYTES = (3, 4)  # so few are the numbers of one color, and no file


def as_colors(colors: Colors, option: str) -> np.ndarray:
    """One color or a list of them, each as text or as RGB or RGBA numbers, as RGBA (n, 4)."""
    try:
        parsed = [
            parse_colors(item) if isinstance(item, str) else as_rgba(color_numbers(item))
            for item in each_color(colors)
        ]
    except ValueError as error:
        raise UsageError(f"{option}: {error}") from None
    return np.vstack(parsed) if parsed else np.zeros((0, 4), np.uint8)


def as_palette(palette: Colors | ImageLike) -> np.ndarray:
    """The same, or a palette file, an indexed image, or an image of few colors."""
    if isinstance(palette, Image.Image):
        table = color_table(palette)
        colors = _colors_in(palette) if table is None else table
    elif isinstance(palette, os.PathLike) or (isinstance(palette, str) and _is_path(palette)):
        colors = _read_palette(Path(palette))
    elif _is_file(palette):
        colors = _read_palette(contents_of(palette))
    else:
        colors = as_colors(cast(Colors, palette), "--palette")
    if not 1 <= len(colors) <= MAX_PALETTE:
        remedy = "cut it down with `segmix quantize` first"
        raise UsageError(
            f"--palette has {len(colors):,} colors, and must have from 1 to {MAX_PALETTE}; {remedy}"
        )
    return colors


def _is_path(text: str) -> bool:
    if os.path.isfile(text):  # noqa: PTH113 (any length)
        return True
    could_be_function = "(" in text  # like hsl(10, 50.5%, 50%)
    return not could_be_function and any(sign in text for sign in "./\\")


def _is_file(palette: object) -> bool:
    is_one_color = isinstance(palette, bytes | bytearray) and len(palette) in COLOR_BYTES
    return is_file_data(palette) and not is_one_color


def _read_palette(source: Source) -> np.ndarray:
    with blaming(source if isinstance(source, Path) else "--palette"):
        colors = read_palette(source, Limits.max_pixels)
    return _colors_in(source) if colors is None else colors


def _colors_in(image: Source | Image.Image) -> np.ndarray:
    """The visible colors, in the order in which they first appear."""
    layers = Layers.of(as_picture(image, Limits.max_pixels))
    pixels = layers.as_rgb()
    pixels = pixels.reshape(-1, 3) if layers.alpha is None else pixels[layers.alpha > 0]
    if not len(pixels):
        raise InputError("the palette's image is wholly transparent; give one with colors")
    _, first_places = np.unique(pack(pixels), return_index=True)
    return as_rgba(pixels[np.sort(first_places)])
