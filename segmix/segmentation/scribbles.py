"""`--scribbles`: strokes painted over the photo, each color a class with a mixture of its own."""

import math
from dataclasses import dataclass
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from segmix.errors import InputError
from segmix.features.pixels import features_at
from segmix.features.recipe import Recipe
from segmix.mixture.em import Fit, Stopping, run_em
from segmix.mixture.gaussian_family import GaussianFamily
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans
from segmix.mixture.supervised import UNKNOWN, SupervisedFamily
from segmix.pictures.display import as_display
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.strips import strips
from segmix.pictures.table import histogram

SOLID = 0.9  # of the layer's greatest alpha: fainter pixels are the antialiased edge of a stroke
SAME_PAINT = 24  # a distance in RGB
LEAST_PIXELS = 3  # of one color, for it to be a paint
MOST_CLASSES = 32
MOST_ROWS = 2048  # of each class are fitted


@dataclass(frozen=True)
class Scribbles:
    shape: tuple[int, int]
    paints: np.ndarray  # (n_classes, 3)
    places: list[np.ndarray]  # for each class, the flat positions of some of its pixels

    @classmethod
    def of(cls, layer: Picture) -> "Scribbles":
        if layer.alpha is None or not layer.alpha.any():
            raise InputError(
                "the scribbles must be strokes on a transparent layer; "
                "export that layer alone, as PNG"
            )
        rgb = as_display(layer)
        solid = layer.alpha >= SOLID * layer.alpha.max()
        paints = _paints(rgb, solid)
        if not 2 <= len(paints) <= MOST_CLASSES:
            raise InputError(
                f"the scribbles must have from 2 to {MOST_CLASSES} colors; "
                "paint each class in one flat color"
            )
        labels = _paint_labels(rgb[solid], paints)
        solid_places = np.flatnonzero(solid)
        places = [_thinned(solid_places[labels == label]) for label in range(len(paints))]
        return cls(layer.shape, paints.astype(np.uint8), places)

    def rows(self, raster: Raster, recipe: Recipe) -> list[np.ndarray]:
        """The features (n, n_features) of each class's painted pixels."""
        height, width = self.shape
        if (height, width) != (raster.header.height, raster.header.width):
            raise InputError(
                f"the scribbles are {width}×{height}; make them the same size as the image"
            )
        found: list[list[np.ndarray]] = [[] for _ in self.places]
        for span in strips(raster.header):
            strip = raster.strip(span)
            for parts, places in zip(found, self.places):
                rows, columns = _in_strip(places, strip, span)
                parts.append(features_at(strip, recipe, rows, columns))
        features = [np.vstack(parts) for parts in found]
        if any(len(values) == 0 for values in features):
            raise InputError("a stroke lies only on pixels that are left out; paint it on the rest")
        return features


class PaintedFit(NamedTuple):
    fit: Fit[Gaussians]
    owners: np.ndarray  # the class of each component


def fit_painted(
    family: GaussianFamily,
    unknown: Rows,
    painted: list[np.ndarray],
    k: int,
    stopping: Stopping,
    rng: np.random.Generator,
) -> PaintedFit:
    """Up to `k` components for each class. The strokes together weigh as much as the image."""
    class_weight = unknown.weights.sum() / len(painted)
    known = [Rows(values, np.full(len(values), class_weight / len(values))) for values in painted]
    starts = [_class_start(family, rows, k, rng) for rows in known]
    owners = np.repeat(np.arange(len(starts)), [len(start) for start in starts])
    supervised = SupervisedFamily(**vars(family), owners=tuple(owners.tolist()))
    fit = run_em(supervised, _one_mixture(starts), _with_labels(unknown, known), stopping)
    return PaintedFit(fit, owners)


def _class_start(family: GaussianFamily, rows: Rows, k: int, rng: np.random.Generator) -> Gaussians:
    """A first mixture for one class, with no more components than it has distinct rows."""
    distinct, _ = histogram(rows.values)
    seeds = rough_kmeans(rows, min(k, len(distinct)), rng)
    return family.start(seeds, rows)


