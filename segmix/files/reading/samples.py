"""Samples as files store them, made plain."""

import numpy as np


def full_range(samples: np.ndarray, depth: int) -> np.ndarray:
    """Samples of `depth` bits stretched to fill their type, so that white is white."""
    if samples.dtype == bool:
        return samples * np.uint8(255)
    if samples.dtype not in (np.uint8, np.uint16) or depth == 8 * samples.itemsize:
        return samples
    levels = np.rint(np.linspace(0, np.iinfo(samples.dtype).max, 1 << depth)).astype(samples.dtype)
    return levels.take(samples, mode="clip")


def full_value(samples: np.ndarray) -> float:
    return 1.0 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max


def unpremultiplied(samples: np.ndarray) -> np.ndarray:
    alpha, full = samples[..., -1:], full_value(samples)
    colors = samples[..., :-1] * (np.float32(full) / np.where(alpha > 0, alpha, 1))
    return np.dstack(
        [colors if samples.dtype.kind == "f" else np.rint(colors).clip(0, full), alpha]
    ).astype(samples.dtype)
