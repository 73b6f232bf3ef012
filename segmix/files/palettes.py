"""Palettes as people type and save them."""

import math
import re
from collections.abc import Sequence

import numpy as np
from PIL import ImageColor

from segmix.errors import InputError
from segmix.files.marks import SOFTWARE
from segmix.pictures.channels import OPAQUE
from segmix.pictures.drawings import Indexed

SWATCH_SIZE = 48
SWATCHES_ACROSS = 16
TILE_SIZE = 24  # a tile is enlarged to at most this many pixels a side
MAX_QUOTED = 40  # characters of a bad color that its message shows
HEX = re.compile(r"(?:#|0x)?([0-9a-f]{8}|[0-9a-f]{6}|[0-9a-f]{3})|#([0-9a-f]{4})", re.IGNORECASE)
NUMBER = r"(0|[1-9]\d{0,2})"  # with a leading zero, 000 is more likely a short hex code
TRIPLE = re.compile(rf"{NUMBER}[\s,;]+{NUMBER}[\s,;]+{NUMBER}")
GIMP_ROW = re.compile(r"(\d{1,3})\s+(\d{1,3})\s+(\d{1,3})(?:\s.*)?")
CELLS = re.compile(r"(?:[^,;(]|\([^)]*\)?)+")  # commas inside rgb(...) part nothing
COMMENT = re.compile(r"#(\s|#|$)|;|//")

Color = tuple[int, ...]


def parse_colors(text: str) -> np.ndarray:
    """A list of colors, or the text of a palette file, as RGBA (n, 4)."""
    lines = [line.strip() for line in text.splitlines()]
    title = next((line.lower() for line in lines if line), "")
    colors: list[Color] = []
    for number, line in enumerate(lines, 1):
        try:
            if title == "gimp palette":
                colors += _gimp_line(line)
            else:
                colors += _line(line, alpha_first="paint.net" in title)
        except ValueError as error:
            where = f"line {number}: " if len(lines) > 1 else ""
            word = str(error)[:MAX_QUOTED]
            raise InputError(
                f"{where}{word!r} is not a color; write it like #ff8800 or orange"
            ) from None
    if not colors:
        raise InputError(
            "holds no color; write them like #ff8800, one to a line or with commas between"
        )
    return np.array(colors, np.uint8)


def encode_gimp_palette(colors: np.ndarray, names: Sequence[str]) -> bytes:
    """The format has no alpha, so wholly transparent entries are left out."""
    lines = ["GIMP Palette", f"Name: {SOFTWARE}", f"Columns: {SWATCHES_ACROSS}", "#"]
    for color, name in zip(colors.tolist(), names):
        red, green, blue, *alpha = color
        if alpha == [0]:
            continue
        one_line_name = " ".join(name.split())
        lines.append(f"{red:3} {green:3} {blue:3}\t{one_line_name}")
    text = "\n".join(lines) + "\n"
    return text.encode(errors="replace")


def swatches(colors: np.ndarray) -> np.ndarray | Indexed:
    """A square for each color, in rows; the last color fills out the last row."""
    grid = _grid(len(colors), across=min(len(colors), SWATCHES_ACROSS))
    indices = grid.repeat(SWATCH_SIZE, axis=0).repeat(SWATCH_SIZE, axis=1)
    if len(colors) <= 256:
        return Indexed(colors, indices.astype(np.uint8))
    return colors[indices]


def tile_sheet(tiles: np.ndarray) -> np.ndarray:
    """Tiles (K, N, N, C), enlarged, from dark to light, with white lines between."""
    zoom = max(TILE_SIZE // tiles.shape[1], 1)
    dark_to_light = np.argsort(tiles.mean(axis=(1, 2, 3)), kind="stable")
    enlarged = tiles[dark_to_light].repeat(zoom, axis=1).repeat(zoom, axis=2)
    framed = np.pad(enlarged, ((0, 0), (1, 1), (1, 1), (0, 0)), constant_values=255)
    n_tiles, side, _, n_channels = framed.shape
    grid = _grid(n_tiles, across=int(np.ceil(np.sqrt(n_tiles))))
    sheet = framed[grid].swapaxes(1, 2)  # (down, side, across, side, n_channels)
    return sheet.reshape(len(grid) * side, -1, n_channels)


def _grid(count: int, across: int) -> np.ndarray:
    """(down, across): the numbers below `count` in reading order, the last one repeated."""
    down = math.ceil(count / across)
    numbers = np.arange(down * across).clip(max=count - 1)
    return numbers.reshape(down, across)


def _gimp_line(line: str) -> list[Color]:
    if not line or line.lower().startswith(("#", "gimp palette", "name:", "columns:")):
        return []
    return [_numbers(GIMP_ROW.fullmatch(line), line)]


def _line(line: str, alpha_first: bool) -> list[Color]:
    if COMMENT.match(line):
        return []
    if triple := TRIPLE.fullmatch(line.rstrip(",;")):
        return [_numbers(triple, line)]
    colors = []
    for cell in CELLS.findall(line):
        unquoted = cell.strip().strip("\"'").strip()
        if unquoted:
            colors += [_color(word, alpha_first) for word in _words(unquoted)]
    return colors


def _words(cell: str) -> list[str]:
    """Hex codes with spaces between, or one with its name after it."""
    first, *rest = cell.split()
    if not HEX.fullmatch(first):
        return [cell]
    if rest and (HEX.fullmatch(rest[0]) or re.match(r"#\w", rest[0])):
        return [first, *rest]
    return [first]


def _color(word: str, alpha_first: bool) -> Color:
    spelling = word
    if code := HEX.fullmatch(word):
        digits = code[1] or code[2]
        if alpha_first and len(digits) == 8:
            digits = digits[2:] + digits[:2]
        spelling = f"#{digits}"
    try:
        color = ImageColor.getrgb(spelling)
    except ValueError:
        raise ValueError(word) from None
    if max(color) > 255:
        raise ValueError(word)
    return color if len(color) == 4 else (*color, OPAQUE)


def _numbers(match: re.Match[str] | None, line: str) -> Color:
    if not match:
        raise ValueError(line)
    color = [int(number) for number in match.groups()]
    if max(color) > 255:
        raise ValueError(line)
    return (*color, OPAQUE)
