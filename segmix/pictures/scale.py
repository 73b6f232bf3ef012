"""Which value is white."""

import numpy as np

COLOR_OVERSHOOT = 0.25  # resampling and sharpening leave float color a little outside 0–1


def value_scale(dtype: np.dtype, n_channels: int, low: float, high: float) -> tuple[float, bool]:
    """The value of white, and whether values from `low` to `high` are color."""
    has_color_channels = n_channels in (1, 3)
    if dtype in (np.uint8, np.uint16):
        return float(np.iinfo(dtype).max), has_color_channels
    if dtype.kind == "f" and low >= -COLOR_OVERSHOOT and high <= 1 + COLOR_OVERSHOOT:
        return 1.0, has_color_channels
    white = next(limit for limit in (255, 65535, high) if high <= limit)
    return float(white), False


def to_bytes(values: np.ndarray, white: float) -> np.ndarray:
    """Values from 0 to `white` as uint8."""
    if values.dtype == np.uint8 and white == 255:
        return values
    scaled = np.multiply(values, 255 / white, dtype=np.float32)
    scaled.clip(0, 255, out=scaled)
    return np.rint(scaled, out=scaled).astype(np.uint8)
