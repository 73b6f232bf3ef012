"""Color, texture and context at several scales, each kept at the size that it needs.

Level l has one cell for each 2^l pixels a side. A pixel's feature is interpolated between the
cells of its level, so a weighted sum of features can be taken level by level and then enlarged.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

N_LEVELS = 5
CELL = 2 ** (N_LEVELS - 1)  # pixels a side in a cell of the coarsest level
REACH = 8 * CELL  # no feature depends on a pixel further away
# A Gaussian of deviation 0.75. It sums to exactly 1, so gaps change no bit beyond their reach.
KERNEL = np.array([1, 14, 34, 14, 1], np.float32) / 64
# Derivatives are scaled to the blur. The floors keep logarithms off the noise of a flat area, in a
# brightness whose deviation is about 20.
SLOPE_SCALE = 0.35
CURVE_SCALE = 0.5
SLOPE_FLOOR = 0.15
ENERGY_FLOOR = 0.01
SHAPES = ("slope", "valley", "ridge")
POOLED = (*SHAPES, "direction")


class Feature(NamedTuple):
    kind: str  # "pixel N" as it is, "color N" once it is blurred, or one of POOLED
    level: int  # at which it is measured
    pooled_level: int  # over whose cells it is averaged

    @property
    def is_pixel(self) -> bool:
        return self.kind.startswith("pixel")

    @property
    def is_color(self) -> bool:
        return self.kind.startswith("color")

    @property
    def name(self) -> str:
        pooling = f" over {2**self.pooled_level}" if self.pooled_level > self.level else ""
        return f"{self.kind} at {2**self.level}{pooling}"


def feature_list(n_colors: int) -> list[Feature]:
    """In the order of a pyramid's planes. The first `n_colors` are the pixel's own color."""
    features = [Feature(f"pixel {number + 1}", 0, 0) for number in range(n_colors)]
    for level in range(N_LEVELS):
        features += [Feature(f"color {number + 1}", level, level) for number in range(n_colors)]
        if level < N_LEVELS - 1:
            features += [Feature(kind, level, level) for kind in SHAPES]
        features += [Feature(kind, finer, level) for finer in range(level) for kind in POOLED]
    return features


@dataclass(frozen=True)
class Pyramid:
    levels: list[np.ndarray]  # each (n_features of that level, height, width), float32

    @classmethod
    def of(cls, colors: np.ndarray, brightness: np.ndarray, known: np.ndarray | None) -> Self:
        """From `colors` (C, height, width), with sides that are multiples of CELL.

        Texture is that of the colors weighted by `brightness` (C,). Every average is weighted by
        `known` (height, width), so what lies in a gap counts for nothing.
        """
        levels = []
        planes = list(colors)
        pools: list[_Texture] = []
        for level in range(N_LEVELS):
            planes = _smoothed(planes, known)
            sharp = _sharp(colors, planes, known) if level == 0 else []
            pools = [_Texture(*_smoothed(list(pool), known)) for pool in pools]
            pooled = [plane for pool in pools for plane in (*pool.shapes, pool.direction)]
            if level == N_LEVELS - 1:
                levels.append(np.stack([*planes, *pooled]))
                break
            shaded = [plane * weight for plane, weight in zip(planes, brightness) if weight]
            texture = _Texture.of(sum(shaded[1:], shaded[0]))
            levels.append(np.stack([*sharp, *planes, *texture.shapes, *pooled]))
            planes = shrunk(planes, known, 2)
            pools = [_Texture(*shrunk(list(pool), known, 2)) for pool in [*pools, texture]]
            known = None if known is None else shrunk([known], None, 2)[0]
        return cls(levels)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.levels[0].shape[1:]

    def cropped(self, rows: slice, columns: slice) -> Self:
        """The part within bounds that are multiples of CELL."""
        parts = []
        for level, planes in enumerate(self.levels):
            down = slice(rows.start >> level, rows.stop >> level)
            across = slice(columns.start >> level, columns.stop >> level)
            parts.append(planes[:, down, across])
        return type(self)(parts)

    def at(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The features (n, n_features) at places in pixels from the top left corner."""
        parts = [
            _interpolated(planes, y / 2**level, x / 2**level)
            for level, planes in enumerate(self.levels)
        ]
        return np.vstack(parts).T

    def combined(self, weights: np.ndarray) -> np.ndarray:
        """Each pixel's features times `weights` (K, n_features), as (K, height, width)."""
        ends = np.cumsum([len(planes) for planes in self.levels])
        by_level = np.hsplit(weights, ends[:-1])
        total = weighted(by_level[0], self.levels[0])
        for level in range(1, N_LEVELS):
            if by_level[level].any():
                for whole, part in zip(total, weighted(by_level[level], self.levels[level])):
                    whole += enlarged(part, 2**level)
        return total


