"""summary.csv, as spreadsheets open it."""

import csv
import io
from collections.abc import Iterable, Sequence

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def encode_csv(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    writer = csv.writer(buffer := io.StringIO())
    writer.writerow(columns)
    writer.writerows([_inert(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Excel needs a byte-order mark to read UTF-8, and scripts are happier without one.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
        else cell
    )
