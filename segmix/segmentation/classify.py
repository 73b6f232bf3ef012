"""Applying a model to every pixel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from segmix.features.picture import Header, Picture
from segmix.features.planes import features_at, map_pixels
from segmix.mixture.responsibilities import likeliest, rough_responsibilities
from segmix.mixture.rows import map_chunks
from segmix.model import Model
from segmix.segmentation.labels import label_type, mark_excluded
from segmix.segmentation.specks import fold_specks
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
        picture.forget_color_table()
        if self.settings.min_area > 1:
            labels = self._without_specks(picture, labels, uncertainty)
        return mark_excluded(labels, picture.included), uncertainty

    def reach(self, header: Header) -> int:
        """How many rows around a strip its labels depend on."""
        if not self.settings.smooth:
            return self.settings.min_area
        from segmix.segmentation.smoothing import reach

        return self.settings.min_area + reach(header)

    def read(self, picture: Picture, readout: Readout) -> list[np.ndarray]:
        """Planes made from each pixel's responsibilities, zero where it is excluded."""
        mixture, strength = self.model.mixture, self.settings.smooth
        if strength:
            from segmix.segmentation.smoothing import Smoother

            return _cleared(Smoother(picture, self.model, strength).read(readout), picture)

        def reading(features: np.ndarray) -> Sequence[np.ndarray]:
            return readout(rough_responsibilities(self.model.log_joint(features)))

        return _cleared(map_pixels(picture, self.model.recipe, reading, mixture.chunk_size), picture)

    def outliers(self, picture: Picture) -> np.ndarray:
        """How many standard deviations each pixel's color lies from the nearest class."""
        colors = self.model.mixture.marginal(self.model.recipe.n_colors)

        def reading(features: np.ndarray) -> Sequence[np.ndarray]:
            squares = 2 * (colors.log_peaks[:, None] - colors.log_joint(features)).min(axis=0)
            return [np.sqrt(squares.clip(0, 1e30)).astype(np.float32)]

        recipe = replace(self.model.recipe, position=0)
        return _cleared(map_pixels(picture, recipe, reading, colors.chunk_size), picture)[0]

    def _without_specks(self, picture: Picture, labels: np.ndarray, uncertainty: np.ndarray) -> np.ndarray:
        """Raises `uncertainty` where a pixel is given a class that its own color speaks against."""
        mixture, recipe = self.model.mixture, self.model.recipe

        def evidence(places: np.ndarray) -> np.ndarray:
            return self.model.log_joint(features_at(picture, recipe, *np.divmod(places, picture.shape[1]))).T

        def chance_of_new_label(places: np.ndarray) -> np.ndarray:
            return rough_responsibilities(evidence(places).T)[folded.take(places), np.arange(len(places))]

        folded = fold_specks(
            labels, picture.included, self.settings.min_area, lambda at: map_chunks(evidence, at, mixture.chunk_size)
        )
        if (moved := np.flatnonzero(folded != labels)).size:
            chances = map_chunks(chance_of_new_label, moved, mixture.chunk_size)
            uncertainty.put(moved, np.maximum(uncertainty.take(moved), 1 - chances))
        return folded


def _cleared(planes: list[np.ndarray], picture: Picture) -> list[np.ndarray]:
    if picture.included is not None:
        for plane in planes:
            plane[~picture.included] = 0
    return planes
