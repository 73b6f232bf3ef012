"""What the results of `segment` and `find_regions` have in common."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from segmix.pictures.display import as_display, notebook_png
from segmix.pictures.drawings import heat_drawing, painted
from segmix.pictures.footprint import Footprint
from segmix.pictures.picture import Picture
from segmix.segmentation.labels import ClassRow, class_rows, draw_borders, tally, with_areas


@dataclass(frozen=True, eq=False, repr=False)
class Labelling:
    """A label and an uncertainty for each pixel."""

    labels: np.ndarray  # (height, width); the largest value of its type marks an excluded pixel
    uncertainty: np.ndarray  # (height, width), float32 from 0 to 1; 0 where excluded
    picture: Picture
    names: tuple[str, ...]
    colors: np.ndarray  # (n_labels, 3), uint8
    footprint: Footprint | None = field(default=None, kw_only=True)  # if the pixels' size is known
    real_areas: np.ndarray | None = field(default=None, kw_only=True)  # (n_labels,), likewise

    @cached_property
    def classes(self) -> list[ClassRow]:
        """Rows of `label`, `name`, `color`, `pixels`, `percent`, `uncertainty` and so on."""
        rows = self._class_rows()
        if self.footprint is None or self.real_areas is None:
            return rows
        return with_areas(rows, self.real_areas, self.footprint.area_unit)

    def _class_rows(self) -> list[ClassRow]:
        totals = tally(self.labels, self.uncertainty, len(self.names))
        return class_rows(totals, self.names, self.colors)

    @property
    def included(self) -> np.ndarray:
        """True for each pixel that was not left out."""
        return self.labels < len(self.names)

    @property
    def segments(self) -> np.ndarray:
        """An RGB array with each label painted in its mean color, and black where excluded."""
        black = np.zeros((1, 3), np.uint8)
        palette = np.vstack([self.colors, black])
        return palette.take(self.labels, axis=0, mode="clip")

    @property
    def overlay(self) -> np.ndarray:
        """An RGB array of the borders over the photo."""
        return draw_borders(as_display(self.picture), self.labels)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the command would have told you about the input and the fit."""
        return self.picture.header.notes

    def _repr_png_(self) -> bytes:
        """In a notebook: the photo, its segments and their uncertainty."""
        included = self.picture.included
        maps = [
            painted(self.labels, self.colors, included),
            heat_drawing(self.uncertainty, included),
        ]
        return notebook_png([as_display(self.picture), *maps], self.labels.shape)

    def __repr__(self) -> str:
        height, width = self.labels.shape
        return f"<{type(self).__name__} of {width}×{height} pixels, {len(self.names)} labels>"
