"""A simulated user of the painting page, who knows the truth. Classes count from 1."""

import cv2
import numpy as np
from scipy.ndimage import distance_transform_cdt

HALF_LENGTH = 15  # of a stroke, at most
DEEPEST = 8  # a mistake that is thicker than this draws the eye no more
APART = np.ones((13, 13), np.uint8)  # the strokes of one look keep so far from each other
BRUSH = np.ones((3, 3), np.uint8)
ANGLES = np.linspace(0, np.pi, 12, endpoint=False)


def paint(
    canvas: np.ndarray, truth: np.ndarray, where: np.ndarray, n: int, rng: np.random.Generator
) -> None:
    """Add up to `n` straight strokes that lie within `where`, most likely where that is thick."""
    keys = np.unique(truth[where])
    parts = [np.pad(where & (truth == key), 1) for key in keys]
    depth = sum((distance_transform_cdt(it)[1:-1, 1:-1] for it in parts), np.zeros(truth.shape))
    fits = depth > 1
    appeal = fits * depth.clip(max=DEEPEST) ** 2
    for _ in range(n):
        if not appeal.any():
            break
        middle = divmod(rng.choice(appeal.size, p=(appeal / appeal.sum()).ravel()), truth.shape[1])
        room = np.pad(fits & (truth == truth[middle]), HALF_LENGTH)
        y, x = max((line_through(middle, angle, room) for angle in ANGLES), key=np.size)
        line = np.zeros(truth.shape, np.uint8)
        line[y, x] = 1
        canvas[cv2.dilate(line, BRUSH) > 0] = truth[middle]
        appeal[cv2.dilate(line, APART) > 0] = 0


def line_through(middle: tuple[int, int], angle: float, room: np.ndarray) -> np.ndarray:
    """Its rows and columns (2, n), as far each way as it stays in the padded `room`."""
    halves = []
    for sign in (1, -1):
        offsets = np.outer([np.sin(angle), np.cos(angle)], sign * np.arange(HALF_LENGTH + 1))
        places = np.rint(offsets).astype(int) + np.array(middle)[:, None]
        is_inside = np.logical_and.accumulate(room[tuple(places + HALF_LENGTH)])
        halves.append(places[:, is_inside])
    return np.hstack(halves)
