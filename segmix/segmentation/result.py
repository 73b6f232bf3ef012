"""What `segment` and `find_regions` return."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmix.models.classes import ColorClasses
from segmix.models.evidence import ClassModel
from segmix.pictures.display import as_display, notebook_png
from segmix.pictures.drawings import heat_drawing, painted
from segmix.pictures.picture import Picture
from segmix.pictures.scale import to_bytes
from segmix.segmentation.classify import Classifier, cleared
from segmix.segmentation.fitting import Fitted
from segmix.segmentation.labels import ClassRow, class_rows, draw_borders, tally, with_keys
from segmix.settings.segment import SegmentSettings

UNLIKE_SHARE = 0.3  # of an image's pixels
UNLIKE = (
    "it is unlike the painted images in {:.0%} of its pixels, so its numbers may be wrong; "
    "give any --ignore or --mask that they had, or else paint some strokes on it"
)


@dataclass(frozen=True, eq=False, repr=False)
class Labelling:
    """A label and an uncertainty for each pixel."""

    labels: np.ndarray  # (height, width); the largest value of its type marks an excluded pixel
    uncertainty: np.ndarray  # (height, width), float32 from 0 to 1; 0 where excluded
    picture: Picture
    names: tuple[str, ...]
    colors: np.ndarray  # (n_labels, 3), uint8

    @cached_property
    def classes(self) -> list[ClassRow]:
        """Rows of `label`, `name`, `color`, `pixels`, `percent`, `uncertainty` and any `key`."""
        return self._class_rows()

    def _class_rows(self) -> list[ClassRow]:
        totals = tally(self.labels, self.uncertainty, len(self.names))
        return class_rows(totals, self.names, self.colors)

    @property
    def included(self) -> np.ndarray:
        """True for each pixel that was not left out."""
        return self.labels < len(self.names)

    @property
    def segments(self) -> np.ndarray:
        """An RGB array with each label painted in its mean color, and black where excluded."""
        black = np.zeros((1, 3), np.uint8)
        palette = np.vstack([self.colors, black])
        return palette.take(self.labels, axis=0, mode="clip")

    @property
    def overlay(self) -> np.ndarray:
        """An RGB array of the borders over the photo."""
        return draw_borders(as_display(self.picture), self.labels)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the command would have told you about the input and the fit."""
        return self.picture.header.notes

    def _repr_png_(self) -> bytes:
        """In a notebook: the photo, its segments and their uncertainty."""
        included = self.picture.included
        maps = [
            painted(self.labels, self.colors, included),
            heat_drawing(self.uncertainty, included),
        ]
        return notebook_png([as_display(self.picture), *maps], self.labels.shape)

    def __repr__(self) -> str:
        height, width = self.labels.shape
        return f"<{type(self).__name__} of {width}×{height} pixels, {len(self.names)} labels>"


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation(Labelling):
    """The classes of an image. `labels` has one for each pixel, with the largest value of its type
    where the pixel is excluded. `uncertainty` is float32 from 0 to 1, and 0 where excluded.
    """

    fitted: Fitted | None  # None if a model was given
    _model: ColorClasses
    _classifier: Classifier

    @classmethod
    def of(
        cls,
        picture: Picture,
        model: ColorClasses,
        judge: ClassModel,
        settings: SegmentSettings,
        fitted: Fitted | None = None,
    ) -> "Segmentation":
        """`judge` is the model, set for the image of which `picture` is the whole or a strip."""
        classifier = Classifier(picture, judge, settings)
        labels, uncertainty = classifier.label()
        colors = model.colors[:, :3]
        return cls(labels, uncertainty, picture, model.names, colors, fitted, model, classifier)

    def _class_rows(self) -> list[ClassRow]:
        return with_keys(super()._class_rows(), self.model.keys)

    @property
    def model(self) -> ColorClasses:
        """The model, for `segment(other, model=...)` or `save_model`."""
        return self._model

    @property
    def notes(self) -> tuple[str, ...]:
        fit_notes = self.fitted.notes if self.fitted else ()
        notes = self.picture.header.notes + fit_notes
        if self.is_unlike:
            notes += (UNLIKE.format(self._classifier.model.unlike_share),)
        return notes

    @property
    def is_unlike(self) -> bool:
        """Whether the image is unlike all the painted ones that taught the model."""
        return self._classifier.model.unlike_share > UNLIKE_SHARE

    @property
    def log_likelihood(self) -> float | None:
        """The mean over the pixels fitted; None if a model was given."""
        return self.fitted.log_likelihood if self.fitted else None

    @property
    def converged(self) -> bool | None:
        """Whether the fit met `tol` within `max_iter`; None if a model was given."""
        return self.fitted.converged if self.fitted else None

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The responsibilities, float32 of shape (height, width, n_classes)."""
        return self._plane(lambda shares: shares)

    @property
    def probability_levels(self) -> np.ndarray:
        """The same from 0 to 255 as uint8, in a quarter of the memory."""
        return self._plane(lambda shares: to_bytes(shares, 1))

    @property
    def soft(self) -> np.ndarray:
        """An RGB array of the class colors blended by responsibility."""
        return self._plane(lambda shares: to_bytes(shares @ self.colors, 255))

    @property
    def outliers(self) -> np.ndarray:
        """How many standard deviations each pixel's color lies from the nearest class."""
        return cleared(self.model.outliers(self.picture), self.picture)

    def _plane(self, convert: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(height, width, m), from a function of responsibilities (n, K) to values (n, m)."""
        (plane,) = self._classifier.read(lambda responsibilities: [convert(responsibilities.T)])
        return plane
