"""Smooth stand-ins for pixels whose values mean nothing, so that they do not bleed into their neighbors."""

import numpy as np


def fill_gaps(pixels: np.ndarray, known: np.ndarray | None) -> np.ndarray:
    """Pixels (height, width, C) with each unknown one taken from the finest scale that has something known there."""
    if known is None or known.all() or not known.any():
        return pixels
    filled = pixels.copy()
    weights = known.astype(np.float32)
    for channel in range(pixels.shape[2]):
        guesses = _spread(pixels[..., channel].astype(np.float32) * weights, weights)[~known]
        filled[~known, channel] = guesses if pixels.dtype.kind == "f" else np.rint(guesses)
    return filled


def _spread(weighted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    import cv2

    values = weighted / np.maximum(weights, 1e-20)
    if weights.min() > 0:
        return values
    height, width = weights.shape
    half = ((width + 1) // 2, (height + 1) // 2)
    smaller = (
        cv2.resize(plane, half, interpolation=cv2.INTER_AREA) for plane in (weighted, weights)
    )
    return np.where(weights > 0, values, cv2.resize(_spread(*smaller), (width, height)))
