"""Reading an image file as the picture that a viewer shows.

The content, never the name, picks the decoder.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from segmix.errors import InputError
from segmix.files.reading.common import decode_common
from segmix.files.reading.decoded import damage_as_error
from segmix.files.text import read_bytes
from segmix.pictures.picture import Picture, Raster

IMAGE_SUFFIXES = (
    ".jpg",
    ".jpeg",
    ".jpe",
    ".jfif",
    ".mpo",
    ".png",
    ".tif",
    ".tiff",
    ".btf",
    ".webp",
    ".heic",
    ".heif",
    ".hif",
    ".avif",
    ".bmp",
    ".gif",
)
SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WEBP": rb"RIFF....WEBP",
    "AVIF": rb"....ftyp(....){0,8}avi[fs]",
    "HEIC": rb"....ftyp(hei.|hev.|m[is]f1)",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
}
SIGNATURE_BYTES = 64


def image_format(path: Path) -> str | None:
    head = read_bytes(path, SIGNATURE_BYTES)
    if not head:
        raise InputError("the file is empty; copy or export it again")
    for name, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    return None


def read_picture(path: Path, max_pixels: int) -> Picture:
    name = image_format(path)
    if name is None:
        raise InputError(f"not an image that segmix reads; give it one of {', '.join(SIGNATURES)}")
    with damage_as_error():
        if name == "TIFF":
            from segmix.files.reading.tiff import read_tiff

            return read_tiff(path, max_pixels)
        if name == "HEIC":
            from segmix.files.reading.heif import decode_heic

            return decode_heic(path, max_pixels).as_picture()
        return decode_common(path, name, max_pixels).as_picture()


@contextmanager
def open_raster(path: Path, max_pixels: int) -> Iterator[Raster]:
    """A giant TIFF to be read piece by piece, or else the whole picture."""
    if image_format(path) == "TIFF":
        from segmix.files.reading.tiff import stream_tiff

        with stream_tiff(path, max_pixels) as raster:
            if raster:
                yield raster
                return
    yield read_picture(path, max_pixels)
