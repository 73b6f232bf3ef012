"""Carrying labels from the working size to full size, with their borders settled on the picture's own edges."""

import cv2
import numpy as np

from segmix.mixture.rows import map_chunks
from segmix.segmentation.regions.scene import resized

OFFSETS = np.array([(dy, dx) for dy in range(-2, 3) for dx in range(-2, 3) if abs(dy * dx) < 4])
COLOR_SCALE = 20  # in RGB: neighbors further off than this have little say
BAND = np.ones((3, 3), np.uint8)
CHUNK_PIXELS = 4096


def settle_borders(labels: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """Enlarge by at most two at a time, and each time let pixels near a border side with like-colored neighbors."""
    if rgb.shape[0] * rgb.shape[1] < labels.size / 2:
        return _stretched(labels, rgb.shape)
    if rgb.shape[:2] == labels.shape:
        return _voted(labels, rgb, 1)
    is_near = rgb.shape[0] <= 2 * labels.shape[0] and rgb.shape[1] <= 2 * labels.shape[1]
    halved = tuple(max((full + 1) // 2, working) for full, working in zip(rgb.shape, labels.shape))
    smaller = settle_borders(labels, resized(rgb, labels.shape if is_near else halved))
    return _voted(_voted(_stretched(smaller, rgb.shape), rgb, 2), rgb, 1)


def _stretched(labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(labels, (shape[1], shape[0]), interpolation=cv2.INTER_NEAREST_EXACT)


def _voted(labels: np.ndarray, rgb: np.ndarray, spacing: int) -> np.ndarray:
    (height, width), colors = labels.shape, rgb.reshape(-1, 3)
    places = np.flatnonzero(cv2.dilate(labels, BAND) != cv2.erode(labels, BAND))

    def vote(own: np.ndarray) -> np.ndarray:
        y, x = np.divmod(own, width)
        near = (y + spacing * OFFSETS[:, :1]).clip(0, height - 1) * width + (
            x + spacing * OFFSETS[:, 1:]
        ).clip(0, width - 1)
        gaps = colors.take(near, axis=0).astype(np.float32) - colors.take(own, axis=0)
        says = 1 / (1 + (gaps * gaps) @ np.full(3, COLOR_SCALE**-2, np.float32))
        theirs, ours = labels.take(near), labels.take(own)
        rivals = theirs[(says * (theirs != ours)).argmax(axis=0), np.arange(len(own))]
        return np.where(
            (says * (theirs == rivals)).sum(axis=0) > (says * (theirs == ours)).sum(axis=0),
            rivals,
            ours,
        )

    settled = labels.copy()
    settled.ravel()[places] = map_chunks(vote, places, CHUNK_PIXELS) if places.size else 0
    return settled
