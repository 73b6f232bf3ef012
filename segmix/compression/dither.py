"""Floyd–Steinberg error diffusion.

A pixel waits only for its left neighbor and the three above, so all pixels with the same x + 2y are independent.
Each such wavefront is one array operation.
"""

import numpy as np

from segmix.compression.palette import Matcher
from segmix.pictures.table import pack

LEFT, UP_RIGHT, UP, UP_LEFT = 7 / 16, 3 / 16, 5 / 16, 1 / 16
MAX_ERROR = (
    0.6  # of the palette's extent; more could never be paid back, and would smear over other shapes
)


def dither(
    colors: np.ndarray, features: np.ndarray, places: np.ndarray, matcher: Matcher
) -> np.ndarray:
    """A palette index for each pixel, where `places` (height, width) says which of the distinct colors it has."""
    # A color that is in the palette takes no error from its neighbors, so that flat areas stay flat.
    is_exact, entries = np.isin(pack(colors), pack(matcher.palette)), matcher.features
    height, width = places.shape
    indices = np.empty(places.size, np.uint8)
    limit = MAX_ERROR * np.linalg.norm(np.ptp(entries, axis=0))
    # The errors of the last three wavefronts, by row, with a spare row on top.
    last, second, third = np.zeros((3, 1 + height, features.shape[1]), np.float32)
    for step in range(width + 2 * height - 2):
        top, bottom = max((step - width) // 2 + 1, 0), min(step // 2 + 1, height)
        own, above = slice(top + 1, bottom + 1), slice(top, bottom)
        pixels = step + np.arange(top, bottom) * (width - 2)
        which = places.take(pixels)
        owed = (
            LEFT * last[own] + UP_RIGHT * last[above] + UP * second[above] + UP_LEFT * third[above]
        )
        owed *= (
            ~is_exact[which, None]
            * (limit / np.maximum(np.linalg.norm(owed, axis=1), limit + 1e-9))[:, None]
        )
        wanted = features[which] + owed
        last, second, third = np.zeros_like(last), last, second
        if len(pixels):
            indices[pixels] = chosen = matcher.nearest(colors[which], wanted)
            last[own] = wanted - entries[chosen]
    return indices.reshape(height, width)
