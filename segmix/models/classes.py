"""Classes that are mixtures of Gaussians over the features of single pixels."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.features.pixels import features_at, map_pixels
from segmix.features.recipe import Recipe
from segmix.mixture.responsibilities import normalize
from segmix.models.evidence import Evidence
from segmix.models.model import Model
from segmix.pictures.picture import Picture
from segmix.pictures.planes import Reading


@dataclass(frozen=True, eq=False, repr=False)
class ColorClasses(Model):
    """K-means is kept as the equal-weight spherical mixture that has the same borders."""

    recipe: Recipe
    method: str
    class_sizes: tuple[int, ...] = ()  # how many components in a row each has; empty for one each

    @property
    def reach(self) -> int:
        return 0

    @property
    def class_weights(self) -> np.ndarray:
        return np.add.reduceat(self.weights, self._first_components) / self.weights.sum()

    def log_joint(self, features: np.ndarray) -> np.ndarray:
        by_component = self.mixture.log_joint(features)
        if not self.class_sizes:
            return by_component
        parts = np.split(by_component, self._first_components[1:])
        return np.array([normalize(part)[1] for part in parts])

    def evidence(self, strip: Picture) -> Evidence:
        return _PixelEvidence(self, strip)

    def outliers(self, strip: Picture) -> np.ndarray:
        """(height, width): how many standard deviations a color lies from the nearest component."""
        colors = self.mixture.marginal(self.recipe.n_colors)

        def distances(features: np.ndarray) -> list[np.ndarray]:
            squares = 2 * (colors.log_peaks[:, None] - colors.log_joint(features)).min(axis=0)
            return [np.sqrt(squares.clip(0, 1e30)).astype(np.float32)]

        recipe = replace(self.recipe, position=0)
        return map_pixels(strip, recipe, distances, colors.chunk_size)[0]

    @property
    def _first_components(self) -> np.ndarray:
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
        return map_pixels(
            self.strip,
            model.recipe,
            lambda features: reading(model.log_joint(features)),
            model.mixture.chunk_size,
        )

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.model.log_joint(features_at(self.strip, self.model.recipe, rows, columns))
