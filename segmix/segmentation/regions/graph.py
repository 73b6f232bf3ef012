"""Regions and the borders between them, as sums that simply add up when regions merge."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from segmix.segmentation.pieces import distinct_pairs, touching
from segmix.segmentation.regions import sums
from segmix.segmentation.regions.cues import Cues

LEAST_CHANCE = 0.01  # of a contour, so that its negative power is finite


@dataclass(frozen=True)
class Graph:
    """The columns of `regions` and `borders` are named in `sums.py`."""

    regions: np.ndarray  # (n_regions, N_REGION_SUMS)
    pairs: np.ndarray  # (n_borders, 2): the regions on either side, the lower number first
    borders: np.ndarray  # (n_borders, N_BORDER_SUMS)

    @classmethod
    def of(cls, cues: Cues, labels: np.ndarray) -> "Graph":
        """`labels` run from 0, with −1 for pixels that are left out."""
        unit = np.float32(np.sqrt(labels.size))
        places = np.moveaxis(np.indices(labels.shape, np.float32), 0, -1) / unit
        regions = _region_sums(cues, labels, places)

        first, second = touching(labels)
        sides = labels.ravel()[np.column_stack([first, second])]
        pairs, borders = _joined(sides, _border_terms(cues, places, first, second))
        return cls(regions, pairs, borders)

    @property
    def n_regions(self) -> int:
        return len(self.regions)

    @property
    def areas(self) -> np.ndarray:
        return self.regions[:, sums.AREA]

    @property
    def lengths(self) -> np.ndarray:
        return self.borders[:, sums.LENGTH]

    def merged(self, into: np.ndarray) -> "Graph":
        """The graph in which each region has become `into[region]`."""
        regions = group_sums(into, self.regions)
        pairs, borders = _joined(into[self.pairs], self.borders)
        return Graph(regions, pairs, borders)

    def with_contours(self, chances: np.ndarray) -> "Graph":
        """The graph with each border's chance (n_borders,) of being a true contour filled in."""
        powers = chances.clip(LEAST_CHANCE, 1)[:, None] ** sums.CONTOUR_POWERS
        borders = self.borders.copy()
        borders[:, sums.CONTOUR] = self.lengths[:, None] * powers
        return replace(self, borders=borders)


def group_sums(groups: np.ndarray, values: np.ndarray, count: int | None = None) -> np.ndarray:
    """The rows of `values` (n, m), added up by their `groups` (n,) into (count, m)."""
    count = count or groups.max(initial=-1) + 1
    return _membership(groups, count) @ values


def outline_sums(pairs: np.ndarray, values: np.ndarray, n_regions: int) -> np.ndarray:
    """`values` (n_borders, m), added up over all the borders of each region into (n_regions, m)."""
    return group_sums(pairs.T.ravel(), np.tile(values, (2, 1)), n_regions)


def _membership(groups: np.ndarray, count: int) -> csr_array:
    """(count, n), with a one where an item is in a group."""
    items = np.arange(len(groups))
    ones = np.ones(len(groups), np.float32)
    return csr_array((ones, (groups, items)), shape=(count, len(groups)))


def _region_sums(cues: Cues, labels: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(n_regions, N_REGION_SUMS), given each pixel's y and x in `places` (height, width, 2)."""
    n_regions = labels.max() + 1
    members = _membership(labels.ravel() + 1, n_regions + 1)[1:]  # without the pixels left out

    def total(plane: np.ndarray) -> np.ndarray:
        return members @ plane.reshape(labels.size, *plane.shape[2:])

    frame = np.ones(labels.shape, np.float32)
    frame[1:-1, 1:-1] = 0

    regions = np.zeros((n_regions, sums.N_REGION_SUMS))
    regions[:, sums.AREA] = total(np.ones(labels.shape, np.float32))
    regions[:, sums.FRAME] = total(frame)
    regions[:, sums.PLACE] = total(places)
    regions[:, sums.PLACE_SQUARES] = total(places**2)
    regions[:, sums.LAB] = total(cues.lab)
    regions[:, sums.LAB_SQUARES] = total(cues.lab**2)
    regions[:, sums.GRAIN] = total(cues.edges[..., sums.GRAIN_MAPS])
    for kind, columns in sums.WORDS.items():
        regions[:, columns] = total(cues.words[kind])
    return regions


def _border_terms(
    cues: Cues, places: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """(n, N_BORDER_SUMS): what each pair of touching pixels adds to its border. CONTOUR stays 0."""
    middles = places.reshape(-1, 2)[first]
    y, x = middles.T
    edges = cues.edges.reshape(-1, cues.edges.shape[2])

    terms = np.zeros((len(first), sums.N_BORDER_SUMS), np.float32)
    terms[:, sums.LENGTH] = 1
    terms[:, sums.UPRIGHT] = second == first + 1
    terms[:, sums.MIDDLE] = middles
    terms[:, sums.MIDDLE_PRODUCTS] = np.column_stack([y * y, x * x, x * y])
    terms[:, sums.EDGES] = (edges[first] + edges[second]) / 2
    return terms


def _joined(pairs: np.ndarray, borders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One pair and one row of sums for each two regions, without the borders inside a region."""
    apart = pairs[:, 0] != pairs[:, 1]
    distinct, which = distinct_pairs(pairs[apart])
    return distinct, group_sums(which, borders[apart]).astype(float)
