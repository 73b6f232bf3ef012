"""The size of a pixel, from how many of them a file says there are to a length."""

import math

from segmix.pictures.tags import PixelSize
from segmix.settings.measuring import METERS

MOST_DPI = 20_000  # finer than any printer or scanner, so it is a microscope's


def size_from_dpi(across: float, down: float) -> PixelSize | None:
    """None for 0 and 1, which writers put where they know no size."""
    if not (1 < across < math.inf and 1 < down < math.inf):
        return None
    if across <= MOST_DPI:
        return PixelSize(1 / across, 1 / down, "in", is_dpi=True)
    microns = METERS["in"] / METERS["um"]
    return PixelSize(microns / across, microns / down, "um")


def size_from_pixels_per_meter(across: float, down: float) -> PixelSize | None:
    return size_from_dpi(_as_dpi(across), _as_dpi(down))


def _as_dpi(per_meter: float) -> float:
    """A whole number, if that is what was rounded: 144 dpi is stored as 5,669 to the meter."""
    dpi = per_meter * METERS["in"]
    was_whole = dpi <= MOST_DPI and round(round(dpi) / METERS["in"]) == per_meter
    return round(dpi) if was_whole else dpi
