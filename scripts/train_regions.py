"""Fit the trees behind `segmix regions` on BSDS500's train split: python scripts/train_regions.py DATA

The labels are the segmentations that people drew for BSDS500 (Arbeláez, Maire, Fowlkes and Malik, 2011).
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import bsds
from benchmarks.measure import on_one_core, read_rgb
from scipy.special import xlogy
from sklearn.ensemble import HistGradientBoostingRegressor

from segmix.segmentation.regions import graph as sums
from segmix.segmentation.regions import hierarchy
from segmix.segmentation.regions.doubt import doubt_evidence
from segmix.segmentation.regions.evidence import border_evidence
from segmix.segmentation.regions.graph import Graph, group_sums
from segmix.segmentation.regions.scene import Scene
from segmix.segmentation.regions.trees import Trees
from segmix.threads import own_the_process

FOLDER = Path(hierarchy.__file__).parent
DEPTH = 6
ROWS_A_ROUND = 30
HEIGHTS = (0.38, 0.41, 0.44, 0.47, 0.5)

Samples = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, targets, weights


@dataclass(frozen=True)
class Example:
    scene: Scene
    tables: list[
        np.ndarray
    ]  # for each person, the pixels that each superpixel shares with each segment

    @classmethod
    def of(cls, photo: Path, mirrored: bool = False) -> "Example":
        columns = slice(None, None, -1 if mirrored else 1)
        scene = Scene.of(
            np.ascontiguousarray(read_rgb(photo)[:, columns]), None, seed=int(mirrored)
        )
        return cls(
            scene, [bsds.overlaps(scene.labels, truth[:, columns]) for truth in bsds.truths(photo)]
        )

    def with_contours(self, trees: Trees) -> "Example":
        graph = self.scene.graph
        return replace(
            self,
            scene=replace(
                self.scene, graph=graph.with_contours(trees.predict(border_evidence(graph)))
            ),
        )

    def apartness(self, owners: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """The share of the information in each border that tells people's segments apart.

        Removing the border lowers the variation of information exactly when this is under a half.
        """
        shares = []
        for table in self.tables:
            first, second = group_sums(owners, table)[pairs.T]
            sizes = np.column_stack([first.sum(axis=1), second.sum(axis=1)])
            shares.append((nats(first + second) - nats(first) - nats(second)) / nats(sizes))
        return np.mean(shares, axis=0)


def nats(counts: np.ndarray) -> np.ndarray:
    totals = counts.sum(axis=1)
    return xlogy(totals, totals) - xlogy(counts, counts).sum(axis=1)


def contour_samples(example: Example) -> Samples:
    graph = example.scene.graph
    some = np.random.default_rng(0).permutation(len(graph.pairs))[:1200]
    targets = example.apartness(np.arange(len(graph.regions)), graph.pairs[some])
    return (
        border_evidence(graph)[some],
        np.sqrt(targets.clip(0)),
        np.sqrt(graph.borders[some, sums.LENGTH]),
    )


def merge_samples(trees: Trees | None, seed: int, example: Example) -> Samples:
    """Borders as merging meets them, led by `trees` or, before there are any, by the contours alone."""

    def judge(graph: Graph, evidence: np.ndarray) -> np.ndarray:
        return (
            trees.predict(evidence)
            if trees
            else graph.borders[:, sums.ODDS.start] / graph.borders[:, sums.LENGTH]
        )

    rng, parts = np.random.default_rng(seed), []
    for step in hierarchy.rounds(example.scene.graph, judge):
        some = rng.permutation(len(step.costs))[: min(ROWS_A_ROUND, len(step.costs) // 3 + 1)]
        pairs = step.graph.pairs[some]
        parts.append(
            (
                step.evidence[some],
                example.apartness(step.owners, pairs),
                step.graph.regions[pairs, sums.AREA].min(axis=1) ** 0.3,
            )
        )
    return joined(parts)


def doubt_samples(
    judges: Sequence[Trees], example: Example
) -> tuple[Samples, list[list[np.ndarray]]]:
    """The share of each superpixel that is wrong in two cuts; and the overlaps of the cuts at all HEIGHTS."""
    graph = example.scene.graph
    opinions = [hierarchy.border_levels(graph, trees) for trees in judges]
    levels, areas, parts = hierarchy.consensus(graph, opinions), graph.regions[:, sums.AREA], []
    cuts = [hierarchy.cut(len(areas), graph.pairs, levels, height) for height in HEIGHTS]
    for owners in (cuts[1], cuts[-1]):
        right = [
            table[np.arange(len(areas)), group_sums(owners, table).argmax(axis=1)[owners]]
            for table in example.tables
        ]
        parts.append(
            (
                doubt_evidence(example.scene, owners, levels, opinions),
                1 - np.mean(right, axis=0) / areas,
                areas,
            )
        )
    return joined(parts), [
        [group_sums(owners, table) for table in example.tables] for owners in cuts
    ]


def joined(parts: Sequence[Samples]) -> Samples:
    return tuple(map(np.concatenate, zip(*parts)))


def fit_trees(samples: Samples, n_trees: int, seed: int = 0) -> Trees:
    shape = {
        "max_depth": DEPTH,
        "max_leaf_nodes": 48,
        "min_samples_leaf": 300,
        "max_features": 0.25,
        "max_bins": 63,
    }
    booster = HistGradientBoostingRegressor(
        max_iter=n_trees,
        learning_rate=8 / n_trees,
        early_stopping=False,
        random_state=seed,
        **shape,
    )
    booster.fit(*samples)
    features, (thresholds, leaves) = (
        np.zeros((n_trees, 1 << DEPTH), np.uint8),
        np.zeros((2, n_trees, 1 << DEPTH), np.float32),
    )
    for tree, (predictor,) in enumerate(booster._predictors):  # noqa: SLF001 (no public way)
        sources = {1: predictor.nodes[0]}
        for place in range(1, 1 << DEPTH):  # a leaf above the last level is copied down
            node = sources[place]
            features[tree, place], thresholds[tree, place] = (
                node["feature_idx"],
                node["num_threshold"],
            )
            sources[2 * place], sources[2 * place + 1] = (
                (node, node) if node["is_leaf"] else predictor.nodes[[node["left"], node["right"]]]
            )
        leaves[tree] = [sources[place]["value"] for place in range(1 << DEPTH, 2 << DEPTH)]
    leaves[0] += booster._baseline_prediction.item()  # noqa: SLF001
    return Trees(features, thresholds, leaves)


def save(name: str, trees: Trees) -> Trees:
    np.savez_compressed(FOLDER / f"{name}.npz", **asdict(trees))
    print("fitted", name, flush=True)
    return trees


def main(data: Path) -> None:
    with get_context("spawn").Pool(initializer=own_the_process) as pool:

        def each(function: Callable[..., Any], items: Sequence[Any]) -> list[Any]:
            return pool.map(partial(on_one_core, function), items, 4)

        photos = bsds.photos(data, "train")
        examples = each(Example.of, photos) + each(partial(Example.of, mirrored=True), photos)
        contours = save("contours", fit_trees(joined(each(contour_samples, examples)), 100))
        examples = each(partial(Example.with_contours, trees=contours), examples)
        # Each set of trees also learns from the regions that the one before it makes, mistakes and all.
        judges, earlier = [], each(partial(merge_samples, None, 0), examples[: len(photos)])
        leader = fit_trees(joined(earlier), 40)
        for number in range(hierarchy.N_OPINIONS):
            half = examples[len(photos) :] if number % 2 == 0 else examples[: len(photos)]
            fresh = each(partial(merge_samples, leader, 1 + number), half)
            leader, earlier = (
                save(f"merges-{number}", fit_trees(joined(earlier + fresh), 120, number)),
                fresh,
            )
            judges.append(leader)
        samples, tables = zip(*each(partial(doubt_samples, judges), examples[len(photos) :]))
    save("doubts", fit_trees(joined(samples), 80))
    for height, at_height in zip(HEIGHTS, zip(*tables)):
        print(
            f"cut at {height}: covering, PRI and VI on train are",
            bsds.mean_scores(at_height).round(3),
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
