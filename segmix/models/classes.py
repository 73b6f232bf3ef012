"""Classes that are mixtures of Gaussians over the features of single pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from segmix.features.pixels import features_at, map_pixels
from segmix.features.recipe import Recipe
from segmix.mixture.responsibilities import normalize
from segmix.models.evidence import ClassModel, Evidence
from segmix.models.held_out import HeldOut
from segmix.models.model import Model
from segmix.pictures.picture import Picture, Raster
from segmix.pictures.planes import Reading

MAX_SQUARED_DISTANCE = 1e30  # so that a distance fits in float32


@dataclass(frozen=True, eq=False, repr=False)
class ColorClasses(Model):
    """K-means is kept as the equal-weight spherical mixture that has the same borders."""

    recipe: Recipe
    method: str
    class_sizes: tuple[int, ...] = ()  # how many components in a row each has; empty for one each
    keys: tuple[str, ...] = ()  # the color or number of each class's strokes, if it had any
    held_out: HeldOut | None = None  # if it was taught

    @property
    def accuracies(self) -> dict[str, float]:
        """Of taught classes, by name: the share of their held-out strokes that came out right."""
        if not self.held_out:
            return {}
        return dict(zip(self.names, self.held_out.rates.diagonal().tolist()))

    @property
    def unlike_share(self) -> float:
        return 0

    def for_image(self, raster: Raster) -> ClassModel:
        return self

    @property
    def reach(self) -> int:
        return 0

    @property
    def class_weights(self) -> np.ndarray:
        """(n_classes,): the share of the weight that each class's components hold."""
        return np.add.reduceat(self.weights, self._first_components) / self.weights.sum()

    def log_joint(self, features: np.ndarray) -> np.ndarray:
        """(n_classes, n), for rows of features. A class is the sum of its components."""
        by_component = self.mixture.log_joint(features)
        if not self.class_sizes:
            return by_component
        parts = np.split(by_component, self._first_components[1:])
        by_class = []
        for part in parts:
            _, log_total = normalize(part)
            by_class.append(log_total)
        return np.array(by_class)

    def evidence(self, strip: Picture) -> Evidence:
        return _PixelEvidence(self, strip)

    def outliers(self, strip: Picture) -> np.ndarray:
        """(height, width): how many standard deviations a color lies from the nearest component."""
        colors = self.mixture.marginal(self.recipe.n_colors)

        def distances(features: np.ndarray) -> list[np.ndarray]:
            squares = colors.squared_distances(features).min(axis=0).clip(max=MAX_SQUARED_DISTANCE)
            return [np.sqrt(squares).astype(np.float32)]

        recipe = replace(self.recipe, position=0)
        [plane] = map_pixels(strip, recipe, distances, colors.chunk_size)
        return plane

    @property
    def _first_components(self) -> np.ndarray:
        """(n_classes,): the component at which each class starts."""
        if not self.class_sizes:
            return np.arange(len(self.names))
        return np.cumsum([0, *self.class_sizes[:-1]])

    def __repr__(self) -> str:
        return f"<Model of {len(self.names)} classes: {self.method} in {self.recipe.space}>"


@dataclass(frozen=True)
class _PixelEvidence:
    """Worked out when it is asked for, since each pixel's needs no other."""

    model: ColorClasses
    strip: Picture

    def read(self, reading: Reading) -> list[np.ndarray]:
        model = self.model

        def read_chunk(features: np.ndarray) -> Sequence[np.ndarray]:
            return reading(model.log_joint(features))

        return map_pixels(self.strip, model.recipe, read_chunk, model.mixture.chunk_size)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        features = features_at(self.strip, self.model.recipe, rows, columns)
        return self.model.log_joint(features)
