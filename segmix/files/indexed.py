"""A picture of few colors in a standard file, as small as is quick to make."""

import io
from typing import Any

import numpy as np
from PIL import Image

from segmix.errors import InputError
from segmix.files.marks import SOFTWARE, XMP_MARK
from segmix.files.png import indexed_png
from segmix.pictures.drawings import Indexed
from segmix.pictures.packing import deflate_packed, index_depth
from segmix.pictures.tags import Tags

INDEXED_SUFFIXES = (".png", ".gif", ".webp")
WEBP_EFFORT = 80  # what "quality" means when nothing is lost
MAX_SIDES = {"GIF": 65_535, "WEBP": 16_383}


def encode_indexed(image: Indexed, suffix: str, tags: Tags) -> bytes:
    """Only a PNG keeps the tags."""
    if suffix == ".png":
        return _png(image, tags)
    return _gif(image) if suffix == ".gif" else _webp(image)


def _png(image: Indexed, tags: Tags) -> bytes:
    k = len(image.palette)
    return indexed_png(image, deflate_packed(image.indices, k), tags, index_depth(k))


def _gif(image: Indexed) -> bytes:
    frame = Image.fromarray(image.indices)
    frame.putpalette(image.palette[:, :3].tobytes())
    hidden = np.flatnonzero(image.palette[:, 3:] == 0)
    transparency = {"transparency": int(hidden[0])} if hidden.size else {}
    return _saved(frame, "GIF", comment=SOFTWARE, optimize=False, interlace=False, **transparency)


def _webp(image: Indexed) -> bytes:
    frame = Image.fromarray(image.colors())
    return _saved(frame, "WEBP", lossless=True, quality=WEBP_EFFORT, method=4, xmp=XMP_MARK)


def _saved(image: Image.Image, name: str, **options: Any) -> bytes:
    if max(image.size) > MAX_SIDES[name]:
        raise InputError(
            f"{name} holds at most {MAX_SIDES[name]:,} pixels a side; write a .png instead"
        )
    buffer = io.BytesIO()
    image.save(buffer, name, **options)
    return buffer.getvalue()
