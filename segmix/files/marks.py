"""segmix knows its own files by a mark near their start, and replaces no others."""

import re
from pathlib import Path

SOFTWARE = "segmix"
HEAD_BYTES = 4096
MARKS = re.compile(
    rb"""
      \x89PNG .{29} \0\0\0\x0ftEXtSoftware\0segmix
    | \{ \s* "format": \s* "segmix-
    | GIMP\ Palette\nName:\ segmix\n
    """,
    re.VERBOSE | re.DOTALL,
)


def is_ours(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return MARKS.match(file.read(HEAD_BYTES)) is not None
    except OSError:
        return False
