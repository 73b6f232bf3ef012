"""What every kind of model has."""

from dataclasses import dataclass

import numpy as np

from segmix.mixture.gaussians import Gaussians
from segmix.pictures.channels import as_rgba


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted model of classes, a palette or blocks. Each of those has `names` and `colors`."""

    mixture: Gaussians
    colors: np.ndarray  # (n_classes, 3), uint8 sRGB; a palette may have alpha as well
    names: tuple[str, ...]

    @property
    def palette(self) -> np.ndarray:
        """The colors as RGBA."""
        return as_rgba(self.colors).copy()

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
        return self.weights / self.weights.sum()

    def log_joint(self, features: np.ndarray) -> np.ndarray:
        """(n_classes, n), for rows of features. A class is the sum of its components."""
        return self.mixture.log_joint(features)


def default_names(count: int, noun: str = "class") -> tuple[str, ...]:
    return tuple(f"{noun} {label}" for label in range(count))
