"""Classes taught by strokes, which are told apart by color, texture and context."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmix.features.lens import Lens
from segmix.features.pyramid import Pyramid
from segmix.features.survey import survey
from segmix.mixture.responsibilities import rough_responsibilities
from segmix.models.classes import ColorClasses
from segmix.models.classifiers import LinearClassifier, Network
from segmix.models.evidence import ClassModel, Evidence
from segmix.models.familiarity import Familiar
from segmix.pictures.exclusion import NothingLeftError
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.planes import Reading, Tile, map_tiles
from segmix.pictures.spool import FileSpool, MemorySpool, spool
from segmix.threads import thread_each

UNLIKE_DOUBT = 1.0  # log-odds are divided by 1 + this × the share of unfamiliar pixels


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TaughtClasses(ColorClasses):
    """Its mixture, of one Gaussian for each class's color, describes and does not decide."""

    lens: Lens
    classifier: Network | LinearClassifier
    familiar: Familiar

    def for_image(self, raster: Raster) -> ClassModel:
        try:
            seen = survey(raster, self.lens)
        except NothingLeftError:  # then any evidence will do
            return self
        return _TaughtForImage(self, seen.typical, self.familiar.unlike_share(seen.features))

    def doubt_about(self, raster: Raster) -> tuple[float, float]:
        """From a survey alone: the image's mean chance of error, and its unfamiliar share."""
        seen = survey(raster, self.lens)
        unlike_share = self.familiar.unlike_share(seen.features)
        logs = self.classifier.of_rows(seen.features, seen.typical)
        logs /= 1 + UNLIKE_DOUBT * unlike_share
        return float(1 - rough_responsibilities(logs).max(axis=0).mean()), unlike_share


@dataclass(frozen=True)
class _TaughtForImage:
    model: TaughtClasses
    typical: np.ndarray  # (n_features,)
    unlike_share: float

    @property
    def class_weights(self) -> np.ndarray:
        """Even, as the classifier has already let the classes' shares count for little."""
        n_classes = len(self.model.names)
        return np.full(n_classes, 1 / n_classes)

    @property
    def reach(self) -> int:
        return self.model.lens.reach

    def evidence(self, strip: Picture) -> Evidence:
        return _TileEvidence(self, strip)

    def logs_of(self, pyramid: Pyramid) -> np.ndarray:
        logs = self.model.classifier.of_pyramid(pyramid, self.typical)
        logs /= 1 + UNLIKE_DOUBT * self.unlike_share
        return logs


@dataclass(frozen=True)
class _TileEvidence:
    """Read a tile at a time. It is kept whole only if single pixels are asked for."""

    judge: _TaughtForImage
    strip: Picture

    def read(self, reading: Reading) -> list[np.ndarray]:
        model = self.judge.model
        tiles = model.lens.tiles(self.strip)
        return map_tiles(self.strip.shape, tiles, self._logs_in, reading, len(model.names))

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        y, x = np.broadcast_arrays(rows, columns)
        return self._whole.take(y.ravel(), x.ravel())

    @cached_property
    def _whole(self) -> MemorySpool | FileSpool:
        model = self.judge.model
        whole = spool(len(model.names), *self.strip.shape)
        thread_each(lambda tile: whole.put(tile, self._logs_in(tile)), model.lens.tiles(self.strip))
        return whole

    def _logs_in(self, tile: Tile) -> np.ndarray:
        view = self.judge.model.lens.view(self.strip, tile)
        return view.planes(tile, self.judge.logs_of)
