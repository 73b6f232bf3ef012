"""Any picture as 8-bit RGB, to be looked at."""

import numpy as np

from segmix.features.picture import Picture, color_channels, to_bytes

STRETCH_PERCENTILES = (2, 98)


def as_display(picture: Picture) -> np.ndarray:
    """(height, width, 3), uint8."""
    if picture.header.examples is None:
        return np.ascontiguousarray(color_channels(to_bytes(picture.pixels, picture.header.white)))
    return to_bytes(false_color(picture.pixels, picture.header.examples), 1)


def false_color(bands: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """The first three bands, or the first as gray, stretched so that `examples` span about 0 to 1."""
    n_shown = 3 if bands.shape[-1] >= 3 else 1
    low, high = np.percentile(examples[:, :n_shown], STRETCH_PERCENTILES, axis=0)
    return color_channels(((bands[..., :n_shown] - low) / np.where(high > low, high - low, 1)).clip(0, 1))
