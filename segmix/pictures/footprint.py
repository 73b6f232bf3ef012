"""How much of the specimen, or of the ground, a pixel covers."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Footprint:
    unit: str  # of length
    # (n_rows, 2, 2): its columns are the real steps of one pixel across and of one down.
    # A single row stands for all.
    steps: np.ndarray
    to_map: np.ndarray | None = None  # (2, 3): from x, y and 1, counted from the corner

    @classmethod
    def of_size(cls, width: float, height: float, unit: str) -> Self:
        return cls(unit, np.diag([width, height])[None])

    @property
    def area_unit(self) -> str:
        return f"{self.unit}2"

    def steps_at(self, rows: np.ndarray) -> np.ndarray:
        return self.steps.take(rows, axis=0, mode="clip")

    def areas_at(self, rows: np.ndarray) -> np.ndarray:
        """Of one pixel in each of these rows."""
        a, b, c, d = self.steps.reshape(-1, 4).T
        return np.abs(a * d - b * c).take(rows, mode="clip")

    def lengths_at(self, rows: np.ndarray, across: int, down: int) -> np.ndarray:
        """Of a step of so many pixels, in each of these rows."""
        return np.linalg.norm(self.steps @ [across, down], axis=1).take(rows, mode="clip")

    def on_map(self, centers: np.ndarray) -> np.ndarray:
        """(2, n), from x and y (n, 2) in which the first pixel's middle is 0, 0."""
        assert self.to_map is not None
        return self.to_map[:, :2] @ (centers + 0.5).T + self.to_map[:, 2:]
