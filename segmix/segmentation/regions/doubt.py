"""Where a cut of the hierarchy is likely to be wrong: beyond a doubtful merge, in a leak, or near a border."""

from collections.abc import Sequence

import cv2
import numpy as np

from segmix.segmentation.pieces import touching
from segmix.segmentation.regions import graph as sums
from segmix.segmentation.regions.cues import blur
from segmix.segmentation.regions.evidence import hellinger
from segmix.segmentation.regions.graph import group_sums
from segmix.segmentation.regions.hierarchy import cut
from segmix.segmentation.regions.scene import Scene

FINER_CUTS = (0.05, 0.15, 0.22, 0.29, 0.35, 0.4)
BORDER_DOUBT, BORDER_REACH = (
    0.3,
    2.0,
)  # how often, and how far in working pixels, a true border is misplaced


def doubt_evidence(
    scene: Scene, owners: np.ndarray, levels: np.ndarray, opinions: Sequence[np.ndarray]
) -> np.ndarray:
    """(n_superpixels, n_features), for the cut that puts each superpixel in the region `owners` names."""
    graph, areas = scene.graph, scene.graph.regions[:, sums.AREA]
    totals = group_sums(owners, graph.regions)[owners]
    own, region = graph.regions / areas[:, None], totals / totals[:, [sums.AREA]]
    extents = np.maximum(region[:, sums.PLACE_SQUARES] - region[:, sums.PLACE] ** 2, 0) + 1e-5
    is_inner = owners[graph.pairs[:, 0]] == owners[graph.pairs[:, 1]]

    def company(heights: np.ndarray, height: float) -> list[np.ndarray]:
        """How much of its region stays with each superpixel in a finer cut, and how much with the largest part."""
        parts = cut(len(areas), graph.pairs[is_inner], heights[is_inner], height)
        shares, largest = (
            np.bincount(parts, areas)[parts] / totals[:, sums.AREA],
            np.zeros(len(areas)),
        )
        np.maximum.at(largest, owners, shares)
        return [shares, shares / largest[owners]]

    seen = scene.labels >= 0
    depths = np.bincount(scene.labels[seen], border_distances(scene, owners)[seen]) / areas
    outline = group_sums(graph.pairs.T.ravel(), np.tile(graph.borders, (2, 1)), len(areas))
    return np.column_stack(
        [
            *(share for height in FINER_CUTS for share in company(levels, height)),
            *(
                np.mean([company(opinion, height)[1] for opinion in opinions], axis=0)
                for height in FINER_CUTS[1::2]
            ),
            *hellinger(own, region),
            np.abs(own[:, sums.LAB] - region[:, sums.LAB]),
            (own[:, sums.PLACE] - region[:, sums.PLACE]) ** 2 / extents,
            np.log((own[:, sums.GRAIN] + 0.02) / (region[:, sums.GRAIN] + 0.02)),
            outline[:, sums.ODDS] / (outline[:, [sums.LENGTH]] + 1),
            depths,
            depths / np.sqrt(totals[:, sums.AREA]),
            totals[:, sums.AREA],
            areas,
        ]
    ).astype(np.float32)


def doubt_map(scene: Scene, owners: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """From each superpixel's chance of being in the wrong region, each working pixel's."""
    misplaced = BORDER_DOUBT * np.exp(-border_distances(scene, owners) / BORDER_REACH)
    return 1 - (1 - blur(chances.clip(0, 1).astype(np.float32)[scene.filled], 1.5)) * (
        1 - misplaced
    )


def border_distances(scene: Scene, owners: np.ndarray) -> np.ndarray:
    away = np.ones(scene.labels.shape, np.uint8)
    away.ravel()[
        np.concatenate(touching(np.where(scene.labels >= 0, owners[scene.labels], -1)))
    ] = 0
    return np.minimum(cv2.distanceTransform(away, cv2.DIST_L2, 3), 1000)