def _one_mixture(mixtures: list[Gaussians]) -> Gaussians:
    weights = np.concatenate([mixture.weights for mixture in mixtures])
    means = np.concatenate([mixture.means for mixture in mixtures])
    covariances = np.concatenate([mixture.covariances for mixture in mixtures])
    return Gaussians(weights / weights.sum(), means, covariances)


def _with_labels(unknown: Rows, known: list[Rows]) -> Rows:
    """All the rows, with a last column that holds their class or UNKNOWN."""
    groups = {UNKNOWN: unknown, **dict(enumerate(known))}
    n_features = unknown.values.shape[1]
    values = [np.insert(rows.values, n_features, label, axis=1) for label, rows in groups.items()]
    weights = [rows.weights for rows in groups.values()]
    return Rows(np.vstack(values), np.hstack(weights))


def _in_strip(places: np.ndarray, strip: Picture, span: slice) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns within a strip of those flat positions that it holds and includes."""
    width = strip.shape[1]
    start = span.start * width
    stop = span.stop * width
    local = places[(places >= start) & (places < stop)] - start
    if strip.included is not None:
        local = local[strip.included.take(local)]
    return np.divmod(local, width)


def _thinned(places: np.ndarray) -> np.ndarray:
    """At most MOST_ROWS of them, evenly spread."""
    stride = math.ceil(len(places) / MOST_ROWS)
    return places[::stride]


def _paint_labels(colors: np.ndarray, paints: np.ndarray) -> np.ndarray:
    """The paint of each of `colors` (n, 3), or UNKNOWN if none is near."""
    labels = Centers(paints).nearest(colors)
    distances = np.linalg.norm(colors - paints[labels], axis=1)
    labels[distances > SAME_PAINT] = UNKNOWN
    return labels


def _paints(rgb: np.ndarray, solid: np.ndarray) -> np.ndarray:
    """The colors that were painted with, (n_paints, 3), the commonest first.

    Where strokes cross, their paints blend, but a blend fills no area of its own.
    """
    filling = _filling_colors(rgb, solid)
    paints: list[np.ndarray] = []
    for color in _common_colors(rgb[solid]):
        if any(np.linalg.norm(color - paint) <= SAME_PAINT for paint in paints):
            continue
        if tuple(color) in filling or not _is_blend(color, paints):
            paints.append(color)
        if len(paints) > MOST_CLASSES:
            break
    return np.array(paints)


def _common_colors(pixels: np.ndarray) -> np.ndarray:
    """The colors (n, 3) of at least LEAST_PIXELS pixels, as floats, the commonest first."""
    colors, counts = histogram(pixels)
    order = np.argsort(-counts, kind="stable")
    n_common = (counts >= LEAST_PIXELS).sum()
    return colors[order[:n_common]].astype(float)


def _filling_colors(rgb: np.ndarray, solid: np.ndarray) -> set[tuple[int, ...]]:
    """The colors that somewhere lie on all four corners of a square of 3 × 3 pixels."""
    corner = rgb[:-2, :-2]
    is_flat = solid[:-2, :-2].copy()
    for other_corner in (rgb[2:, :-2], rgb[:-2, 2:], rgb[2:, 2:]):
        is_flat &= (corner == other_corner).all(axis=2)
    if not is_flat.any():
        return set()
    colors, _ = histogram(corner[is_flat])
    return {tuple(color) for color in colors.tolist()}


def _is_blend(color: np.ndarray, paints: list[np.ndarray]) -> bool:
    """Whether the color is a mix of two or three of the paints."""
    mixes = chain(combinations(paints, 2), combinations(paints, 3))
    return any(_lies_between(color, ends) for ends in mixes)


def _lies_between(color: np.ndarray, ends: tuple[np.ndarray, ...]) -> bool:
    """Whether the color is near the line or the triangle that has these ends."""
    origin, *others = ends
    sides = (np.array(others) - origin).T
    shares = np.linalg.lstsq(sides, color - origin)[0]
    is_within = shares.min() >= 0 and shares.sum() <= 1
    nearest = origin + sides @ shares
    return bool(is_within and np.linalg.norm(nearest - color) < SAME_PAINT)