class _Texture(NamedTuple):
    """Planes that can be averaged over an area."""

    slope: np.ndarray  # the logarithm of the gradient's length
    valley: np.ndarray  # the arcsinh of the Hessian's greater eigenvalue
    ridge: np.ndarray  # and of its lesser one
    xx: np.ndarray  # the products of the gradient, which average to the structure tensor
    yy: np.ndarray
    xy: np.ndarray

    @classmethod
    def of(cls, brightness: np.ndarray) -> "_Texture":
        across = _derivative(brightness, 1, 0, SLOPE_SCALE)
        down = _derivative(brightness, 0, 1, SLOPE_SCALE)
        xx = across * across
        yy = down * down
        slope = np.log(np.sqrt(xx + yy) + SLOPE_FLOOR)

        half_across = _derivative(brightness, 2, 0, CURVE_SCALE / 2)
        half_down = _derivative(brightness, 0, 2, CURVE_SCALE / 2)
        twist = _derivative(across, 0, 1, 2 * SLOPE_SCALE)
        middle = half_across + half_down
        radius = np.sqrt((half_across - half_down) ** 2 + twist**2)
        valley = _arcsinh(middle + radius)
        ridge = _arcsinh(middle - radius)
        return cls(slope, valley, ridge, xx, yy, across * down)

    @property
    def shapes(self) -> tuple[np.ndarray, ...]:
        return self.slope, self.valley, self.ridge

    @property
    def direction(self) -> np.ndarray:
        """How far the slopes share one direction, from 0 to 1."""
        spread = np.sqrt((self.xx - self.yy) ** 2 + 4 * self.xy**2)
        return spread / (self.xx + self.yy + ENERGY_FLOOR)


def shrunk(planes: list[np.ndarray], known: np.ndarray | None, factor: int) -> list[np.ndarray]:
    """The mean of what is known in each square of `factor` pixels a side."""

    def mean(plane: np.ndarray) -> np.ndarray:
        size = (plane.shape[1] // factor, plane.shape[0] // factor)
        return cv2.resize(plane, size, interpolation=cv2.INTER_AREA)

    if known is None:
        return [mean(plane) for plane in planes]
    cover = _nonzero(mean(known))
    return [mean(plane * known) / cover for plane in planes]


def enlarged(plane: np.ndarray, factor: int) -> np.ndarray:
    size = (plane.shape[1] * factor, plane.shape[0] * factor)
    return cv2.resize(plane, size, interpolation=cv2.INTER_LINEAR)


def _sharp(
    colors: np.ndarray, smoothed: list[np.ndarray], known: np.ndarray | None
) -> list[np.ndarray]:
    """The colors as they are, but for those in gaps."""
    if known is None:
        return list(colors)
    return [np.where(known > 0, own, nearby) for own, nearby in zip(colors, smoothed)]


def _smoothed(planes: list[np.ndarray], known: np.ndarray | None) -> list[np.ndarray]:
    def blur(plane: np.ndarray) -> np.ndarray:
        return cv2.sepFilter2D(plane, -1, KERNEL, KERNEL, borderType=cv2.BORDER_REFLECT)

    if known is None:
        return [blur(plane) for plane in planes]
    cover = _nonzero(blur(known))
    return [blur(plane * known) / cover for plane in planes]


def _nonzero(cover: np.ndarray) -> np.ndarray:
    return np.maximum(cover, np.float32(1e-20))


def _derivative(plane: np.ndarray, across: int, down: int, scale: float) -> np.ndarray:
    return cv2.Sobel(plane, -1, across, down, ksize=1, scale=scale, borderType=cv2.BORDER_REFLECT)


def _arcsinh(values: np.ndarray) -> np.ndarray:
    """Several times as fast as NumPy's, which has no SIMD."""
    sizes = values * values
    sizes += 1
    np.sqrt(sizes, out=sizes)
    sizes += np.abs(values)
    return np.copysign(np.log(sizes, out=sizes), values, out=sizes)


def weighted(weights: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """(K, n) times (n, height, width), a row at a time, so that no row depends on the others."""
    total = np.empty((len(weights), *planes.shape[1:]), np.float32)
    np.matmul(weights.astype(np.float32), planes.swapaxes(0, 1), out=total.swapaxes(0, 1))
    return total


def _interpolated(planes: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(n_planes, n): the values at places in cells from the corner, linear between centers."""
    above, below, down = _between(y, planes.shape[1])
    left, right, across = _between(x, planes.shape[2])
    upper = planes[:, above, left] * (1 - across) + planes[:, above, right] * across
    lower = planes[:, below, left] * (1 - across) + planes[:, below, right] * across
    return upper * (1 - down) + lower * down


def _between(places: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells on either side of each place, and how far it is from the first to the second."""
    from_first_center = (places - 0.5).clip(0, length - 1)
    before = from_first_center.astype(np.intp)
    after = np.minimum(before + 1, length - 1)
    return before, after, (from_first_center - before).astype(np.float32)
