"""Regions and the borders between them, as sums that simply add up when regions merge."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.sparse import csr_array
from skimage.segmentation import watershed

from segmix.segmentation.pieces import distinct_pairs, touching
from segmix.segmentation.regions.cues import N_WORDS, Cues, blur

SEED_WINDOW = np.ones(
    (5, 5), np.uint8
)  # a superpixel grows from each point that is lowest within this
DIMPLE_SPACING, DIMPLE_DEPTH = 10, 1e-3  # give flat areas seeds too
# Columns of a region's sums.
AREA, FRAME, PLACE, PLACE_SQUARES, LAB, LAB_SQUARES, GRAIN = (
    0,
    1,
    slice(2, 4),
    slice(4, 6),
    slice(6, 9),
    slice(9, 12),
    slice(12, 15),
)
WORDS = [slice(15 + sum(N_WORDS[:i]), 15 + sum(N_WORDS[: i + 1])) for i in range(len(N_WORDS))]
# Columns of a border's sums. ODDS are powers of the chance that each piece of it is a true contour.
LENGTH, UPRIGHT, MIDDLE, MIDDLE_PRODUCTS, ODDS, EDGES = (
    0,
    1,
    slice(2, 4),
    slice(4, 7),
    slice(7, 10),
    slice(10, None),
)
GRAIN_MAPS = [0, 3, 8]  # the edge maps whose mean inside a region says how busy it is


@dataclass(frozen=True)
class Graph:
    regions: np.ndarray  # (n_regions, n_sums)
    pairs: np.ndarray  # (n_borders, 2), the lower number first
    borders: np.ndarray  # (n_borders, n_sums)

    @classmethod
    def of(cls, cues: Cues, labels: np.ndarray) -> "Graph":
        """`labels` run from 0, with −1 for pixels that are left out."""
        places = np.moveaxis(np.indices(labels.shape, np.float32), 0, -1) / np.float32(
            np.sqrt(labels.size)
        )
        frame = np.pad(np.zeros(np.subtract(labels.shape, 2), np.float32), 1, constant_values=1)
        planes = [
            np.ones_like(frame),
            frame,
            places,
            places**2,
            cues.lab,
            cues.lab**2,
            cues.edges[..., GRAIN_MAPS],
            *cues.words,
        ]
        members = _summing(labels.ravel() + 1, labels.max() + 2)[1:]
        regions = np.hstack([members @ plane.reshape(labels.size, -1) for plane in planes]).astype(
            float
        )
        first, second = touching(labels)
        y, x = places.reshape(-1, 2)[first].T
        edges = cues.edges.reshape(labels.size, -1)
        own = [
            np.ones_like(y),
            second == first + 1,
            y,
            x,
            y * y,
            x * x,
            x * y,
            np.zeros((len(y), 3), np.float32),
        ]
        pieces = np.column_stack([*own, (edges[first] + edges[second]) / 2])
        return cls(regions, *_joined(labels.ravel()[np.column_stack([first, second])], pieces))

    def merged(self, into: np.ndarray) -> "Graph":
        """The graph in which each region has become `into[region]`."""
        return Graph(group_sums(into, self.regions), *_joined(into[self.pairs], self.borders))

    def with_contours(self, chances: np.ndarray) -> "Graph":
        borders = self.borders.copy()
        borders[:, ODDS] = borders[:, [LENGTH]] * chances.clip(0.01, 1)[:, None] ** [1, 3, -1]
        return replace(self, borders=borders)


def superpixels(relief: np.ndarray, included: np.ndarray) -> np.ndarray:
    y, x = (
        np.abs(np.arange(length) % DIMPLE_SPACING - DIMPLE_SPACING // 2) for length in relief.shape
    )
    relief = relief + (DIMPLE_DEPTH * (y[:, None] + x)).astype(np.float32)
    smooth = np.where(included, blur(relief, 1), np.float32(1e9))
    _, seeds = cv2.connectedComponents(
        ((smooth == cv2.erode(smooth, SEED_WINDOW)) & included).astype(np.uint8), connectivity=4
    )
    labels = watershed(relief, seeds, mask=included)
    _, unreached = cv2.connectedComponents(
        (included & (labels == 0)).astype(np.uint8), connectivity=4
    )
    return np.where(unreached > 0, unreached + labels.max(), labels) - 1


def group_sums(groups: np.ndarray, values: np.ndarray, count: int | None = None) -> np.ndarray:
    return _summing(groups, count or groups.max(initial=-1) + 1) @ values


def _summing(groups: np.ndarray, count: int) -> csr_array:
    return csr_array(
        (np.ones(len(groups), np.float32), (groups, np.arange(len(groups)))),
        shape=(count, len(groups)),
    )


def _joined(pairs: np.ndarray, borders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    apart = pairs[:, 0] != pairs[:, 1]
    distinct, which = distinct_pairs(pairs[apart])
    return distinct, group_sums(which, borders[apart]).astype(float)
