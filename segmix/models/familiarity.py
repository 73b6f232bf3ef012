"""What the painted images look like, so that an image unlike them can be told."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from segmix.features.pyramid import Feature
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows
from segmix.mixture.seeding import rough_kmeans

N_LOOKS = 24
MOST_ROWS = 4096
COLOR_LEVEL = 1
GRAIN = (Feature("slope", 0, 3), Feature("slope", 2, 4))
GRAIN_WEIGHT = 10.0  # a factor of e in the strength of texture counts as this much color
FAMILIAR_QUANTILE = 0.95  # of the painted images' own distances, which with LEEWAY make the radius
LEEWAY = 5.0


@dataclass(frozen=True)
class Familiar:
    """A *look* is a color with the strength of its fine and coarse texture."""

    scales: np.ndarray  # (n_features,): the weight of each feature in a look, mostly 0
    looks: np.ndarray  # (n_looks, n_scaled_features)
    radius: float  # a pixel further than this from every look is unfamiliar

    @classmethod
    def of(cls, values: np.ndarray, features: list[Feature], rng: np.random.Generator) -> Self:
        """From the features (n, n_features) of the painted images' pixels."""
        scales = look_scales(features)
        rows = Rows.unweighted(_scaled(values[:: -(-len(values) // MOST_ROWS)], scales))
        looks = rough_kmeans(rows, min(N_LOOKS, len(rows)), rng).points
        usual = np.quantile(_distances(rows.values, looks), FAMILIAR_QUANTILE)
        return cls(scales, looks, float(usual + LEEWAY))

    def unlike_share(self, values: np.ndarray) -> float:
        """The share of these features (n, n_features) that are unfamiliar."""
        distances = _distances(_scaled(values, self.scales), self.looks)
        return float((distances > self.radius).mean())


def look_scales(features: list[Feature]) -> np.ndarray:
    return np.array([_weight_in_look(feature) for feature in features])


def _weight_in_look(feature: Feature) -> float:
    if feature in GRAIN:
        return GRAIN_WEIGHT
    return float(feature.is_color and feature.level == COLOR_LEVEL)


def _scaled(values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return values[:, scales > 0] * scales[scales > 0]


def _distances(values: np.ndarray, looks: np.ndarray) -> np.ndarray:
    """(n,): from each row to its nearest look."""
    return np.linalg.norm(values - looks[Centers(looks).nearest(values)], axis=1)
