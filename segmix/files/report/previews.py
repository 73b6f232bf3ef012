"""One small picture for each image of a report, with its layers one above another.

Browsers cannot show every input or result, and the inputs may not travel with the report.
"""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image

from segmix.files.marks import XMP_MARK
from segmix.pictures.display import shrunk
from segmix.pictures.drawings import Drawing
from segmix.pictures.picture import Header

MAX_SIDE = 800
QUALITY = 88
LOSSLESS_EFFORT = 20  # what "quality" means when nothing is lost


def preview_layers(drawings: Sequence[Drawing], header: Header) -> np.ndarray:
    """(n_layers, height, width, 4), for a whole image or a strip of it."""
    zoom = min(MAX_SIDE / max(header.height, header.width), 1)
    return np.array([shrunk(drawing, zoom) for drawing in drawings])


def encode_preview(layers: np.ndarray, lossless: bool = False) -> bytes:
    _, _, width, n_channels = layers.shape
    sheet = Image.fromarray(layers.reshape(-1, width, n_channels))
    quality = LOSSLESS_EFFORT if lossless else QUALITY
    buffer = io.BytesIO()
    sheet.save(buffer, "WEBP", lossless=lossless, quality=quality, method=1, xmp=XMP_MARK)
    return buffer.getvalue()
