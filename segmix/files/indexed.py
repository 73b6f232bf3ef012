"""A picture of few colors in a standard file, as small as is quick to make."""

import io
from typing import Any

import numpy as np
from PIL import Image

from segmix.errors import InputError
from segmix.files.marks import SOFTWARE, XMP_MARK
from segmix.files.png import deflate_indices, indexed_png
from segmix.pictures.drawings import Indexed
from segmix.pictures.tags import Tags

INDEXED_SUFFIXES = (".png", ".gif", ".webp")
PNG_LEVEL = 6
WEBP_EFFORT = 80  # what "quality" means when nothing is lost
MAX_SIDES = {"GIF": 65_535, "WEBP": 16_383}


def encode_indexed(image: Indexed, suffix: str, tags: Tags) -> bytes:
    """Only a PNG keeps the tags."""
    if suffix == ".png":
        return _png(image, tags)
    return _gif(image) if suffix == ".gif" else _webp(image)


def _png(image: Indexed, tags: Tags) -> bytes:
    depth = next(bits for bits in (1, 2, 4, 8) if len(image.palette) <= 1 << bits)
    packed = _packed(image.indices, depth)
    return indexed_png(image, deflate_indices(packed, PNG_LEVEL), tags, depth)


def _packed(indices: np.ndarray, depth: int) -> np.ndarray:
    """Indices (height, width) of `depth` bits as rows of bytes, the leftmost in the high bits."""
    per_byte = 8 // depth
    padding = -indices.shape[1] % per_byte
    padded = np.pad(indices, ((0, 0), (0, padding)))
    shifted = []
    for place in range(per_byte):
        shift = 8 - depth * (place + 1)
        shifted.append(padded[:, place::per_byte] << shift)
    return np.bitwise_or.reduce(shifted)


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
