"""Cutting an image into strips: the same in memory and in a stream, so that both agree."""

from segmix.pictures.picture import Header
from segmix.threads import spans

STRIP_PIXELS = 1 << 22
TILE = 256  # strips are whole rows of output tiles


def strips(header: Header) -> list[slice]:
    return strip_rows(header.height, header.width)


def strip_rows(height: int, width: int) -> list[slice]:
    """The rows of each strip: about STRIP_PIXELS pixels, and at least one row of tiles."""
    tiles_down = max(STRIP_PIXELS // width // TILE, 1)
    return spans(height, tiles_down * TILE)


def widened(rows: slice, margin: int, height: int) -> tuple[slice, slice]:
    """The rows with a margin on each side, within `height`; and where in those the rows lie."""
    start = max(rows.start - margin, 0)
    stop = min(rows.stop + margin, height)
    return slice(start, stop), slice(rows.start - start, rows.stop - start)
