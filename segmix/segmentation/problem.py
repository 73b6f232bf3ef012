"""From a summary of pixels to the rows that are fitted, with the scales that keep a fit sound."""

from dataclasses import dataclass, replace

import numpy as np

from segmix.features.recipe import Recipe
from segmix.features.summary import Summary
from segmix.mixture.rows import Rows
from segmix.pictures.color import SPACES
from segmix.pictures.table import histogram
from segmix.settings.segment import FitSettings

COLOR_STEPS = (
    1 / 65535,
    1 / 255,
)  # the least and greatest quantization step believed, as a share of white
BAND_STEPS = (1e-6, 0.02)  # the same, in standard deviations
POSITION_WIDTH = 0.4  # a class's spatial deviation at --position 1, in units of `frame_positions`


@dataclass(frozen=True)
class Problem:
    recipe: Recipe
    rows: Rows
    step: float  # between neighboring values of the stored data, in feature units

    @classmethod
    def of(cls, summary: Summary, settings: FitSettings) -> "Problem":
        recipe = _standardized(summary) if summary.space == "bands" else Recipe(summary.space)
        recipe, position = replace(recipe, flatten=settings.lighting_classes), settings.position
        step = _quantization_step(summary, recipe)
        if position:  # at weight 1, position varies as much as color does
            spread = np.sqrt(
                Rows(recipe.colors(summary.values, 1), summary.weights).variances().sum()
            )
            recipe = replace(
                recipe, position=position, position_scale=position * float(max(spread, step))
            )
        return cls(
            recipe,
            Rows(recipe.features(summary.values, 1, summary.positions), summary.weights),
            step,
        )

    @property
    def floor(self) -> float:
        """The variance of rounding to the data's step. No class is known more sharply than that."""
        return self.step**2 / 12

    @property
    def position_variances(self) -> tuple[float, ...]:
        """A free covariance would undo any scaling of x and y, so their variance is fixed instead."""
        if not self.recipe.position:
            return ()
        return ((POSITION_WIDTH * self.recipe.position_scale / self.recipe.position) ** 2,) * 2

    def count_distinct(self, enough: int) -> int:
        """How many rows differ by more than rounding, counting no further than `enough`."""
        for values in (
            self.rows.values[:: max(len(self.rows) // (8 * enough), 1)],
            self.rows.values,
        ):
            count = len(histogram(np.rint(values * (8 / self.step)))[0])
            if count >= enough:
                return enough
        return count


def _standardized(summary: Summary) -> Recipe:
    means = np.average(summary.values, axis=0, weights=summary.weights)
    deviations = np.sqrt(Rows(summary.values, summary.weights).variances())
    deviations[np.ptp(summary.values, axis=0) == 0] = 1
    return Recipe("bands", tuple(means.tolist()), tuple(deviations.tolist()))


def _quantization_step(summary: Summary, recipe: Recipe) -> float:
    """Read from the values, not their type, so that one scene fits alike as 8-bit, 16-bit and float."""
    gaps = np.diff(np.sort(summary.values.T, axis=1), axis=1).T
    if recipe.space == "bands":
        return float(
            np.clip(
                (gaps / recipe.band_deviations).min(where=gaps > 0, initial=np.inf), *BAND_STEPS
            )
        )
    return (
        float(np.clip(gaps.min(where=gaps > 0, initial=np.inf), *COLOR_STEPS))
        * SPACES[recipe.space].span
    )
