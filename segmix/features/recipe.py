"""How pixels become feature rows. A model keeps its recipe, so that it sees new images as it saw the first."""

from dataclasses import dataclass

import numpy as np

from segmix.errors import InputError
from segmix.pictures.channels import color_channels
from segmix.pictures.color import SPACES
from segmix.pictures.picture import Header


@dataclass(frozen=True)
class Recipe:
    space: str
    band_means: tuple[float, ...] = ()  # with `bands`, a feature is (value − mean) / deviation
    band_deviations: tuple[float, ...] = ()
    position: float = 0.0  # the weight that was asked for
    position_scale: float = 0.0  # feature units to one unit of `frame_positions`
    flatten: int = (
        0  # if not 0, uneven light is first divided out, with the help of this many classes
    )

    @property
    def n_colors(self) -> int:
        """How many features the color of one pixel has."""
        return len(self.band_means) if self.space == "bands" else SPACES[self.space].n_features

    @property
    def n_features(self) -> int:
        return self.n_colors + (2 if self.position else 0)

    def colors(self, pixels: np.ndarray, white: float) -> np.ndarray:
        """Pixels (n, n_channels) as (n, n_colors)."""
        if self.space != "bands":
            return SPACES[self.space].convert(color_channels(pixels), white).T
        if pixels.shape[1] != self.n_colors:
            raise InputError(
                f"has {pixels.shape[1]} bands and the model has {self.n_colors}; fit a model to its kind"
            )
        return (pixels - np.array(self.band_means)) / self.band_deviations

    def features(
        self, pixels: np.ndarray, white: float, positions: np.ndarray | None
    ) -> np.ndarray:
        """Pixels and their `frame_positions` as (n, n_features), stored feature by feature."""
        colors = self.colors(pixels, white)
        if positions is None or not self.position:
            return colors
        features = np.empty((self.n_features, len(pixels)), colors.dtype)
        features[:-2] = colors.T
        np.multiply(positions.T, self.position_scale, out=features[-2:])
        return features.T


def frame_positions(header: Header, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(x, y) from the center along a last axis, in units that give any whole frame a total variance of 1."""
    unit = np.hypot(header.height, header.width) / np.sqrt(12)
    positions = np.empty((2, *np.broadcast_shapes(rows.shape, columns.shape)), np.float32)
    positions[0] = ((columns - (header.width - 1) / 2) / unit).astype(np.float32)
    positions[1] = ((rows - (header.height - 1) / 2) / unit).astype(np.float32)
    return np.moveaxis(positions, 0, -1)


def choose_space(space: str | None, header: Header) -> str:
    return space or ("lab" if header.is_color else "bands")
