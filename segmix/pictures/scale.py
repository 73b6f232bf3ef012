"""Which values are black and white."""

from typing import NamedTuple

import numpy as np


class Scale(NamedTuple):
    black: float
    white: float

    @property
    def span(self) -> float:
        return self.white - self.black

    def above_black(self, values: np.ndarray) -> np.ndarray:
        """From 0 to `span`. Nothing is clipped, so they may lie beyond."""
        return np.subtract(values, self.black, dtype=float) if self.black else values

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """The same from 0 to 1, in float64."""
        return self.above_black(values).astype(float, copy=False) / self.span

    def to_bytes(self, values: np.ndarray) -> np.ndarray:
        return to_bytes(self.above_black(values), self.span)

    def joined(self, other: "Scale") -> "Scale":
        return Scale(min(self.black, other.black), max(self.white, other.white))

    def __str__(self) -> str:
        return f"{self.black:g} to {self.white:g}"


UNIT = Scale(0.0, 1.0)


def to_bytes(values: np.ndarray, white: float) -> np.ndarray:
    """Values from 0 to `white` as uint8."""
    if values.dtype == np.uint8 and white == 255:
        return values
    scaled = np.multiply(values, 255 / white, dtype=np.float32)
    scaled.clip(0, 255, out=scaled)
    return np.rint(scaled, out=scaled).astype(np.uint8)
