"""Classes taught by strokes, which are told apart by color, texture and context."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmix.features.lens import Lens
from segmix.features.pyramid import Pyramid
from segmix.features.survey import survey
from segmix.mixture.conditional import Lines
from segmix.mixture.responsibilities import rough_responsibilities
from segmix.models.classes import ColorClasses
from segmix.models.evidence import ClassModel, Evidence
from segmix.models.familiarity import Familiar
from segmix.pictures.exclusion import NothingLeftError
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.planes import Reading, Tile, map_tiles
from segmix.pictures.spool import Spool
from segmix.threads import spans, thread_each

CHUNK_PIXELS = 16_384
UNLIKE_DOUBT = 1.0  # log-odds are divided by 1 + this × the share of unfamiliar pixels


@dataclass(frozen=True)
class Verdict:
    """The experts, added up. A pixel's log-probabilities are, up to a constant,

    slopes @ features − own_slopes @ typical + biases + color_weight × colors.log_joint(its color),

    where `typical` is the mean of each feature over the pixel's image.
    """

    slopes: np.ndarray  # (n_classes, n_features)
    own_slopes: np.ndarray  # (n_classes, n_features)
    biases: np.ndarray  # (n_classes,)
    colors: Lines
    color_weight: float

    def of_rows(self, features: np.ndarray, typical: np.ndarray) -> np.ndarray:
        """(n_classes, n), for features (n, n_features) of one image."""
        by_color = self.colors.log_joint(features.T[: self._n_colors])
        return self.slopes @ features.T + self._offsets(typical) + self.color_weight * by_color

    def of_pyramid(self, pyramid: Pyramid, typical: np.ndarray) -> np.ndarray:
        """The same for every pixel, as (n_classes, height, width) in float32."""
        logs = pyramid.combined(self.slopes)
        logs += self._offsets(typical).astype(np.float32)[..., None]
        n_classes, height, width = logs.shape
        for rows in spans(height, max(CHUNK_PIXELS // width, 1)):
            colors = pyramid.levels[0][: self._n_colors, rows].reshape(self._n_colors, -1)
            by_color = self.color_weight * self.colors.log_joint(colors)
            logs[:, rows] += by_color.reshape(n_classes, -1, width)
        return logs

    def _offsets(self, typical: np.ndarray) -> np.ndarray:
        return (self.biases - self.own_slopes @ typical)[:, None]

    @property
    def _n_colors(self) -> int:
        return self.colors.slopes.shape[2]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TaughtClasses(ColorClasses):
    """Its mixture, of one Gaussian for each class's color, describes and does not decide."""

    lens: Lens
    verdict: Verdict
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
        logs = self.verdict.of_rows(seen.features, seen.typical) / (1 + UNLIKE_DOUBT * unlike_share)
        return float(1 - rough_responsibilities(logs).max(axis=0).mean()), unlike_share


@dataclass(frozen=True)
class _TaughtForImage:
    model: TaughtClasses
    typical: np.ndarray  # (n_features,)
    unlike_share: float

    @property
    def class_weights(self) -> np.ndarray:
        """Even, as the verdict has already let the classes' shares count for little."""
        n_classes = len(self.model.names)
        return np.full(n_classes, 1 / n_classes)

    @property
    def reach(self) -> int:
        return self.model.lens.reach

    def evidence(self, strip: Picture) -> Evidence:
        return _TileEvidence(self, strip)

    def logs_of(self, pyramid: Pyramid) -> np.ndarray:
        logs = self.model.verdict.of_pyramid(pyramid, self.typical)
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
    def _whole(self) -> Spool:
        model = self.judge.model
        spool = Spool(len(model.names), *self.strip.shape)
        thread_each(lambda tile: spool.put(tile, self._logs_in(tile)), model.lens.tiles(self.strip))
        return spool

    def _logs_in(self, tile: Tile) -> np.ndarray:
        view = self.judge.model.lens.view(self.strip, tile)
        return view.planes(tile, self.judge.logs_of)
