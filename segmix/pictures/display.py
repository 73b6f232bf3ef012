"""Any picture as 8-bit color, to be looked at."""

import io
from collections.abc import Sequence

import numpy as np

from segmix.pictures.channels import color_channels
from segmix.pictures.drawings import Drawing, Indexed
from segmix.pictures.picture import Picture
from segmix.pictures.scale import to_bytes

STRETCH_PERCENTILES = (2, 98)
NOTEBOOK_SIDE = 1200


def as_display(picture: Picture) -> np.ndarray:
    """(height, width, 3), uint8."""
    if picture.header.examples is None:
        return np.ascontiguousarray(color_channels(to_bytes(picture.pixels, picture.header.white)))
    return to_bytes(false_color(picture.pixels, picture.header.examples), 1)


def false_color(bands: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """The first three bands, or the first as gray, stretched so that `examples` span about 0 to 1."""
    n_shown = 3 if bands.shape[-1] >= 3 else 1
    low, high = np.percentile(examples[:, :n_shown], STRETCH_PERCENTILES, axis=0)
    return color_channels(
        ((bands[..., :n_shown] - low) / np.where(high > low, high - low, 1)).clip(0, 1)
    )


def shrunk(drawing: Drawing, zoom: float) -> np.ndarray:
    """An 8-bit drawing as RGBA, scaled by `zoom`."""
    from PIL import Image

    samples = np.atleast_3d(drawing.colors() if isinstance(drawing, Indexed) else drawing)
    image = Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)
    width, height = (max(round(zoom * length), 1) for length in image.size)
    return np.asarray(image.resize((width, height), Image.Resampling.BOX).convert("RGBA"))


def notebook_png(drawings: Sequence[Drawing], shape: tuple[int, ...]) -> bytes:
    """Drawings of one shape, side by side."""
    from PIL import Image

    zoom = min(NOTEBOOK_SIDE / max(shape[0], len(drawings) * shape[1]), 1)
    Image.fromarray(np.hstack([shrunk(drawing, zoom) for drawing in drawings])).save(
        file := io.BytesIO(), "PNG"
    )
    return file.getvalue()
