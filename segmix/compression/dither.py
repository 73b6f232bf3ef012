"""Floyd–Steinberg error diffusion.

A pixel waits only for its left neighbor and the three above, so all pixels with the same x + 2y
are independent. Each such wavefront is one array operation.
"""

import numpy as np

from segmix.compression.fold import Fold
from segmix.compression.palette import Matcher
from segmix.compression.palette_space import PaletteSpace
from segmix.pictures.channels import OPAQUE
from segmix.pictures.table import pack
from segmix.progress import as_pass

# The share of each neighbor's error that a pixel takes.
LEFT = 7 / 16
UP_RIGHT = 3 / 16
UP = 5 / 16
UP_LEFT = 1 / 16
# Of the palette's extent; more could never be paid back, and would smear over other shapes.
MAX_ERROR = 0.6
TINY = 1e-9  # a palette of one color has no extent


def dither(
    colors: np.ndarray,
    features: np.ndarray,
    places: np.ndarray,
    palette: np.ndarray,
    space: PaletteSpace,
) -> np.ndarray:
    """A palette index for each pixel, (height, width).

    `places` (height, width) says which of the distinct `colors` (n, C) and their `features` (n, D)
    each pixel has. Opaque pixels stay opaque, and hidden ones hidden.
    """
    fold = Fold.suiting(*places.shape)
    pile = fold.folded(places[..., None])[..., 0]
    # No error passes from one piece of a fold to the next, which lies elsewhere in the picture.
    takes_from_above = (np.arange(len(pile)) % min(places.shape) > 0) | (not fold.length)
    indices = _diffused(colors, features, pile, takes_from_above, palette, space)
    return fold.unfolded(indices[..., None])[..., 0]


def _diffused(
    colors: np.ndarray,
    features: np.ndarray,
    places: np.ndarray,
    takes_from_above: np.ndarray,
    palette: np.ndarray,
    space: PaletteSpace,
) -> np.ndarray:
    matcher = Matcher(palette, space, keeps_opaque=True)
    takes_error = _takes_error(colors, palette)
    has_alpha = colors.shape[1] == 4
    entries = matcher.features
    height, width = places.shape
    indices = np.empty(places.size, np.uint8)
    limit = MAX_ERROR * np.linalg.norm(np.ptp(entries, axis=0))
    # The errors of the last three wavefronts, by row, with a spare row on top.
    last, second, third = np.zeros((3, 1 + height, features.shape[1]), np.float32)
    n_steps = width + 2 * height - 2
    for step in as_pass(range(n_steps), n_steps):
        top = max((step - width) // 2 + 1, 0)
        bottom = min(step // 2 + 1, height)
        own = slice(top + 1, bottom + 1)
        above = slice(top, bottom)
        pixels = step + np.arange(top, bottom) * (width - 2)  # y × width + x, with x = step − 2y
        which = places.take(pixels)

        owed = LEFT * last[own]
        opening = takes_from_above[above, None]
        owed += UP_RIGHT * last[above] * opening
        owed += UP * second[above] * opening
        owed += UP_LEFT * third[above] * opening
        if has_alpha:
            # An opaque pixel could never pay back an error in alpha, the last feature.
            owed[colors[which, 3] == OPAQUE, -1] = 0
        within_limit = limit / np.maximum(np.linalg.norm(owed, axis=1), limit + TINY)
        owed *= (takes_error[which] * within_limit)[:, None]
        wanted = features[which] + owed

        third = second
        second = last
        last = np.zeros_like(last)
        if len(pixels):
            chosen = matcher.nearest(colors[which], wanted)
            indices[pixels] = chosen
            last[own] = wanted - entries[chosen]
    return indices.reshape(height, width)


def _takes_error(colors: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """(n,): not a color that is in the palette, so that flat areas stay flat, nor a hidden one."""
    is_entry = np.isin(pack(colors), pack(palette))
    is_hidden = (colors[:, 3:] == 0).any(axis=1)
    return ~(is_entry | is_hidden)
