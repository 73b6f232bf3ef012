"""Palette files."""

from collections.abc import Sequence

import numpy as np

from segmix.features.picture import Indexed
from segmix.files.marks import SOFTWARE

SWATCH_SIZE = 48
SWATCHES_ACROSS = 16


def encode_gimp_palette(colors: np.ndarray, names: Sequence[str]) -> bytes:
    lines = [f"{r:3} {g:3} {b:3}\t{' '.join(name.split())}" for (r, g, b), name in zip(colors[:, :3].tolist(), names)]
    return "\n".join(["GIMP Palette", f"Name: {SOFTWARE}", f"Columns: {SWATCHES_ACROSS}", "#", *lines, ""]).encode()


def swatches(colors: np.ndarray) -> np.ndarray | Indexed:
    """A square for each color, in rows; the last color fills out the last row."""
    across = min(len(colors), SWATCHES_ACROSS)
    grid = np.arange(-(-len(colors) // across) * across).clip(max=len(colors) - 1).reshape(-1, across)
    indices = grid.repeat(SWATCH_SIZE, axis=0).repeat(SWATCH_SIZE, axis=1)
    return Indexed(colors, indices.astype(np.uint8)) if len(colors) <= 256 else colors[indices]
