"""Mean field under a Potts prior: q_k(x) ∝ exp(evidence_k(x) + β Σ q_k(neighbor)), over eight neighbors.

Arrays are (K, height, width) float32, with a margin of excluded pixels, so that the planes can be filtered as one.
"""

import cv2
import numpy as np

from segmix.mixture.responsibilities import rough_responsibilities

COUPLING = 0.9  # β at --smooth 1
NEIGHBORS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.float32)
LINE_REACH = 3
_ACROSS, _DIAGONAL = (
    np.ones((1, 2 * LINE_REACH + 1), np.float32),
    np.eye(2 * LINE_REACH + 1, dtype=np.float32),
)
_ACROSS[0, LINE_REACH] = _DIAGONAL[LINE_REACH, LINE_REACH] = 0
LINES = [kernel / kernel.sum() for kernel in (_ACROSS, _ACROSS.T, _DIAGONAL, _DIAGONAL[::-1])]
LINE_ONSET, LINE_FULL, LINE_SUPPORT = 0.4, 0.7, 5  # a clear line is worth this many neighbors


def with_margin(planes: np.ndarray) -> np.ndarray:
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(LINE_REACH, LINE_REACH), (0, 0)])


def without_margin(planes: np.ndarray) -> np.ndarray:
    return planes[..., LINE_REACH:-LINE_REACH, :]


def beliefs(logits: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Overwrites `logits`."""
    shares = rough_responsibilities(logits.reshape(len(logits), -1)).reshape(logits.shape)
    shares *= inside
    return shares


def pull(shares: np.ndarray, coupling: float) -> np.ndarray:
    return _filtered(shares, coupling * NEIGHBORS)


def line_support(shares: np.ndarray, coupling: float) -> np.ndarray:
    """Makes up for the neighbors that a thin line lacks, where a class runs on through a pixel but not around it."""
    ridge = _filtered(shares, LINES[0])
    for line in LINES[1:]:
        np.maximum(ridge, _filtered(shares, line), out=ridge)
    flat = shares.reshape(-1, shares.shape[2])
    ridge -= cv2.blur(flat, _DIAGONAL.shape, borderType=cv2.BORDER_CONSTANT).reshape(shares.shape)
    return (ridge.clip(LINE_ONSET, LINE_FULL) - LINE_ONSET) * (
        coupling * LINE_SUPPORT / (LINE_FULL - LINE_ONSET)
    )


def settled_field(
    evidence: np.ndarray, inside: np.ndarray, coupling: float, n_sweeps: int
) -> np.ndarray:
    """What its surroundings add to each pixel's evidence, after `n_sweeps` updates of all pixels at once."""
    shares = beliefs(evidence.copy(), inside)
    support = line_support(shares, coupling)
    for _ in range(n_sweeps):
        field = pull(shares, coupling) + support
        shares = beliefs(evidence + field, inside)
    return field


def _filtered(planes: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    flat = planes.reshape(-1, planes.shape[2])
    return cv2.filter2D(flat, -1, kernel, borderType=cv2.BORDER_CONSTANT).reshape(planes.shape)
