"""What `palette` and `keep` accept."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from segmix.api.inputs import PathLike, as_picture
from segmix.compression.layers import Layers
from segmix.errors import InputError, UsageError
from segmix.files.palettes import color_table, parse_colors, read_palette
from segmix.files.text import blaming
from segmix.pictures.channels import as_rgba
from segmix.pictures.table import pack
from segmix.settings.common import Limits
from segmix.settings.compress import MAX_PALETTE

Colors = str | Sequence[str] | Sequence[Sequence[int]] | np.ndarray


def as_colors(colors: Colors, option: str) -> np.ndarray:
    """Text, a list of texts, or rows of RGB or RGBA numbers, as RGBA (n, 4)."""
    items = [colors] if isinstance(colors, str) else list(colors)
    try:
        if all(isinstance(item, str) for item in items):
            parsed = [parse_colors(str(item)) for item in items]
            return np.vstack(parsed) if parsed else np.zeros((0, 4), np.uint8)
        rows = np.atleast_2d(np.array(items, float))
        if rows.ndim != 2 or rows.shape[1] not in (3, 4) or not np.isin(rows, range(256)).all():
            raise ValueError("give each color as text, or as 3 or 4 whole numbers from 0 to 255")
    except ValueError as error:
        raise UsageError(f"{option}: {error}") from None
    return as_rgba(rows.astype(np.uint8))


def as_palette(palette: Colors | PathLike | Image.Image) -> np.ndarray:
    """The same, or a palette file, an indexed image, or an image of few colors."""
    if isinstance(palette, Image.Image):
        table = color_table(palette)
        colors = _colors_in(palette) if table is None else table
    elif isinstance(palette, os.PathLike) or (isinstance(palette, str) and _is_path(palette)):
        colors = _read_palette(Path(palette))
    else:
        colors = as_colors(palette, "--palette")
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


def _read_palette(path: Path) -> np.ndarray:
    with blaming(path):
        colors = read_palette(path, Limits.max_pixels)
    return _colors_in(path) if colors is None else colors


def _colors_in(image: Path | Image.Image) -> np.ndarray:
    """The visible colors, in the order in which they first appear."""
    layers = Layers.of(as_picture(image, Limits.max_pixels))
    pixels = layers.as_rgb()
    pixels = pixels.reshape(-1, 3) if layers.alpha is None else pixels[layers.alpha > 0]
    if not len(pixels):
        raise InputError("the palette's image is wholly transparent; give one with colors")
    _, first_places = np.unique(pack(pixels), return_index=True)
    return as_rgba(pixels[np.sort(first_places)])
