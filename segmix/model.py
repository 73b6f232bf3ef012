"""A fitted model: all that is needed to treat a new image as the first was treated."""

from dataclasses import dataclass

import numpy as np

from segmix.features.recipe import Recipe
from segmix.mixture.gaussians import Gaussians


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    recipe: Recipe
    method: str
    mixture: Gaussians  # K-means is kept as the equal-weight spherical mixture that has the same borders
    colors: np.ndarray  # (n_classes, 3), uint8 sRGB
    names: tuple[str, ...]

    @property
    def weights(self) -> np.ndarray:
        return self.mixture.weights

    @property
    def means(self) -> np.ndarray:
        return self.mixture.means

    @property
    def covariances(self) -> np.ndarray:
        return self.mixture.covariances

    def __repr__(self) -> str:
        return f"<Model of {len(self.names)} classes: {self.method} in {self.recipe.space}>"


def default_names(count: int, noun: str = "class") -> tuple[str, ...]:
    return tuple(f"{noun} {label}" for label in range(count))
