"""HEIC, and what it shares with AVIF: more than 8 bits, and color spaces given by number."""

import re
from pathlib import Path

import numpy as np

from segmix.files.reading.decoded import Decoded, check_size, chosen_page
from segmix.files.reading.samples import full_range, unpremultiplied
from segmix.files.text import read_bytes
from segmix.pictures.color import linearize
from segmix.settings.reading import ReadSettings

HEAD_BYTES = 1 << 16
D65 = (0.3127, 0.3290)
PRIMARIES = {  # by their code in ITU-T H.273, as the x and y of red, green and blue
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046),  # BT.2020
    12: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060),  # Display P3
}
CURVE_POINTS = 1024
HIGH_DEPTH_FLAG = 0x40
TWELVE_BIT_FLAG = 0x20
HDR_TRANSFERS = (16, 18)  # PQ and HLG
HDR = "it is HDR, and its values are used without tone mapping, so colors differ from a viewer's"


def decode_heic(path: Path, max_pixels: int, wanted: ReadSettings) -> Decoded:
    """libheif applies the container's rotation, which in this format overrules EXIF."""
    import pi_heif

    pi_heif.options.DECODE_THREADS = 1
    file = pi_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_size(file.size[0], file.size[1], max_pixels)
    samples = full_range(np.atleast_3d(np.array(file)), file.info["bit_depth"])
    profile, notes = numbered_color_space(path)
    profile = file.info.get("icc_profile") or profile
    notes += chosen_page(len(file), wanted)[1]
    if file.has_alpha and file.premultiplied_alpha:
        samples = unpremultiplied(samples)
    return Decoded(samples, file.has_alpha, is_full_range=True, profile=profile, notes=notes)


def avif_depth(path: Path) -> int:
    """From the flags of its AV1 configuration box."""
    box = re.search(rb"av1C\x81.(.)", read_bytes(path, HEAD_BYTES), re.DOTALL)
    flags = box[1][0] if box else 0
    if not flags & HIGH_DEPTH_FLAG:
        return 8
    return 12 if flags & TWELVE_BIT_FLAG else 10


def numbered_color_space(path: Path) -> tuple[bytes | None, tuple[str, ...]]:
    """A profile for the file's `nclx` box if that is not sRGB, and any notes."""
    import imagecodecs

    box = re.search(rb"colrnclx\0(.)\0(.)", read_bytes(path, HEAD_BYTES), re.DOTALL)
    if not box:
        return None, ()
    primaries_code = ord(box[1])
    transfer_code = ord(box[2])
    if transfer_code in HDR_TRANSFERS:
        return None, (HDR,)
    if primaries_code not in PRIMARIES:
        return None, ()
    light = linearize(np.linspace(0, 1, CURVE_POINTS))
    curve = np.rint(light * 65535).astype(np.uint16)
    profile = imagecodecs.cms_profile(
        "rgb", whitepoint=D65, primaries=PRIMARIES[primaries_code], transferfunction=curve
    )
    return profile, ()
