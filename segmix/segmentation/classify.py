"""Applying a model to every pixel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from segmix.features.picture import Picture
from segmix.features.planes import map_pixels
from segmix.mixture.responsibilities import likeliest, rough_responsibilities
from segmix.model import Model
from segmix.segmentation.labels import label_type, mark_excluded
from segmix.segmentation.uncertainty import MEASURES
from segmix.settings.segment import SegmentSettings

Readout = Callable[[np.ndarray], Sequence[np.ndarray]]  # responsibilities (K, n) to arrays of n rows each


@dataclass(frozen=True)
class Classifier:
    model: Model
    settings: SegmentSettings

    def label(self, picture: Picture) -> tuple[np.ndarray, np.ndarray]:
        """The label and the uncertainty of each pixel."""
        measure, dtype = MEASURES[self.settings.uncertainty], label_type(len(self.model.names))

        def readout(responsibilities: np.ndarray) -> Sequence[np.ndarray]:
            return likeliest(responsibilities).astype(dtype), measure(responsibilities).clip(0, 1)

        labels, uncertainty = self.read(picture, readout)
        return mark_excluded(labels, picture.included), uncertainty

    def read(self, picture: Picture, readout: Readout) -> list[np.ndarray]:
        """Planes made from each pixel's responsibilities, zero where it is excluded."""
        mixture = self.model.mixture

        def reading(features: np.ndarray) -> Sequence[np.ndarray]:
            return readout(rough_responsibilities(mixture.log_joint(features)))

        return _cleared(map_pixels(picture, self.model.recipe, reading, mixture.chunk_size), picture)

    def outliers(self, picture: Picture) -> np.ndarray:
        """How many standard deviations each pixel's color lies from the nearest class."""
        colors = self.model.mixture.marginal(self.model.recipe.n_colors)

        def reading(features: np.ndarray) -> Sequence[np.ndarray]:
            squares = 2 * (colors.log_peaks[:, None] - colors.log_joint(features)).min(axis=0)
            return [np.sqrt(squares.clip(0, 1e30)).astype(np.float32)]

        recipe = replace(self.model.recipe, position=0)
        return _cleared(map_pixels(picture, recipe, reading, colors.chunk_size), picture)[0]


def _cleared(planes: list[np.ndarray], picture: Picture) -> list[np.ndarray]:
    if picture.included is not None:
        for plane in planes:
            plane[~picture.included] = 0
    return planes
