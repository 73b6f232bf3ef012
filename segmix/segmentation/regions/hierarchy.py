"""Merging superpixels, cheapest border first, until one region is left."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from segmix.segmentation.pieces import distinct_pairs
from segmix.segmentation.regions import graph as sums
from segmix.segmentation.regions.evidence import border_evidence
from segmix.segmentation.regions.graph import Graph
from segmix.segmentation.regions.trees import Trees

N_OPINIONS = 3  # hierarchies, each from its own trees
BEST_HEIGHT = 0.41  # of the best covering on the train split
ROUND_SHARE = 0.15  # of the regions merge in one round, before every border is judged afresh
FEW_REGIONS = 40  # from here the share is halved, as each choice moves much area
SIZE_WEIGHT = 0.04  # small regions go first, so that large ones are judged on full evidence
USUAL_AREA = 2000
SLIVER_WIDTH = 5  # a region that lies along the frame and is thinner than this is never kept


@dataclass(frozen=True)
class Round:
    graph: Graph
    evidence: np.ndarray
    owners: np.ndarray  # the region of each superpixel
    costs: np.ndarray  # of each border
    chosen: np.ndarray  # the borders that go


def rounds(graph: Graph, judge: Callable[[Graph, np.ndarray], np.ndarray]) -> Iterator[Round]:
    """`judge(graph, evidence)` says how surely each border is a true one, from 0 to 1."""
    owners = np.arange(len(graph.regions))
    while len(graph.pairs):
        evidence = border_evidence(graph)
        costs = judge(graph, evidence) + _size_terms(graph)
        share = ROUND_SHARE if len(graph.regions) > FEW_REGIONS else ROUND_SHARE / 2
        chosen = _cheapest_apart(graph.pairs, costs, max(int(share * len(graph.regions)), 1))
        yield Round(graph, evidence, owners, costs, chosen)
        into = np.arange(len(graph.regions))
        into[graph.pairs[chosen, 1]] = graph.pairs[chosen, 0]
        into = np.unique(into, return_inverse=True)[1]
        graph, owners = graph.merged(into), into[owners]


def border_levels(graph: Graph, trees: Trees) -> np.ndarray:
    """The cost at which each border between superpixels goes, raised to that of any merge beneath it."""
    levels, heights = np.zeros(len(graph.pairs)), np.full(len(graph.regions), -np.inf)
    for step in rounds(graph, lambda _, evidence: trees.predict(evidence)):
        into, tops = np.arange(len(step.graph.regions)), np.full(len(step.graph.regions), -np.inf)
        tops[step.owners] = heights
        first, second = step.graph.pairs[step.chosen].T
        into[second] = first
        tops[first] = np.maximum(step.costs[step.chosen], np.maximum(tops[first], tops[second]))
        before, after = step.owners[graph.pairs], into[step.owners[graph.pairs]]
        gone = (before[:, 0] != before[:, 1]) & (after[:, 0] == after[:, 1])
        levels[gone], heights = tops[after[gone, 0]], tops[into[step.owners]]
    return levels


def consensus(graph: Graph, opinions: Sequence[np.ndarray]) -> np.ndarray:
    """One set of levels from those of several hierarchies: average linkage over their mean."""
    lengths = graph.borders[:, sums.LENGTH]
    weighted, levels = lengths * np.mean(opinions, axis=0), np.zeros(len(lengths))
    owners, alive = np.arange(len(graph.regions)), np.arange(len(lengths))
    while len(alive):
        pairs, which = distinct_pairs(owners[graph.pairs[alive]])
        costs = np.bincount(which, weighted[alive]) / np.bincount(which, lengths[alive])
        chosen = _mutual_cheapest(pairs, costs)
        into = np.arange(len(owners))
        into[pairs[chosen, 1]] = pairs[chosen, 0]
        levels[alive] = costs[which]
        owners, alive = into[owners], alive[~chosen[which]]
    return levels


def cut(
    n_nodes: int, pairs: np.ndarray, levels: np.ndarray, height: float = np.inf, count: int = 1
) -> np.ndarray:
    """The region of each node, after joining pairs from the lowest level up to `height`, or down to `count` regions."""
    parents, left = list(range(n_nodes)), n_nodes

    def root(node: int) -> int:
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    order = np.argsort(levels, kind="stable")
    for first, second in pairs[order[levels[order] <= height]].tolist():
        if left > count and (first := root(first)) != (second := root(second)):
            parents[second], left = first, left - 1
    return np.unique([root(node) for node in range(n_nodes)], return_inverse=True)[1]


def _size_terms(graph: Graph) -> np.ndarray:
    areas = graph.regions[:, sums.AREA]
    is_sliver = areas < SLIVER_WIDTH * graph.regions[:, sums.FRAME]
    joint = areas[graph.pairs].prod(axis=1) / areas[graph.pairs].sum(axis=1)
    return SIZE_WEIGHT * np.log(joint / USUAL_AREA) - is_sliver[graph.pairs].any(axis=1)


def _cheapest_apart(pairs: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of the cheapest borders, no two of which share a region."""
    chosen: list[int] = []
    busy: set[int] = set()
    order = np.argsort(costs, kind="stable")[: 2 * count]
    for border, pair in zip(order.tolist(), pairs[order].tolist()):
        if len(chosen) < count and busy.isdisjoint(pair):
            chosen.append(border)
            busy.update(pair)
    return np.array(chosen)


def _mutual_cheapest(pairs: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Whether each border is the cheapest of both its regions. Average linkage may join all such at once."""
    ranks = np.argsort(np.argsort(costs, kind="stable"))
    best = np.full(pairs.max() + 1, len(pairs))
    np.minimum.at(best, pairs.ravel(), ranks.repeat(2))
    return (best[pairs] == ranks[:, None]).sum(axis=1) == 2
