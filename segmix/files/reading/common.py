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

from segmix.files.reading.decoded import (
    ORIENTATIONS,
    Decoded,
    check_size,
    chosen_page,
    decode_array,
)
from segmix.files.reading.heif import avif_depth, numbered_color_space
from segmix.files.reading.samples import full_range
from segmix.settings.reading import ReadSettings

PLUGINS = {
    "JPEG": "Jpeg",
    "PNG": "Png",
    "WEBP": "WebP",
    "AVIF": "Avif",
    "BMP": "Bmp",
    "GIF": "Gif",
    "TIFF": "Tiff",
}
ORIENTATION_TAG = 274
DAMAGED_EXIF = "its EXIF data is damaged, so it may not be turned as the camera meant"
EXIF_COMPLAINTS = ("exif", "truncated", "metadata")  # words in Pillow's warnings about it
GRAY_MODES = ("1", "L", "LA", "La")
# libjpeg goes on after these, and fills what it could not read with gray.
LOST_PIXELS = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")

_pillow_settings = threading.Lock()


def decode_common(path: Path, name: str, max_pixels: int, wanted: ReadSettings) -> Decoded:
    with _opened(path, name) as (image, complaints):
        check_size(*image.size, max_pixels)
        orientation, notes = _orientation(image)
    with image:
        if any(word in complaint for complaint in complaints for word in EXIF_COMPLAINTS):
            notes = (DAMAGED_EXIF,)
        # A JPEG's other frames are previews.
        n_frames = 1 if name == "JPEG" else getattr(image, "n_frames", 1)
        notes += chosen_page(n_frames, wanted)[1]
        decoded = DECODERS[name](path, image) if name in DECODERS else _decode_frame(image)
        profile = image.info.get("icc_profile") if image.mode != "LAB" else None
    if name == "TIFF":  # which Pillow turns as it loads it
        orientation = 1
    return replace(
        decoded,
        profile=profile or decoded.profile,
        orientation=orientation,
        notes=notes + decoded.notes,
    )


def decode_pillow(image: Image.Image) -> Decoded:
    """An image that the caller opened or made."""
    decoded = _decode_frame(image)
    orientation, notes = _orientation(image)
    profile = image.info.get("icc_profile")
    return replace(decoded, profile=profile, orientation=orientation, notes=notes)


@contextmanager
def _opened(path: Path, name: str) -> Iterator[tuple[Image.Image, list[str]]]:
    """Open a file with our own limit on pixels in place of Pillow's.

    Also gives a list, which holds Pillow's warnings once the block has ended.
    """
    # Importing every plugin takes longer than a small fit.
    import_module(f"PIL.{PLUGINS[name]}ImagePlugin")
    complaints: list[str] = []
    with _pillow_settings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        limit = Image.MAX_IMAGE_PIXELS
        Image.MAX_IMAGE_PIXELS = None
        try:
            image = Image.open(path, formats=[name])
        except UnidentifiedImageError:
            raise ValueError(f"its {name} header cannot be read") from None
        finally:
            Image.MAX_IMAGE_PIXELS = limit
        try:
            yield image, complaints
        except BaseException:
            image.close()
            raise
    complaints.extend(str(warning.message).lower() for warning in caught)


def _orientation(image: Image.Image) -> tuple[int, tuple[str, ...]]:
    try:
        exif = Image.Exif()
        exif.load(image.info.get("exif", b""))
        orientation = exif.get(ORIENTATION_TAG, 1)
    except Exception:  # Pillow's EXIF parser raises all sorts of things
        return 1, (DAMAGED_EXIF,)
    if orientation not in ORIENTATIONS:
        return 1, ()
    return orientation, ()


def _decode_jpeg(path: Path, image: Image.Image) -> Decoded:
    """Faster than Pillow, in half the memory, and it tells when data is missing."""
    import simplejpeg

    data = path.read_bytes()
    space = "GRAY" if image.mode == "L" else "RGB"
    try:
        if image.mode == "CMYK":  # only checked here: Pillow knows how Adobe stores the inks
            simplejpeg.decode_jpeg(data, "CMYK", strict=True)
            return _decode_frame(image)
        return Decoded(simplejpeg.decode_jpeg(data, space, strict=True))
    except ValueError as error:
        complaint = str(error).lower()
        if any(sign in complaint for sign in LOST_PIXELS):
            raise
        decoded = _decode_frame(image)
        if "corrupt" in complaint:
            return replace(decoded, notes=(f"the file is irregular ({error}); check the result",))
        return decoded


def _decode_png(path: Path, image: Image.Image) -> Decoded:
    """Pillow would cut 16-bit color to 8 bits."""
    import imagecodecs

    samples = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    return Decoded(samples, has_alpha=samples.shape[2] % 2 == 0)


def _decode_avif(path: Path, image: Image.Image) -> Decoded:
    """Pillow would cut 10 and 12 bits to 8."""
    import imagecodecs

    samples = np.atleast_3d(imagecodecs.avif_decode(path.read_bytes(), 0, numthreads=1))
    profile, notes = numbered_color_space(path)
    samples = full_range(samples, avif_depth(path))
    return Decoded(
        samples,
        has_alpha=samples.shape[2] % 2 == 0,
        is_full_range=True,
        profile=profile,
        notes=notes,
    )


def _decode_frame(image: Image.Image) -> Decoded:
    if image.mode == "CMYK":
        return Decoded(np.asarray(image), is_cmyk=True)
    if image.mode.startswith(("I", "F")):
        return decode_array(image)
    mode = "L" if image.mode in GRAY_MODES else "RGB"
    if image.has_transparency_data:
        mode += "A"
    samples = np.asarray(image if image.mode == mode else image.convert(mode))
    return Decoded(np.atleast_3d(samples), has_alpha=image.has_transparency_data)


DECODERS = {"JPEG": _decode_jpeg, "PNG": _decode_png, "AVIF": _decode_avif}
