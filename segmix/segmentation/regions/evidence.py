"""For each border, the numbers from which it is judged whether its two regions belong together."""

import numpy as np

from segmix.segmentation.regions import graph as sums
from segmix.segmentation.regions.graph import Graph, group_sums


def border_evidence(graph: Graph) -> np.ndarray:
    """(n_borders, n_features). The smaller region of each pair comes first."""
    areas, lengths = graph.regions[:, sums.AREA], graph.borders[:, sums.LENGTH]
    pairs = np.where(
        (areas[graph.pairs[:, 0]] > areas[graph.pairs[:, 1]])[:, None],
        graph.pairs[:, ::-1],
        graph.pairs,
    )
    means, along = graph.regions / areas[:, None], graph.borders / lengths[:, None]
    (small, large), (first, second) = pairs.T, means[pairs.T]
    differences = np.column_stack(
        [*hellinger(first, second), along[:, sums.ODDS.start], along[:, sums.EDGES.start + 8]]
    )
    outlines = group_sums(
        pairs.T.ravel(),
        np.tile(np.column_stack([lengths, lengths[:, None] * differences]), (2, 1)),
        len(areas),
    )
    traits = _traits(graph, means, outlines[:, 0])
    # What each region's other borders are like tells whether this one stands out.
    elsewhere = [
        (outlines[side, 1:] - lengths[:, None] * differences)
        / (outlines[side, :1] - lengths[:, None] + 1)
        for side in pairs.T
    ]
    return np.column_stack(
        [
            differences[:, :4],
            differences[:, [0, 2]].sum(axis=1),
            *(differences[:, [0, 2, 4, 5]] - others[:, [0, 2, 4, 5]] for others in elsewhere),
            _color_gaps(first, second),
            np.log((first[:, sums.GRAIN] + 0.02) / (second[:, sums.GRAIN] + 0.02)),
            along[:, sums.ODDS],
            along[:, sums.EDGES],
            along[:, sums.EDGES][:, sums.GRAIN_MAPS]
            / (first[:, sums.GRAIN] + second[:, sums.GRAIN] + 0.05),
            _course(along, lengths),
            lengths[:, None] / outlines[pairs, 0],
            lengths / np.sqrt(areas[small]),
            areas[small] / areas[large],
            first[:, sums.PLACE] - second[:, sums.PLACE],
            traits[small],
            traits[large],
        ]
    ).astype(np.float32)


def hellinger(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """The distance between mean responsibilities, under each mixture."""
    return [
        np.sqrt(np.maximum(1 - np.sqrt(first[:, words] * second[:, words]).sum(axis=1), 0))
        for words in sums.WORDS
    ]


def _color_gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    gaps, spreads = (
        first[:, sums.LAB] - second[:, sums.LAB],
        _lab_variances(first) + _lab_variances(second) + 1,
    )
    hues = [
        lab[:, 1:] / (np.hypot(*lab[:, 1:].T)[:, None] + 3)
        for lab in (first[:, sums.LAB], second[:, sums.LAB])
    ]
    chroma_gaps = [
        np.hypot(*gaps[:, 1:].T),
        np.hypot(*(hues[0] - hues[1]).T),
        (gaps**2 / spreads)[:, 1:].sum(axis=1),
    ]
    return np.column_stack(
        [gaps[:, 0], np.abs(gaps[:, 0]), gaps[:, 0] ** 2 / spreads[:, 0], *chroma_gaps]
    )


def _lab_variances(means: np.ndarray) -> np.ndarray:
    return np.maximum(means[:, sums.LAB_SQUARES] - means[:, sums.LAB] ** 2, 0)


def _course(along: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """A border's length and direction, and how far it is from straight and from smooth."""
    y, x = along[:, sums.MIDDLE].T
    yy, xx, xy = along[:, sums.MIDDLE_PRODUCTS].T - [y * y, x * x, x * y]
    spread = np.maximum(yy + xx, 0) + 1e-6
    return np.column_stack(
        [
            lengths,
            along[:, sums.UPRIGHT],
            np.hypot(yy - xx, 2 * xy) / spread,
            np.sqrt(spread) / lengths,
        ]
    )


def _traits(graph: Graph, means: np.ndarray, outlines: np.ndarray) -> np.ndarray:
    """Of each region alone."""
    areas, frames, variances = (
        graph.regions[:, sums.AREA],
        graph.regions[:, sums.FRAME],
        _lab_variances(means),
    )
    extents = np.maximum(means[:, sums.PLACE_SQUARES] - means[:, sums.PLACE] ** 2, 0).sum(axis=1)
    whole = graph.regions.sum(axis=0, keepdims=True) / areas.sum()
    shape = [areas, outlines / np.sqrt(areas), frames / (frames + outlines + 1), extents / areas]
    variety = [(means[:, sums.WORDS[kind]] ** 2).sum(axis=1) for kind in (0, 2)]
    looks = [
        means[:, sums.LAB],
        variances[:, 0],
        variances[:, 1:].sum(axis=1),
        means[:, sums.GRAIN],
    ]
    return np.column_stack([*shape, *variety, *looks, hellinger(means, whole)[0]])
