"""`--scribbles`: strokes painted over the photo, each color a class with a mixture of its own."""

from dataclasses import dataclass
from itertools import combinations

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
LEAST_PIXELS, MOST_CLASSES, MOST_ROWS = 3, 32, 2048


@dataclass(frozen=True)
class Scribbles:
    shape: tuple[int, int]
    paints: np.ndarray  # (n_classes, 3)
    places: list[np.ndarray]  # for each class, the flat positions of some of its pixels

    @classmethod
    def of(cls, layer: Picture) -> "Scribbles":
        if layer.alpha is None or not layer.alpha.any():
            raise InputError(
                "the scribbles must be strokes on a transparent layer; export that layer alone, as PNG"
            )
        rgb, solid = as_display(layer), layer.alpha >= SOLID * layer.alpha.max()
        paints, places = _paints(rgb, solid), np.flatnonzero(solid)
        if not 2 <= len(paints) <= MOST_CLASSES:
            raise InputError(
                f"the scribbles must have from 2 to {MOST_CLASSES} colors; paint each class in one flat color"
            )
        labels = Centers(paints).nearest(rgb[solid])
        labels[np.linalg.norm(rgb[solid] - paints[labels], axis=1) > SAME_PAINT] = UNKNOWN
        own = (places[labels == label] for label in range(len(paints)))
        return cls(
            layer.shape,
            paints.astype(np.uint8),
            [them[:: -(-len(them) // MOST_ROWS)] for them in own],
        )

    def rows(self, raster: Raster, recipe: Recipe) -> list[np.ndarray]:
        """The features of each class's painted pixels."""
        if self.shape != (size := (raster.header.height, raster.header.width)):
            raise InputError(
                f"the scribbles are {self.shape[1]}×{self.shape[0]}; make them the same size as the image"
            )
        found: list[list[np.ndarray]] = [[] for _ in self.places]
        for span in strips(raster.header):
            strip = raster.strip(span)
            for parts, places in zip(found, self.places):
                local = (
                    places[(places >= span.start * size[1]) & (places < span.stop * size[1])]
                    - span.start * size[1]
                )
                local = local if strip.included is None else local[strip.included.take(local)]
                parts.append(features_at(strip, recipe, *np.divmod(local, size[1])))
        if not all(sum(map(len, parts)) for parts in found):
            raise InputError("a stroke lies only on pixels that are left out; paint it on the rest")
        return [np.vstack(parts) for parts in found]


def fit_painted(
    family: GaussianFamily,
    unknown: Rows,
    painted: list[np.ndarray],
    k: int,
    stopping: Stopping,
    rng: np.random.Generator,
) -> tuple[Fit[Gaussians], np.ndarray]:
    """Up to `k` components for each class, and the class of each. The strokes together weigh as much as the image."""
    known = [
        Rows(values, np.full(len(values), unknown.weights.sum() / len(painted) / len(values)))
        for values in painted
    ]
    starts = [
        family.start(rough_kmeans(rows, min(k, len(histogram(rows.values)[0])), rng), rows)
        for rows in known
    ]
    owners = np.repeat(np.arange(len(starts)), list(map(len, starts)))
    weights, means, covariances = (
        np.concatenate([getattr(it, name) for it in starts])
        for name in ("weights", "means", "covariances")
    )
    labelled = [
        np.insert(rows.values, rows.values.shape[1], label, axis=1)
        for label, rows in enumerate([unknown, *known], UNKNOWN)
    ]
    rows = Rows(np.vstack(labelled), np.hstack([rows.weights for rows in [unknown, *known]]))
    supervised = SupervisedFamily(**vars(family), owners=tuple(owners.tolist()))
    return run_em(
        supervised, Gaussians(weights / weights.sum(), means, covariances), rows, stopping
    ), owners


def _paints(rgb: np.ndarray, solid: np.ndarray) -> np.ndarray:
    """The colors that were painted with, the commonest first. Where strokes cross, blends fill no area of their own."""
    corner = rgb[:-2, :-2]
    is_flat = solid[:-2, :-2] & np.all(
        [(corner == near).all(axis=2) for near in (rgb[2:, :-2], rgb[:-2, 2:], rgb[2:, 2:])], axis=0
    )
    filled = set(map(tuple, histogram(corner[is_flat])[0].tolist())) if is_flat.any() else set()
    colors, counts = histogram(rgb[solid])
    paints: list[np.ndarray] = []
    for color in colors[
        np.argsort(-counts, kind="stable")[: (counts >= LEAST_PIXELS).sum()]
    ].astype(float):
        is_new = all(np.linalg.norm(color - paint) > SAME_PAINT for paint in paints)
        if is_new and (
            tuple(color) in filled
            or not any(
                _is_blend(color, ends) for count in (2, 3) for ends in combinations(paints, count)
            )
        ):
            paints.append(color)
        if len(paints) > MOST_CLASSES:
            break
    return np.array(paints)


def _is_blend(color: np.ndarray, ends: tuple[np.ndarray, ...]) -> bool:
    sides = (np.array(ends[1:]) - ends[0]).T
    shares = np.linalg.lstsq(sides, color - ends[0])[0]
    return bool(
        shares.min() >= 0
        and shares.sum() <= 1
        and np.linalg.norm(ends[0] + sides @ shares - color) < SAME_PAINT
    )
