"""Reading an image file as the picture that a viewer shows. The content, never the name, picks the decoder."""

import re
from pathlib import Path

from segmix.errors import InputError, SegmixError
from segmix.features.picture import Picture
from segmix.files.reading.common import decode_common
from segmix.files.text import read_bytes

SIGNATURES = re.compile(rb"\xff\xd8\xff|\x89PNG", re.DOTALL)


def looks_like_image(path: Path) -> bool:
    return SIGNATURES.match(read_bytes(path, 16)) is not None


def read_picture(path: Path, max_pixels: int) -> Picture:
    if not read_bytes(path, 16):
        raise InputError("the file is empty; copy or export it again")
    try:
        return decode_common(path, max_pixels).as_picture()
    except (SegmixError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts of things on bad data
        raise InputError(f"the image is damaged or cut off ({error}); copy or export it again") from error
