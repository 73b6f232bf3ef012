"""From painted images to the features under their strokes, in folds that can be held out."""

from dataclasses import dataclass

import numpy as np

from segmix.features.lens import Lens
from segmix.features.survey import Survey, survey
from segmix.pictures.channels import color_channels
from segmix.pictures.display import false_color
from segmix.pictures.picture import Header
from segmix.segmentation.teaching.experts import Examples
from segmix.segmentation.teaching.lesson import Lesson, Painted
from segmix.settings.segment import FitSettings

ROWS_A_CLASS = 1500  # from all the images together
LEAST_ROWS = 16  # of each class in each image
SURVEYED_ROWS = 18_000  # from all the images together
MOST_FOLDS = 4
PLACE_FOLDS = 3


@dataclass(frozen=True)
class Studied:
    """What is kept of one painted image."""

    features: np.ndarray  # (n, n_features), under its strokes
    classes: np.ndarray  # (n,)
    places: np.ndarray  # (n, 2): row and column
    typical: np.ndarray  # (n_features,)
    others: np.ndarray  # (m, n_features), from all over it
    colors: np.ndarray  # (m, n_colors): those pixels in the recipe's space
    shown: np.ndarray  # (m, 3): and as they are shown, from 0 to 1


def study(lesson: Lesson, lens: Lens, settings: FitSettings) -> list[Studied]:
    return [_study(image, lesson, lens, settings) for image in lesson.images]


def examples_of(studied: list[Studied]) -> tuple[Examples, str]:
    """The painted pixels, and whether all are held out by "image" or some by "place"."""
    sizes = [len(image.classes) for image in studied]
    classes = np.concatenate([image.classes for image in studied])
    places = np.vstack([image.places for image in studied])
    folds = np.repeat(np.arange(len(studied)) % MOST_FOLDS, sizes)
    by = "image"
    for label in np.unique(classes):
        is_own = classes == label
        if len(np.unique(folds[is_own])) == 1:  # held out whole, it could not be learned
            folds[is_own] = _folds_by_place(places[is_own])
            by = "place"
    if len(np.unique(folds)) == 1:  # each class is a single pixel
        folds = np.arange(len(classes))
    features = np.vstack([image.features for image in studied])
    typical = np.repeat([image.typical for image in studied], sizes, axis=0)
    return Examples(features, typical, classes, folds), by


def _study(image: Painted, lesson: Lesson, lens: Lens, settings: FitSettings) -> Studied:
    places = []
    classes = []
    for stroke in image.strokes:
        n_images = sum(stroke.key in [it.key for it in other.strokes] for other in lesson.images)
        some = evenly(len(stroke.places), max(ROWS_A_CLASS // n_images, LEAST_ROWS))
        places.append(stroke.places[some])
        classes.append(np.full(len(some), lesson.keys.index(stroke.key)))
    flat = np.concatenate(places)
    with image.opened(settings) as raster:
        header = raster.header
        features = lens.features_at(raster, flat)
        seen = survey(raster, lens)
    some = evenly(len(seen.pixels), max(SURVEYED_ROWS // len(lesson.images), LEAST_ROWS))
    return Studied(
        features=features,
        classes=np.concatenate(classes),
        places=np.column_stack(np.divmod(flat, header.width)),
        typical=seen.typical,
        others=seen.features[some],
        colors=lens.recipe.colors(seen.pixels[some], header.scale),
        shown=_shown(seen, header)[some],
    )


def _shown(seen: Survey, header: Header) -> np.ndarray:
    if header.examples is None:
        return color_channels(header.shown.to_unit(seen.pixels))
    return false_color(seen.pixels, header.examples)


def evenly(length: int, most: int) -> np.ndarray:
    return np.linspace(0, length - 1, min(length, most)).astype(np.intp)


def _folds_by_place(places: np.ndarray) -> np.ndarray:
    """Equal parts along the axis over which the `places` (n, 2) spread most."""
    along = places[:, np.argmax(places.std(axis=0))]
    ranks = np.argsort(np.argsort(along, kind="stable"))
    return ranks * PLACE_FOLDS // len(ranks)
