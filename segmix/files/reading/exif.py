"""What EXIF data says of how a picture is turned, and of its pixels' size."""

import threading
import warnings
from dataclasses import dataclass

from PIL import Image

from segmix.files.reading.decoded import ORIENTATIONS
from segmix.files.reading.resolution import size_from_dpi
from segmix.pictures.tags import PixelSize

ORIENTATION_TAG = 274
RESOLUTION_TAGS = (282, 283)  # across and down
UNIT_TAG = 296
INCH = 2
UNITS_PER_INCH = {INCH: 1.0, 3: 2.54}
DAMAGED = "its EXIF data is damaged, so it may not be turned as the camera meant"

pillow_settings = threading.Lock()  # held while its warnings, or its limit on pixels, are changed


@dataclass(frozen=True)
class Exif:
    orientation: int = 1
    pixel_size: PixelSize | None = None
    notes: tuple[str, ...] = ()


def read_exif(data: bytes | None) -> Exif:
    if not data:
        return Exif()
    with pillow_settings, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            tags = Image.Exif()
            tags.load(data)
            orientation = tags.get(ORIENTATION_TAG, 1)
        except Exception:  # Pillow's EXIF parser raises all sorts of things
            return Exif(notes=(DAMAGED,))
        notes = (DAMAGED,) if complaints else ()
        pixel_size = _pixel_size(tags)
    return Exif(orientation if orientation in ORIENTATIONS else 1, pixel_size, notes)


def _pixel_size(tags: Image.Exif) -> PixelSize | None:
    try:
        units_per_inch = UNITS_PER_INCH[tags.get(UNIT_TAG, INCH)]
        across, down = (float(tags[tag]) * units_per_inch for tag in RESOLUTION_TAGS)
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return None
    return size_from_dpi(across, down)
