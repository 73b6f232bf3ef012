"""Mean field under a Potts prior, over eight neighbors.

    q_k(x) ∝ exp(evidence_k(x) + β Σ q_k(neighbor))

Arrays are (K, height, width) float32, with a margin of excluded rows, so that the planes can be
filtered as one. `inside` is (height, width): 1 where a pixel is included, and 0 elsewhere.
"""

import cv2
import numpy as np

from segmix.mixture.responsibilities import rough_responsibilities

COUPLING = 0.9  # β at --smooth 1
NEIGHBORS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.float32)
LINE_REACH = 3
LINE_LENGTH = 2 * LINE_REACH + 1
LINE_ONSET = 0.4  # a line begins where a class's share along it exceeds that around it by this
LINE_FULL = 0.7  # and is clear from here
LINE_SUPPORT = 5  # a clear line is worth this many neighbors


def _line_kernels() -> list[np.ndarray]:
    """Kernels for the mean along a line through a pixel, without the pixel, in four directions."""
    across = np.ones((1, LINE_LENGTH), np.float32)
    across[0, LINE_REACH] = 0
    diagonal = np.eye(LINE_LENGTH, dtype=np.float32)
    diagonal[LINE_REACH, LINE_REACH] = 0
    return [kernel / kernel.sum() for kernel in (across, across.T, diagonal, diagonal[::-1])]


LINES = _line_kernels()


def with_margin(planes: np.ndarray) -> np.ndarray:
    """(..., height, width), with LINE_REACH rows of zeros above and below."""
    widths = [(0, 0)] * planes.ndim
    widths[-2] = (LINE_REACH, LINE_REACH)
    return np.pad(planes, widths)


def without_margin(planes: np.ndarray) -> np.ndarray:
    return planes[..., LINE_REACH:-LINE_REACH, :]


def beliefs(logits: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """q: the softmax of `logits` over the classes, and 0 where excluded. Overwrites `logits`."""
    shares = rough_responsibilities(logits.reshape(len(logits), -1)).reshape(logits.shape)
    shares *= inside
    return shares


def pull(shares: np.ndarray, coupling: float) -> np.ndarray:
    """β Σ q_k(neighbor), for each class and pixel."""
    return _filtered(shares, coupling * NEIGHBORS)


def line_support(shares: np.ndarray, coupling: float) -> np.ndarray:
    """A field that makes up for the neighbors that a thin line lacks.

    A line is where a class runs on through a pixel, but not around it.
    """
    ridge = _filtered(shares, LINES[0])
    for line in LINES[1:]:
        np.maximum(ridge, _filtered(shares, line), out=ridge)
    ridge -= _window_means(shares)
    slope = coupling * LINE_SUPPORT / (LINE_FULL - LINE_ONSET)
    return (ridge.clip(LINE_ONSET, LINE_FULL) - LINE_ONSET) * slope


def settled_field(
    evidence: np.ndarray, inside: np.ndarray, coupling: float, n_sweeps: int
) -> np.ndarray:
    """What its surroundings add to each pixel's evidence, after `n_sweeps` updates of them all."""
    shares = beliefs(evidence.copy(), inside)
    support = line_support(shares, coupling)
    for _ in range(n_sweeps):
        field = pull(shares, coupling) + support
        shares = beliefs(evidence + field, inside)
    return field


def _filtered(planes: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Each plane correlated with `kernel`."""
    tall = planes.reshape(-1, planes.shape[2])
    return cv2.filter2D(tall, -1, kernel, borderType=cv2.BORDER_CONSTANT).reshape(planes.shape)


def _window_means(planes: np.ndarray) -> np.ndarray:
    """Each plane's mean over the square of LINE_LENGTH around each pixel."""
    tall = planes.reshape(-1, planes.shape[2])
    window = (LINE_LENGTH, LINE_LENGTH)
    return cv2.blur(tall, window, borderType=cv2.BORDER_CONSTANT).reshape(planes.shape)
