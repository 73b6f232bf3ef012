"""Applying a model to every pixel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from segmix.mixture.responsibilities import likeliest, rough_responsibilities
from segmix.mixture.rows import map_chunks, rows_per_chunk
from segmix.models.evidence import ClassModel, Evidence
from segmix.pictures.picture import Header, Picture
from segmix.pictures.planes import Reading
from segmix.segmentation.labels import label_type, mark_excluded
from segmix.segmentation.specks import fold_specks
from segmix.segmentation.uncertainty import MEASURES
from segmix.settings.segment import SegmentSettings


def label_reach(model: ClassModel, settings: SegmentSettings, header: Header) -> int:
    """How many rows around a strip its labels depend on."""
    rows = model.reach + settings.min_area
    if settings.smooth:
        from segmix.segmentation.smoothing import reach

        rows += reach(header)
    return rows


@dataclass(frozen=True)
class Classifier:
    """A model at work on one picture or strip."""

    picture: Picture
    model: ClassModel
    evidence: Evidence  # of the model, on the picture
    settings: SegmentSettings
    is_painted: np.ndarray | None = None  # (height, width): pixels that keep their label

    def label(self) -> tuple[np.ndarray, np.ndarray]:
        """The label and the uncertainty of each pixel, both (height, width)."""
        measure = MEASURES[self.settings.uncertainty]
        dtype = label_type(self._n_classes)

        def reading(responsibilities: np.ndarray) -> Sequence[np.ndarray]:
            labels = likeliest(responsibilities).astype(dtype)
            uncertainty = measure(responsibilities).clip(0, 1)
            return labels, uncertainty

        labels, uncertainty = self.read(reading)
        self.picture.forget_color_table()
        if self.settings.min_area > 1:
            labels = self._without_specks(labels, uncertainty)
        return mark_excluded(labels, self.picture.included), uncertainty

    def read(self, reading: Reading) -> list[np.ndarray]:
        """The planes that `reading` makes of responsibilities (K, n), zero where excluded."""
        strength = self.settings.smooth
        if strength:
            from segmix.segmentation.smoothing import Smoother

            smoother = Smoother(self.picture, self.evidence, self.model.class_weights, strength)
            planes = smoother.read(reading)
        else:
            planes = self.evidence.read(lambda logs: reading(rough_responsibilities(logs)))
        return [cleared(plane, self.picture) for plane in planes]

    @property
    def _n_classes(self) -> int:
        return len(self.model.class_weights)

    def _without_specks(self, labels: np.ndarray, uncertainty: np.ndarray) -> np.ndarray:
        """Raises `uncertainty` where a pixel is given a class that its evidence speaks against."""
        chunk_size = rows_per_chunk(self._n_classes)

        def logs_at(places: np.ndarray) -> np.ndarray:
            rows, columns = np.divmod(places, self.picture.shape[1])
            return self.evidence.at(rows, columns)

        def chance_of_new_label(places: np.ndarray) -> np.ndarray:
            responsibilities = rough_responsibilities(logs_at(places))
            return responsibilities[folded.take(places), np.arange(len(places))]

        logs_at(np.zeros(1, np.intp))  # whatever the evidence must prepare, it does on all cores
        folded = fold_specks(
            labels, self.picture.included, self.settings.min_area, logs_at, self._n_classes
        )
        if self.is_painted is not None:
            folded[self.is_painted] = labels[self.is_painted]
        moved = np.flatnonzero(folded != labels)
        if moved.size:
            chances = map_chunks(chance_of_new_label, moved, chunk_size)
            uncertainty.put(moved, np.maximum(uncertainty.take(moved), 1 - chances))
        return folded


def cleared(plane: np.ndarray, picture: Picture) -> np.ndarray:
    """The plane, set to zero where the picture's pixels are left out."""
    if picture.included is not None:
        plane[~picture.included] = 0
    return plane
