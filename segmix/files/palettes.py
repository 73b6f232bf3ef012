"""Palettes as people type and save them."""

import re
from collections.abc import Sequence

import numpy as np
from PIL import ImageColor

from segmix.errors import InputError
from segmix.files.marks import SOFTWARE
from segmix.pictures.drawings import Indexed

SWATCH_SIZE = 48
SWATCHES_ACROSS = 16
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
    title = next(filter(None, lines), "").lower()
    colors: list[Color] = []
    for number, line in enumerate(lines, 1):
        try:
            colors += (
                _gimp_line(line)
                if title == "gimp palette"
                else _line(line, alpha_first="paint.net" in title)
            )
        except ValueError as error:
            where = f"line {number}: " if len(lines) > 1 else ""
            raise InputError(
                f"{where}{str(error)[:40]!r} is not a color; write it like #ff8800 or orange"
            ) from None
    if not colors:
        raise InputError(
            "holds no color; write them like #ff8800, one to a line or with commas between"
        )
    return np.array(colors, np.uint8)


def encode_gimp_palette(colors: np.ndarray, names: Sequence[str]) -> bytes:
    """The format has no alpha, so wholly transparent entries are left out."""
    rows = [(color, name) for color, name in zip(colors.tolist(), names) if color[3:] != [0]]
    lines = [f"{r:3} {g:3} {b:3}\t{' '.join(name.split())}" for (r, g, b, *_), name in rows]
    text = "\n".join(
        ["GIMP Palette", f"Name: {SOFTWARE}", f"Columns: {SWATCHES_ACROSS}", "#", *lines, ""]
    )
    return text.encode(errors="replace")


def swatches(colors: np.ndarray) -> np.ndarray | Indexed:
    """A square for each color, in rows; the last color fills out the last row."""
    indices = (
        _grid(len(colors), min(len(colors), SWATCHES_ACROSS))
        .repeat(SWATCH_SIZE, 0)
        .repeat(SWATCH_SIZE, 1)
    )
    return Indexed(colors, indices.astype(np.uint8)) if len(colors) <= 256 else colors[indices]


def tile_sheet(tiles: np.ndarray) -> np.ndarray:
    """Tiles (K, N, N, C), enlarged, from dark to light, with white lines between."""
    zoom = max(SWATCH_SIZE // 2 // tiles.shape[1], 1)
    tiles = (
        tiles[np.argsort(tiles.mean(axis=(1, 2, 3)), kind="stable")].repeat(zoom, 1).repeat(zoom, 2)
    )
    framed = np.pad(tiles, ((0, 0), (1, 1), (1, 1), (0, 0)), constant_values=255)
    sheet = framed[_grid(len(tiles), int(np.ceil(np.sqrt(len(tiles)))))].swapaxes(1, 2)
    return sheet.reshape(len(sheet) * framed.shape[1], -1, framed.shape[3])


def _grid(count: int, across: int) -> np.ndarray:
    return np.arange(-(-count // across) * across).clip(max=count - 1).reshape(-1, across)


def _gimp_line(line: str) -> list[Color]:
    if not line or line.lower().startswith(("#", "gimp palette", "name:", "columns:")):
        return []
    return [_numbers(GIMP_ROW.fullmatch(line), line)]


def _line(line: str, alpha_first: bool) -> list[Color]:
    if COMMENT.match(line):
        return []
    if triple := TRIPLE.fullmatch(line.rstrip(",;")):
        return [_numbers(triple, line)]
    cells = filter(None, (cell.strip().strip("\"'").strip() for cell in CELLS.findall(line)))
    return [_color(word, alpha_first) for cell in cells for word in _words(cell)]


def _words(cell: str) -> list[str]:
    """Hex codes with spaces between, or one with its name after it."""
    first, *rest = cell.split()
    if not HEX.fullmatch(first):
        return [cell]
    is_name = bool(rest) and (not HEX.fullmatch(rest[0]) and not re.match(r"#\w", rest[0]))
    return [first] if is_name else [first, *rest]


def _color(word: str, alpha_first: bool) -> Color:
    code = HEX.fullmatch(word)
    digits = code and (code[1] or code[2])
    if digits and alpha_first and len(digits) == 8:
        digits = digits[2:] + digits[:2]
    try:
        color = (*ImageColor.getrgb(f"#{digits}" if digits else word), 255)[:4]
    except ValueError:
        raise ValueError(word) from None
    if max(color) > 255:
        raise ValueError(word)
    return color


def _numbers(match: re.Match[str] | None, line: str) -> Color:
    if not match or max(map(int, match.groups())) > 255:
        raise ValueError(line)
    return (*map(int, match.groups()), 255)
