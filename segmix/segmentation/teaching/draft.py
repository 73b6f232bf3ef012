"""A first answer to new strokes, in a tenth of the time of a whole fit.

The experts are fitted afresh. The lens, their weights and the classes' shares are those that the
last whole fit found, and the labels are those of a coarse grid.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from segmix.features.glance import Glance
from segmix.features.lens import Lens
from segmix.mixture.responsibilities import likeliest, rough_responsibilities
from segmix.models.familiarity import Familiar
from segmix.models.taught import CHUNK_PIXELS, UNLIKE_DOUBT, Verdict
from segmix.segmentation.labels import mark_excluded
from segmix.segmentation.teaching.examples import evenly
from segmix.segmentation.teaching.experts import Examples, adjusted, fit_verdict
from segmix.segmentation.teaching.keys import check_keys
from segmix.segmentation.teaching.strokes import Layer
from segmix.segmentation.uncertainty import chance_of_error
from segmix.threads import spans, thread_each

ROWS_A_CLASS = 600  # from all the images together
LEAST_ROWS = 16  # of each class in each image


class Sampled(NamedTuple):
    """What lies under the strokes of one image."""

    features: Mapping[str, np.ndarray]  # (n, n_features) for each key
    typical: np.ndarray  # (n_features,)


class Draft(NamedTuple):
    keys: tuple[str, ...]
    labels: np.ndarray  # on the grid of a glance
    uncertainty: np.ndarray


@dataclass(frozen=True)
class Drafter:
    lens: Lens
    images: Mapping[str, Sampled]  # by name
    weights: np.ndarray  # of the experts
    shifts: Mapping[str, float]  # of each key's log-probability, for its share
    tempering: float
    familiar: Familiar
    seed: int

    def with_strokes(self, name: str, glance: Glance, layer: Layer) -> Self:
        """With these in place of the strokes that the image had."""
        places = np.flatnonzero(layer.marks)
        y, x = np.divmod(places, layer.header.width)
        cells = np.ravel_multi_index(np.array([y, x]) // glance.grid.stride, glance.grid.shape)
        marks = layer.marks.take(places) * glance.included.take(cells)
        planes = glance.features.reshape(len(glance.features), -1)
        features = {}
        for mark, key in enumerate(layer.keys, 1):
            own = cells[marks == mark]
            if own.size:
                features[key] = planes[:, own[evenly(len(own), ROWS_A_CLASS)]].T
        return replace(self, images={**self.images, name: Sampled(features, glance.seen.typical)})

    def draft(self, glance: Glance) -> Draft:
        keys = tuple(dict.fromkeys(key for it in self.images.values() for key in it.features))
        check_keys(keys)
        verdict = fit_verdict(self._examples(keys), self.lens.features, self.weights, self.seed)
        rarest = min(self.shifts.values())
        shifts = np.array([self.shifts.get(key, rarest) for key in keys])
        unlike_share = self.familiar.unlike_share(glance.seen.features)
        verdict = adjusted(verdict, shifts, self.tempering / (1 + UNLIKE_DOUBT * unlike_share))
        return Draft(keys, *_labelled(verdict, glance))

    def _examples(self, keys: Sequence[str]) -> Examples:
        features = []
        typical = []
        classes = []
        for label, key in enumerate(keys):
            images = [image for image in self.images.values() if key in image.features]
            for image in images:
                rows = image.features[key]
                some = evenly(len(rows), max(ROWS_A_CLASS // len(images), LEAST_ROWS))
                features.append(rows[some])
                typical += [image.typical] * len(some)
                classes += [label] * len(some)
        no_folds = np.zeros(len(classes), int)
        return Examples(np.vstack(features), np.array(typical), np.array(classes), no_folds)


def _labelled(verdict: Verdict, glance: Glance) -> tuple[np.ndarray, np.ndarray]:
    planes = glance.features.reshape(len(glance.features), -1)
    labels = np.empty(glance.grid.shape, np.uint8)
    uncertainty = np.empty(glance.grid.shape, np.float32)
    verdict = replace(verdict, slopes=verdict.slopes.astype(np.float32))
    typical = glance.seen.typical

    def fill(span: slice) -> None:
        responsibilities = rough_responsibilities(verdict.of_rows(planes[:, span].T, typical))
        labels.ravel()[span] = likeliest(responsibilities)
        uncertainty.ravel()[span] = chance_of_error(responsibilities)

    thread_each(fill, spans(labels.size, CHUNK_PIXELS))
    return mark_excluded(labels, glance.included), uncertainty.clip(0, 1) * glance.included
