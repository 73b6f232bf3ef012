"""From a picture to its regions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import find_objects

from segmix.errors import InputError
from segmix.models.model import default_names
from segmix.pictures.color import lab
from segmix.pictures.display import as_display
from segmix.pictures.exclusion import NOTHING_LEFT
from segmix.pictures.picture import Picture
from segmix.pictures.scale import to_bytes
from segmix.segmentation.labels import ClassRow, label_type, mark_excluded
from segmix.segmentation.pieces import best_hosts, connected_pieces, distinct_pairs, touching
from segmix.segmentation.regions.borders import settle_borders
from segmix.segmentation.regions.doubt import doubt_evidence, doubt_map
from segmix.segmentation.regions.evidence import border_evidence
from segmix.segmentation.regions.graph import Graph
from segmix.segmentation.regions.hierarchy import (
    BEST_HEIGHT,
    N_OPINIONS,
    border_levels,
    consensus,
    cut,
)
from segmix.segmentation.regions.scene import Scene, resized
from segmix.segmentation.regions.trees import stored_trees
from segmix.segmentation.result import Labelling
from segmix.settings.regions import RegionSettings
from segmix.threads import spans, thread_map

HEIGHT_A_DOUBLING = 0.12  # of --detail
FINEST_CUTS = (
    100,
    400,
)  # borders are settled for the first of these that is enough, so all coarser cuts nest exactly
MAX_REGIONS = 65_535
BAND_ROWS = 64


@dataclass(frozen=True)
class RegionRow(ClassRow):
    area: int  # in pixels
    centroid: tuple[float, float]  # x, y, with the first pixel's center at 0, 0
    bbox: tuple[int, int, int, int]  # x, y, width, height


@dataclass(frozen=True, eq=False, repr=False)
class Regions(Labelling):
    """The connected regions of an image, with `labels` and `uncertainty` as in a `Segmentation`."""

    centroids: np.ndarray

    @cached_property
    def classes(self) -> list[ClassRow]:
        """For each region, what a class has and also its `area`, `centroid` and `bbox`."""
        boxes = find_objects(
            self.labels + 1, len(self.names)
        )  # the excluded label wraps round to 0
        return [
            RegionRow(
                **vars(row),
                area=row.pixels,
                centroid=(x, y),
                bbox=(xs.start, ys.start, xs.stop - xs.start, ys.stop - ys.start),
            )
            for row, (x, y), (ys, xs) in zip(
                self._class_rows(), self.centroids.round(2).tolist(), boxes
            )
        ]


def find_picture_regions(picture: Picture, settings: RegionSettings) -> Regions:
    if picture.is_empty:
        raise InputError(NOTHING_LEFT)
    rgb = as_display(picture)
    scene = Scene.of(rgb, picture.included, settings.seed)
    graph = scene.graph.with_contours(
        stored_trees("contours").predict(border_evidence(scene.graph))
    )
    scene = Scene(scene.labels, graph)
    opinions = list(
        thread_map(
            lambda number: border_levels(graph, stored_trees(f"merges-{number}")), range(N_OPINIONS)
        )
    )
    levels = consensus(graph, opinions)
    height = (
        np.inf
        if settings.n or not settings.detail
        else BEST_HEIGHT - HEIGHT_A_DOUBLING * np.log2(settings.detail)
    )
    owners = cut(len(graph.regions), graph.pairs, levels, height, settings.n or 1)
    labels = _at_full_size(
        scene, levels, int(owners.max()) + 1, rgb, picture.included, height, settings.n
    )
    chances = stored_trees("doubts").predict(doubt_evidence(scene, owners, levels, opinions))
    uncertainty = resized(doubt_map(scene, owners, chances), picture.shape).clip(0, 1)
    return _described(
        labels,
        uncertainty if picture.included is None else uncertainty * picture.included,
        picture,
        rgb,
    )


def _at_full_size(
    scene: Scene,
    levels: np.ndarray,
    count: int,
    rgb: np.ndarray,
    included: np.ndarray | None,
    height: float,
    n: int | None,
) -> np.ndarray:
    """Settling borders can part or join pixels, so the last merges are made again on the pieces as they then lie."""
    graph = scene.graph
    finest = next((enough for enough in FINEST_CUTS if 1.25 * count <= enough), len(graph.regions))
    leaves = cut(len(graph.regions), graph.pairs, levels, count=finest)
    pieces, sources, areas = connected_pieces(
        settle_borders(leaves.astype(np.uint16)[scene.filled], rgb), included
    )
    pairs, which = distinct_pairs(pieces.ravel()[np.column_stack(touching(pieces))])
    largest, lengths = np.zeros(leaves.max() + 1), np.bincount(which)
    np.maximum.at(largest, sources, areas)
    hosts = best_hosts(
        pairs, areas, areas < largest[sources] / 4, lambda _, __, rows: lengths[rows]
    )
    heights = _joining_heights(graph, levels, leaves)[
        sources[hosts[pairs[:, 0]]], sources[hosts[pairs[:, 1]]]
    ]
    regions = cut(
        len(areas),
        pairs,
        np.where(hosts[pairs[:, 0]] == hosts[pairs[:, 1]], -np.inf, heights),
        height,
        n or 1,
    )
    _check_count(int(regions.max()) + 1, n)
    return np.append(regions, -1).astype(label_type(regions.max() + 1)).take(pieces)


def _joining_heights(graph: Graph, levels: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """(n_leaves, n_leaves): the level at which each two first lie in one region."""
    groups = np.arange(leaves.max() + 1)
    heights, order = (
        np.where(groups[:, None] == groups, levels.min(initial=0), 1e9),
        np.argsort(levels, kind="stable"),
    )
    for (first, second), level in zip(leaves[graph.pairs[order]].tolist(), levels[order]):
        if groups[first] != groups[second]:
            ours, theirs = groups == groups[first], groups == groups[second]
            heights[np.ix_(ours, theirs)] = heights[np.ix_(theirs, ours)] = level
            groups[theirs] = groups[first]
    return heights


def _check_count(found: int, wanted: int | None) -> None:
    if found > MAX_REGIONS:
        raise InputError(
            f"what is included falls into {found:,} separate parts, over {MAX_REGIONS:,}; clean the mask"
        )
    if wanted and found > wanted:
        raise InputError(
            f"what is included falls into {found} separate parts; raise -n to that, or leave it out"
        )
    if wanted and found < wanted:
        raise InputError(f"it has at most about {found} regions; lower -n")


def _described(
    labels: np.ndarray, uncertainty: np.ndarray, picture: Picture, rgb: np.ndarray
) -> Regions:
    """Numbered from dark to light."""
    count = (
        int(labels.max(where=True if picture.included is None else picture.included, initial=0)) + 1
    )

    def totals(rows: slice) -> np.ndarray:
        """Summed over runs of one label, which are long."""
        part, width = labels[rows], labels.shape[1]
        starts = np.flatnonzero(
            np.pad(part[:, 1:] != part[:, :-1], ((0, 0), (1, 0)), constant_values=True)
        )
        lengths, (y, x) = np.diff(starts, append=part.size), np.divmod(starts, width)
        colors = np.add.reduceat(rgb[rows].reshape(-1, 3), starts, dtype=np.uint32)
        runs = [lengths, lengths * (x + (lengths - 1) / 2), lengths * (y + rows.start), *colors.T]
        return np.array(
            [np.bincount(part.ravel()[starts], values, count)[:count] for values in runs]
        )

    areas, *sums = np.sum(list(thread_map(totals, spans(len(labels), BAND_ROWS))), axis=0)
    means = (np.array(sums) / areas).T
    order = np.argsort(lab(means[:, 2:], 255)[0], kind="stable")
    labels = mark_excluded(
        np.argsort(order).astype(labels.dtype).take(labels, mode="clip"), picture.included
    )
    return Regions(
        labels,
        uncertainty,
        picture,
        default_names(count, "region"),
        to_bytes(means[order, 2:], 255),
        means[order, :2],
    )
