"""A picture of few colors in a standard file, as small as is quick to make."""

import io
from typing import Any

import numpy as np
from PIL import Image

from segmix.errors import InputError
from segmix.files.marks import SOFTWARE, XMP_MARK
from segmix.files.png import deflate_indices, indexed_png
from segmix.pictures.drawings import Indexed

PNG_LEVEL = 6
MAX_SIDES = {"GIF": 65_535, "WEBP": 16_383}


def _png(image: Indexed) -> bytes:
    depth = next(bits for bits in (1, 2, 4, 8) if len(image.palette) <= 1 << bits)
    per_byte = 8 // depth
    padded = np.pad(image.indices, ((0, 0), (0, -image.indices.shape[1] % per_byte)))
    packed = np.bitwise_or.reduce(
        [padded[:, i::per_byte] << 8 - depth * (i + 1) for i in range(per_byte)]
    )
    return indexed_png(image, deflate_indices(packed, PNG_LEVEL), depth)


def _gif(image: Indexed) -> bytes:
    frame = Image.fromarray(image.indices)
    frame.putpalette(image.palette[:, :3].tobytes())
    hidden = np.flatnonzero(image.palette[:, 3:] == 0)
    transparency = {"transparency": int(hidden[0])} if hidden.size else {}
    return _saved(frame, "GIF", comment=SOFTWARE, optimize=False, interlace=False, **transparency)


def _webp(image: Indexed) -> bytes:
    return _saved(
        Image.fromarray(image.colors()), "WEBP", lossless=True, quality=80, method=4, xmp=XMP_MARK
    )


def _saved(image: Image.Image, name: str, **options: Any) -> bytes:
    if max(image.size) > MAX_SIDES[name]:
        raise InputError(
            f"{name} holds at most {MAX_SIDES[name]:,} pixels a side; write a .png instead"
        )
    image.save(buffer := io.BytesIO(), name, **options)
    return buffer.getvalue()


INDEXED_ENCODERS = {".png": _png, ".gif": _gif, ".webp": _webp}
