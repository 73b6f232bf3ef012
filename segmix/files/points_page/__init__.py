"""points.html: one page with its style, script and pictures inside. It knows no label."""

import base64
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from segmix.files.pages import encode_page
from segmix.files.points import Draw
from segmix.files.results import ResultClass
from segmix.pictures.channels import as_rgba
from segmix.pictures.display import as_display, shrunk
from segmix.pictures.picture import Raster

CLOSE_REACH = 20  # pixels on each side of the point
CONTEXT_REACH = 0.15  # of the image's longer side, within the two limits below
LEAST_REACH = 128
MOST_REACH = 800
CONTEXT_SIDE = 400  # it is shrunk to this at most
QUALITY = 85


class Views(NamedTuple):
    """Squares with the point in the middle, as addresses that hold their pictures."""

    close: str
    context: str
    zoom: float  # how many times wider the context is


def views_of(raster: Raster, x: int, y: int) -> Views:
    header = raster.header
    reach = int(np.clip(CONTEXT_REACH * max(header.height, header.width), LEAST_REACH, MOST_REACH))
    context = _square(raster, x, y, reach)
    middle = slice(reach - CLOSE_REACH, reach + CLOSE_REACH + 1)
    close = context[middle, middle]
    small = shrunk(context, min(CONTEXT_SIDE / len(context), 1))
    return Views(_address(close, True), _address(small, False), len(context) / len(close))


def encode_points_page(draw: Draw, views: Sequence[Views], classes: Sequence[ResultClass]) -> bytes:
    data = {
        "id": draw.digest,
        "classes": [it.name for it in classes],
        "points": [point._asdict() | own._asdict() for point, own in zip(draw.points, views)],
    }
    return encode_page(__package__, "points", data)


def _square(raster: Raster, x: int, y: int, reach: int) -> np.ndarray:
    """RGBA, and transparent beyond the image."""
    header = raster.header
    rows = slice(max(y - reach, 0), min(y + reach + 1, header.height))
    columns = slice(max(x - reach, 0), min(x + reach + 1, header.width))
    part = raster.strip(rows).window(columns)
    visible = as_rgba(as_display(part), True if part.included is None else part.included)
    above_and_below = (rows.start - (y - reach), y + reach + 1 - rows.stop)
    beside = (columns.start - (x - reach), x + reach + 1 - columns.stop)
    return np.pad(visible, (above_and_below, beside, (0, 0)))


def _address(rgba: np.ndarray, lossless: bool) -> str:
    buffer = io.BytesIO()
    Image.fromarray(rgba).save(buffer, "WEBP", lossless=lossless, quality=QUALITY, method=1)
    return "data:image/webp;base64," + base64.b64encode(buffer.getvalue()).decode()
