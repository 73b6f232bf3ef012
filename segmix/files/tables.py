"""Tables, as spreadsheets open and save them."""

import csv
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path

from segmix.errors import InputError
from segmix.files.text import read_text

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
SEPARATORS = ",;\t|"
SPELLINGS = {"colour": "color"}


def encode_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(columns)
    for row in rows:
        writer.writerow([_written(cell) for cell in row])
    text = buffer.getvalue()
    # Excel needs a byte-order mark to read UTF-8, and scripts are happier without one.
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    return text.encode(encoding, "backslashreplace")


def read_csv(
    path: Path, required: Sequence[str], optional: Sequence[str], limit: int
) -> list[tuple[int, dict[str, str]]]:
    """The line number and the wanted cells of each row below the heading that is not empty."""
    text = read_text(path, limit, may_be_legacy=True)
    for separator in SEPARATORS:
        rows = _rows(text, separator)
        for number, (_, cells) in enumerate(rows):
            heading = [SPELLINGS.get(cell.lower(), cell.lower()) for cell in cells]
            if set(required).issubset(heading) and len(heading) > 1:
                wanted = [*required, *optional]
                return [(line, _named(row, heading, wanted)) for line, row in rows[number + 1 :]]
    columns = ",".join([*required, *optional])
    raise InputError(f"has no line that names its columns; begin it with {columns}")


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [_bare(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; save it as CSV") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _named(cells: list[str], heading: list[str], wanted: Sequence[str]) -> dict[str, str]:
    by_name = dict(zip(heading, cells))
    return {name: by_name.get(name, "") for name in wanted}


def _bare(cell: str) -> str:
    """Without the spaces around it, or the apostrophe that made it inert."""
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def _written(cell: object) -> object:
    if isinstance(cell, float) and "e" in repr(cell):  # which some spreadsheets misread
        return f"{Decimal(repr(float(cell))):f}"
    return _inert(cell)


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS):
        return f"'{cell}"
    return cell
