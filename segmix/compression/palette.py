"""Choosing a palette for weighted colors, and the nearest entry to each."""

import numpy as np

from segmix.compression.color_tree import ColorTree
from segmix.compression.palette_space import PaletteSpace
from segmix.mixture.breathing import CodebookFamily
from segmix.mixture.kmeans import Centers
from segmix.mixture.rows import Rows, map_chunks
from segmix.pictures.table import pack

MIN_SEED_CELLS, MIN_BREATH_CELLS = 300, 2048
FEW_COLORS = 20_000
BREATH_BUDGET = (
    128  # a palette of K entries breathes about this many over K times more, as its steps are cheap
)
MAX_REPAIRS = 8
NEAREST_ROWS = 1 << 15


def fit_palette(
    colors: np.ndarray, rows: Rows, k: int, pinned: np.ndarray, space: PaletteSpace, seed: int
) -> np.ndarray:
    """`k` entries, `pinned` first, for distinct `colors` whose features and weights are `rows`."""
    others = colors[~np.isin(pack(colors), pack(pinned))] if len(colors) <= k else colors
    if len(pinned) + len(others) <= k:
        return np.vstack([pinned, others])
    effort = space.effort
    tree, family = (
        ColorTree(colors, rows, effort.final_cells),
        CodebookFamily(len(pinned), effort.steps_per_breath),
    )
    seeds = tree.cells(max(effort.seed_cells * k, MIN_SEED_CELLS))
    points = np.vstack([space.features(pinned), seeds.values])
    centers = family.shrink(points, np.hstack([np.zeros(len(pinned)), seeds.weights]), k)
    depths = effort.breaths * min(1 + BREATH_BUDGET // k, 4)
    cells = tree.cells(max(effort.breath_cells * k, MIN_BREATH_CELLS))
    centers = family.breathe(centers, cells, depths, np.random.default_rng(seed))
    centers, _ = family.settle(centers, tree.cells(effort.final_cells), effort.final_steps)
    palette = space.colors(centers.points, has_alpha=colors.shape[1] == 4)
    palette[: len(pinned)] = pinned
    return palette


class Matcher:
    """Finds nearest entries, but never hides an opaque color."""

    def __init__(self, palette: np.ndarray, space: PaletteSpace) -> None:
        self.palette, self.features = palette, space.features(palette).astype(float)
        self._is_hidden = (palette[:, 3:] == 0).any(axis=1)
        self._all, self._visible = Centers(self.features), Centers(self.features[~self._is_hidden])

    def nearest(self, colors: np.ndarray, features: np.ndarray) -> np.ndarray:
        indices = map_chunks(self._all.nearest, features, NEAREST_ROWS).astype(np.uint8)
        if 0 < len(self._visible) < len(self.palette):
            lost = (colors[:, 3] == 255) & self._is_hidden[indices]
            indices[lost] = np.flatnonzero(~self._is_hidden)[self._visible.nearest(features[lost])]
        return indices


def assign_all_entries(
    colors: np.ndarray, rows: Rows, palette: np.ndarray, n_pinned: int, space: PaletteSpace
) -> np.ndarray:
    """Nearest entries, after giving any entry that rounding left idle to a color of large error. Edits `palette`."""
    values = (
        rows.values.astype(float) if len(colors) <= FEW_COLORS else rows.values
    )  # few colors may be very close
    indices = Matcher(palette, space).nearest(colors, values)
    for _ in range(MAX_REPAIRS):
        idle = n_pinned + np.flatnonzero(
            np.bincount(indices, minlength=len(palette))[n_pinned:] == 0
        )
        if not idle.size:
            break
        errors = ((rows.values - space.features(palette)[indices]) ** 2).sum(axis=1) * rows.weights
        palette[idle] = colors[np.argsort(-errors, kind="stable")[: idle.size]]
        indices = Matcher(palette, space).nearest(colors, values)
    return indices
