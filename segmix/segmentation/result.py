"""What `segment` returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmix.models.classes import ColorClasses
from segmix.pictures.scale import to_bytes
from segmix.segmentation.classify import Classifier, cleared
from segmix.segmentation.fitting import Fitted
from segmix.segmentation.labelling import Labelling
from segmix.segmentation.labels import ClassRow, with_keys
from segmix.threads import spans

MOST_HELD = 256 << 20  # bytes of probabilities
LEAST_AT_ONCE = 8  # classes
UNLIKE_SHARE = 0.3  # of an image's pixels
UNLIKE = (
    "it is unlike the painted images in {:.0%} of its pixels, so its numbers may be wrong; "
    "give any --ignore or --mask that they had, or else paint some strokes on it"
)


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
        cls, model: ColorClasses, classifier: Classifier, fitted: Fitted | None = None
    ) -> "Segmentation":
        picture = classifier.picture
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
        return self.levels_of(slice(None))

    def levels_of(self, classes: slice) -> np.ndarray:
        return self._plane(lambda shares: to_bytes(shares[:, classes], 1))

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


def probability_planes(result: Segmentation) -> Iterator[np.ndarray]:
    """Each class's plane of `probability_levels`, of which only some are held at a time."""
    n_at_once = max(MOST_HELD // result.labels.size, LEAST_AT_ONCE)
    for classes in spans(len(result.names), n_at_once):
        levels = result.levels_of(classes)
        for place in range(levels.shape[2]):
            yield levels[..., place].copy()
        del levels  # before the next are made
