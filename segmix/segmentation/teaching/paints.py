"""Telling the colors that were painted with from the blends where strokes cross or fade."""

from itertools import combinations

import numpy as np

from segmix.mixture.kmeans import Centers
from segmix.mixture.supervised import UNKNOWN
from segmix.pictures.table import distinct_colors

MOST_CLASSES = 32
SAME_PAINT = 24  # a distance in RGB
LEAST_PIXELS = 3  # of one color, for it to be a paint
# So much of a blend's edge lies against other paint; or less, if it is a small patch.
LEAST_CONTACT = 0.6
LEAST_CONTACT_IF_SMALL = 0.2
SMALL = 0.25  # of the commonest paint's pixels
MATTES = (np.zeros(3), np.full(3, 255.0))  # what a soft edge may fade into


def find_paints(colors: np.ndarray, clearings: np.ndarray, contacts: np.ndarray) -> np.ndarray:
    """The paints (n_paints, 3) among the `colors` (n, 3) of painted pixels, the commonest first.

    A color is a blend if it lies between commoner paints and its pixels lie against other paint.
    So an orange stroke stays a class beside red and yellow ones. `clearings` and `contacts` (n,)
    count the directions in which a pixel's nearest change is to no paint, and to another.
    """
    distinct, which = distinct_colors(colors)
    counts = np.bincount(which)
    edge_totals = np.bincount(which, clearings + contacts)
    contact_totals = np.bincount(which, contacts)
    candidates = distinct.astype(float)
    is_open = counts >= min(LEAST_PIXELS, counts.max())
    paints: list[np.ndarray] = []
    for number in np.argsort(-counts, kind="stable"):
        if not is_open[number]:
            continue
        color = candidates[number]
        is_alike = is_open & (np.linalg.norm(candidates - color, axis=1) <= SAME_PAINT)
        is_small = counts[is_alike].sum() < SMALL * counts.max()
        least = LEAST_CONTACT_IF_SMALL if is_small else LEAST_CONTACT
        is_touching = contact_totals[is_alike].sum() >= least * edge_totals[is_alike].sum()
        if not (is_touching and _is_blend(color, paints)):
            paints.append(color)
        is_open &= ~is_alike
        if len(paints) > MOST_CLASSES:
            break
    return np.array(paints)


def paint_labels(colors: np.ndarray, paints: np.ndarray) -> np.ndarray:
    """The paint of each of `colors` (n, 3), or UNKNOWN if none is near."""
    labels = Centers(paints).nearest(colors)
    distances = np.linalg.norm(colors - paints[labels], axis=1)
    labels[distances > SAME_PAINT] = UNKNOWN
    return labels


def _is_blend(color: np.ndarray, paints: list[np.ndarray]) -> bool:
    """Whether the color is a mix of two or three of the paints, or of one and a matte."""
    fades = [(paint, matte) for paint in paints for matte in MATTES]
    mixes = [*fades, *combinations(paints, 2), *combinations(paints, 3)]
    return any(_lies_between(color, ends) for ends in mixes)


def _lies_between(color: np.ndarray, ends: tuple[np.ndarray, ...]) -> bool:
    """Whether the color is near the line or the triangle that has these ends."""
    origin, *others = ends
    sides = (np.array(others) - origin).T
    shares = np.linalg.lstsq(sides, color - origin)[0]
    is_within = shares.min() >= 0 and shares.sum() <= 1
    nearest = origin + sides @ shares
    return bool(is_within and np.linalg.norm(nearest - color) < SAME_PAINT)
