"""From a summary of pixels to the rows that are fitted, with the scales that keep a fit sound."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.features.recipe import Recipe
from segmix.features.summary import Summary
from segmix.mixture.rows import Rows
from segmix.pictures.color import SPACES
from segmix.pictures.scale import UNIT
from segmix.pictures.table import histogram
from segmix.settings.segment import FitSettings

# The least and the greatest quantization step that is believed.
COLOR_STEPS = (1 / 65535, 1 / 255)  # as a share of white
BAND_STEPS = (1e-6, 0.02)  # in standard deviations
BINS_PER_STEP = 8  # rows are distinct if they differ on a grid this much finer than the step
ROWS_PER_DISTINCT = 8  # a first look for distinct rows takes this many for each that it needs
POSITION_WIDTH = 0.4  # a class's spatial deviation at --position 1, in units of `frame_positions`


@dataclass(frozen=True)
class Problem:
    recipe: Recipe
    rows: Rows
    step: float  # between neighboring values of the stored data, in feature units

    @classmethod
    def of(cls, summary: Summary, settings: FitSettings) -> "Problem":
        recipe = _standardized(summary) if summary.space == "bands" else Recipe(summary.space)
        recipe = replace(recipe, flatten=settings.lighting_classes, **summary.reading._asdict())
        step = _quantization_step(summary, recipe)
        if settings.position:  # at weight 1, position varies as much as color does
            spread = float(max(_color_spread(summary, recipe), step))
            scale = settings.position * spread
            recipe = replace(recipe, position=settings.position, position_scale=scale)
        features = recipe.features(summary.values, UNIT, summary.positions)
        return cls(recipe, Rows(features, summary.weights), step)

    @property
    def floor(self) -> float:
        """The variance of rounding to the data's step. No class is known more sharply."""
        return self.step**2 / 12

    @property
    def position_variances(self) -> tuple[float, ...]:
        """Of x and y. They are fixed, since a free covariance would undo any scaling of them."""
        if not self.recipe.position:
            return ()
        deviation = POSITION_WIDTH * self.recipe.position_scale / self.recipe.position
        return (deviation**2, deviation**2)

    def count_distinct(self, enough: int) -> int:
        """How many rows differ by more than rounding, counting no further than `enough`."""
        stride = max(len(self.rows) // (ROWS_PER_DISTINCT * enough), 1)
        if self._n_distinct(self.rows.values[::stride]) >= enough:
            return enough
        return min(self._n_distinct(self.rows.values), enough)

    def _n_distinct(self, values: np.ndarray) -> int:
        distinct, _ = histogram(np.rint(values * (BINS_PER_STEP / self.step)))
        return len(distinct)


def _standardized(summary: Summary) -> Recipe:
    """The recipe that gives each band a mean of 0 and a deviation of 1."""
    means = np.average(summary.values, axis=0, weights=summary.weights)
    deviations = np.sqrt(Rows(summary.values, summary.weights).variances())
    is_constant = np.ptp(summary.values, axis=0) == 0
    deviations[is_constant] = 1
    return Recipe("bands", tuple(means.tolist()), tuple(deviations.tolist()))


def _color_spread(summary: Summary, recipe: Recipe) -> float:
    """The root mean square distance of the colors from their mean, in feature units."""
    colors = Rows(recipe.colors(summary.values, UNIT), summary.weights)
    return np.sqrt(colors.variances().sum())


def _quantization_step(summary: Summary, recipe: Recipe) -> float:
    """The least gap between two values of a channel, in feature units.

    It is read from the values, not their type, so that one scene fits alike as 8-bit, 16-bit and
    float.
    """
    gaps = np.diff(np.sort(summary.values.T, axis=1), axis=1).T
    is_gap = gaps > 0
    if recipe.space == "bands":
        least = (gaps / recipe.band_deviations).min(where=is_gap, initial=np.inf)
        return float(np.clip(least, *BAND_STEPS))
    least = gaps.min(where=is_gap, initial=np.inf)
    return float(np.clip(least, *COLOR_STEPS)) * SPACES[recipe.space].span
