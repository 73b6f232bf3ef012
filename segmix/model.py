"""A fitted model: all that is needed to treat a new image as the first was treated."""

from dataclasses import dataclass

import numpy as np

from segmix.features.picture import color_channels, to_bytes
from segmix.features.recipe import Recipe
from segmix.mixture.gaussians import Gaussians
from segmix.mixture.responsibilities import normalize

ROUNDING_VARIANCE = 1 / 12


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted mixture with its feature recipe. `names` and `colors` are those of its classes."""

    recipe: Recipe
    method: str
    mixture: Gaussians  # K-means is kept as the equal-weight spherical mixture that has the same borders
    colors: np.ndarray  # (n_classes, 3), uint8 sRGB; a palette may have alpha as well
    names: tuple[str, ...]
    class_sizes: tuple[int, ...] = ()  # how many components in a row each class has; empty for one each

    @classmethod
    def of_palette(cls, colors: np.ndarray, counts: np.ndarray, variance: float) -> "Model":
        mixture = _spheres(colors[:, :3], counts, variance)
        return cls(Recipe("rgb"), "palette", mixture, colors, default_names(len(colors), "color"))

    @classmethod
    def of_blocks(cls, entries: np.ndarray, block: int, counts: np.ndarray, variance: float) -> "Model":
        pixels = entries.reshape(len(entries), block * block, -1)
        recipe = Recipe("rgb" if pixels.shape[2] == 3 else "gray", block=block)
        colors = to_bytes(color_channels(pixels.mean(axis=1)), 255)
        return cls(recipe, "block", _spheres(entries, counts, variance), colors, default_names(len(entries), "block"))

    @property
    def palette(self) -> np.ndarray:
        """The colors as RGBA."""
        return np.pad(self.colors, ((0, 0), (0, 4 - self.colors.shape[1])), constant_values=255)

    @property
    def weights(self) -> np.ndarray:
        """Of each component."""
        return self.mixture.weights

    @property
    def means(self) -> np.ndarray:
        """(n_components, n_features), in the units of the model's space."""
        return self.mixture.means

    @property
    def covariances(self) -> np.ndarray:
        """(n_components, n_features, n_features), whatever their form."""
        return self.mixture.covariances

    @property
    def class_weights(self) -> np.ndarray:
        return np.add.reduceat(self.weights, self._firsts) / self.weights.sum()

    def log_joint(self, features: np.ndarray) -> np.ndarray:
        """(n_classes, n), for rows of features. A class's probability is the sum of its components'."""
        logs = self.mixture.log_joint(features)
        return np.array([normalize(part)[1] for part in np.split(logs, self._firsts[1:])]) if self.class_sizes else logs

    @property
    def _firsts(self) -> np.ndarray:
        return np.cumsum([0, *self.class_sizes[:-1]]) if self.class_sizes else np.arange(len(self.names))

    def __repr__(self) -> str:
        return f"<Model of {len(self.names)} classes: {self.method} in {self.recipe.space}>"


def default_names(count: int, noun: str = "class") -> tuple[str, ...]:
    return tuple(f"{noun} {label}" for label in range(count))


def _spheres(means: np.ndarray, counts: np.ndarray, variance: float) -> Gaussians:
    return Gaussians.spherical(counts / counts.sum(), means.astype(float), max(variance, ROUNDING_VARIANCE))
