"""JPEG, PNG and the other formats whose headers Pillow reads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from segmix.errors import InputError
from segmix.files.reading.decoded import Decoded, check_size, decode_array

PLUGINS = {"JPEG": "Jpeg", "PNG": "Png"}
ORIENTATION_TAG = 274
DAMAGED_EXIF = "its EXIF data is damaged, so it may not be turned as the camera meant"
NOT_AN_IMAGE = "not an image that segmix reads; give it a JPEG or PNG"
# libjpeg goes on after these, and fills what it could not read with gray.
LOST_PIXELS = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")

_pillow_settings = threading.Lock()


def decode_common(path: Path, max_pixels: int) -> Decoded:
    with _opened(path) as (image, complaints):
        check_size(*image.size, max_pixels)
        orientation, notes = _orientation(image)
    with image:
        if any("exif" in text or "truncated" in text or "metadata" in text for text in complaints):
            notes = (DAMAGED_EXIF,)
        decoded = DECODERS.get(image.format or "", lambda _, image: _decode_frame(image))(path, image)
        profile = image.info.get("icc_profile")
    return replace(decoded, profile=profile, orientation=orientation, notes=notes + decoded.notes)


def decode_pillow(image: Image.Image) -> Decoded:
    """An image that the caller opened or made."""
    decoded, (orientation, notes) = _decode_frame(image), _orientation(image)
    return replace(decoded, profile=image.info.get("icc_profile"), orientation=orientation, notes=notes)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Image.Image, list[str]]]:
    """Open a file with our own limit on pixels in place of Pillow's, and collect Pillow's warnings."""
    complaints: list[str] = []
    with _pillow_settings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = _identify(path)
        finally:
            Image.MAX_IMAGE_PIXELS = limit
        try:
            yield image, complaints
        except BaseException:
            image.close()
            raise
    complaints.extend(str(warning.message).lower() for warning in caught)


def _identify(path: Path) -> Image.Image:
    for name, plugin in PLUGINS.items():  # one at a time, as importing every plugin takes longer than a small fit
        import_module(f"PIL.{plugin}ImagePlugin")
        try:
            return Image.open(path, formats=[name])
        except UnidentifiedImageError:
            continue
    raise InputError(NOT_AN_IMAGE)


def _orientation(image: Image.Image) -> tuple[int, tuple[str, ...]]:
    try:
        # The PNG class's own method would decode the whole image to look for a late EXIF chunk.
        exif = Image.Image.getexif(image)
        exif.load(image.info.get("exif", b""))
        orientation = exif.get(ORIENTATION_TAG, 1)
    except Exception:  # Pillow's EXIF parser raises all sorts of things
        return 1, (DAMAGED_EXIF,)
    return (orientation if orientation in range(1, 9) else 1), ()


def _decode_jpeg(path: Path, image: Image.Image) -> Decoded:
    """Faster than Pillow, in half the memory, and it tells when data is missing."""
    import simplejpeg

    if image.mode == "CMYK":
        return _decode_frame(image)
    data, space = path.read_bytes(), "GRAY" if image.mode == "L" else "RGB"
    try:
        return Decoded(simplejpeg.decode_jpeg(data, space, strict=True))
    except ValueError as error:
        if any(sign in str(error).lower() for sign in LOST_PIXELS):
            raise
        notes = (f"the file is irregular ({error}); check the result",) if "corrupt" in str(error).lower() else ()
        return replace(_decode_frame(image), notes=notes)


def _decode_png(path: Path, image: Image.Image) -> Decoded:
    """Pillow would cut 16-bit color to 8 bits."""
    import imagecodecs

    samples = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    return Decoded(samples, has_alpha=samples.shape[2] % 2 == 0)


def _decode_frame(image: Image.Image) -> Decoded:
    if image.mode == "CMYK":
        return Decoded(np.asarray(image), is_cmyk=True)
    if image.mode.startswith(("I", "F")):
        return decode_array(image)
    mode = ("L" if image.mode in ("1", "L", "LA", "La") else "RGB") + ("A" if image.has_transparency_data else "")
    samples = np.asarray(image if image.mode == mode else image.convert(mode))
    return Decoded(np.atleast_3d(samples), has_alpha=image.has_transparency_data)


DECODERS = {"JPEG": _decode_jpeg, "MPO": _decode_jpeg, "PNG": _decode_png}
