"""What `segment` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from segmix.errors import InputError
from segmix.features.display import as_display
from segmix.features.picture import Picture, Raster, to_bytes
from segmix.features.summary import NOTHING_LEFT
from segmix.model import Model
from segmix.segmentation.classify import Classifier
from segmix.segmentation.fitting import Fitted, fit_raster
from segmix.segmentation.labels import ClassRow, class_rows, draw_borders, tally
from segmix.segmentation.scribbles import Scribbles
from segmix.settings.segment import SegmentSettings
from segmix.threads import in_background


@dataclass(frozen=True, eq=False, repr=False)
class Labelling:
    """A label and an uncertainty for each pixel."""

    labels: np.ndarray  # (height, width); the largest value of its type marks an excluded pixel
    uncertainty: np.ndarray  # (height, width), float32 from 0 to 1; 0 where excluded
    _picture: Picture
    _names: tuple[str, ...]
    _colors: np.ndarray

    @cached_property
    def classes(self) -> list[ClassRow]:
        """For each label: `label`, `name`, `color`, `pixels`, `percent` and `uncertainty`."""
        return self._class_rows()

    def _class_rows(self) -> list[ClassRow]:
        return class_rows(tally(self.labels, self.uncertainty, len(self._names)), self._names, self._colors)

    @property
    def included(self) -> np.ndarray:
        """True for each pixel that was not left out."""
        return self.labels < len(self._names)

    @property
    def segments(self) -> np.ndarray:
        """An RGB array with each label painted in its mean color, and black where excluded."""
        return np.vstack([self._colors, np.zeros((1, 3), np.uint8)]).take(self.labels, axis=0, mode="clip")

    @property
    def overlay(self) -> np.ndarray:
        """An RGB array of the borders over the photo."""
        return draw_borders(as_display(self._picture), self.labels)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the command would have told you about the input and the fit."""
        return self._picture.header.notes

    def __repr__(self) -> str:
        height, width = self.labels.shape
        return f"<{type(self).__name__} of {width}×{height} pixels, {len(self._names)} labels>"


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation(Labelling):
    """The classes of an image."""

    _classifier: Classifier
    _fitted: Fitted | None

    @classmethod
    def of(cls, picture: Picture, classifier: Classifier, fitted: Fitted | None = None) -> "Segmentation":
        model = classifier.model
        return cls(*classifier.label(picture), picture, model.names, model.colors[:, :3], classifier, fitted)

    @property
    def model(self) -> Model:
        """The model, for `segment(other, model=...)` or `save_model`."""
        return self._classifier.model

    @property
    def notes(self) -> tuple[str, ...]:
        return self._picture.header.notes + (self._fitted.notes if self._fitted else ())

    @property
    def log_likelihood(self) -> float | None:
        """The mean over the pixels fitted; None if a model was given."""
        return self._fitted.log_likelihood if self._fitted else None

    @property
    def converged(self) -> bool | None:
        """Whether the fit met `tol` within `max_iter`; None if a model was given."""
        return self._fitted.converged if self._fitted else None

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The responsibilities, float32 of shape (height, width, n_classes)."""
        return self._classifier.read(self._picture, lambda responsibilities: [responsibilities.T])[0]

    @property
    def soft(self) -> np.ndarray:
        """An RGB array of the class colors blended by responsibility."""
        return self._classifier.read(self._picture, lambda shares: [to_bytes(shares.T @ self._colors, 255)])[0]

    @property
    def outliers(self) -> np.ndarray:
        """How many standard deviations each pixel's color lies from the nearest class."""
        return self._classifier.outliers(self._picture)


def evenly_lit(raster: Raster, settings: SegmentSettings, model: Model | None) -> Raster:
    k = model.recipe.flatten if model else settings.fit.lighting_classes if settings.fit else 0
    if not k:
        return raster
    from segmix.segmentation.lighting import flattened

    return flattened(raster, k)


def segment_picture(
    picture: Picture, settings: SegmentSettings, model: Model | None, scribbles: Scribbles | None = None
) -> Segmentation:
    if picture.included is not None and not picture.included.any():
        raise InputError(NOTHING_LEFT)
    picture = cast(Picture, evenly_lit(picture, settings, model))
    if model is not None:
        return Segmentation.of(picture, Classifier(model, settings))
    assert settings.fit
    wait_for_table = in_background(
        lambda: settings.fit and not (settings.fit.position or settings.smooth) and picture.color_table
    )
    fitted = fit_raster(picture, settings.fit, settings.smooth, scribbles)
    wait_for_table()
    return Segmentation.of(picture, Classifier(fitted.model, settings), fitted)
